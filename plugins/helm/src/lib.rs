//! The `charts` and `manifests` kinds, `tools helm`, rendering for the host and other plugins, and the
//! maintenance of releases.

mod command;
mod compose;
mod create;
mod deploy;
mod entries;
mod find_images;
mod host;
mod maintenance;
mod mappings;
mod overrides;
mod packaged;
mod permissions;
mod rendering_tools;
mod schema_documents;
mod template_tool;
mod views;

use davit_sdk::jobs::{ChartRenderer, ReleaseManager, TemplateRequest, Uninstallation, Upgrade};
use davit_sdk::{
    Block, Change, Command, Creation, Deployment, Document, Inspector, Kind, Observation, Pair,
    Problem, Result, Sighting, Tool, Value, options,
};

use deploy::installed::{self, Installed};
use entries::Entries;

struct Helm;

davit_sdk::export!("../plugin.json", kind: Helm, inspector: Helm, releases: Helm, helm_template: Helm, tool: Helm, command: Helm);

impl Kind for Helm {
    type Config = Value;
    type State = Vec<Installed>;

    fn validate(block: Block<Value>) -> Vec<Problem> {
        Entries::of(block).map_or_else(
            |failure| vec![Problem::at("", failure.message)],
            |it| create::validate(&it),
        )
    }

    fn rebase(block: Block<Value>, folder: &str) -> Result<Value> {
        Ok(compose::rebase(block.value, folder))
    }

    fn merge(imported: Block<Value>, overlay: Value) -> Result<Value> {
        Ok(compose::merge(imported.value, overlay))
    }

    fn create(block: Block<Value>) -> Result<Creation> {
        if options::skeleton() {
            return Ok(Creation {
                value: Some(create::skeleton(block.value)?),
                note: None,
            });
        }
        create::create(&Entries::of(block)?).map(|()| Creation::default())
    }

    fn preflight(block: Block<Value>) -> Result<()> {
        deploy::preflight(&Entries::released(block)?)
    }

    fn plan(block: Block<Value>, state: Option<Self::State>) -> Result<Vec<Change>> {
        deploy::plan(&Entries::released(block)?, state.unwrap_or_default())
    }

    fn status(_: Block<Value>, state: Option<Self::State>) -> Result<Vec<Observation>> {
        installed::observe(&state.unwrap_or_default())
    }

    fn deploy(block: Block<Value>, state: Option<Self::State>) -> Result<Deployment<Self::State>> {
        deploy::deploy(&Entries::released(block)?, state.unwrap_or_default())
    }

    fn remove(_: Block<Value>, state: Option<Self::State>) -> Result<()> {
        installed::remove(&state.unwrap_or_default())
    }
}

impl Inspector for Helm {
    fn show(block: Block<Value>, view: &str) -> Result<Vec<Document>> {
        let entries = Entries::released(block)?;
        match view {
            "values-files" => views::values_files(&entries),
            "permissions" => permissions::show(&entries),
            "value-mappings" => mappings::show(&entries),
            _ => views::manifests(&entries),
        }
    }

    fn find_images(block: Block<Value>) -> Result<Vec<Sighting>> {
        views::images(&Entries::released(block)?)
    }
}

impl ReleaseManager for Helm {
    fn uninstall_releases(request: Uninstallation) -> Result<()> {
        maintenance::uninstall(maintenance::Uninstall {
            namespaces: request.namespaces,
            prefix: request.prefix,
            recorded: request.recorded,
            deleted: request.deleted,
        })
    }

    fn upgrade_release(request: Upgrade) -> Result<()> {
        let markers = request.markers.into_iter();
        maintenance::upgrade(maintenance::Upgrade {
            namespace: request.namespace,
            deployment: request.deployment,
            package: request.package_name,
            values: serde_json::from_str(&request.values)?,
            markers: markers.map(|it| (it.name, it.value)).collect(),
        })
    }

    fn renew_pull_secrets(name: String) -> Result<()> {
        maintenance::renew(maintenance::Renew { name })
    }
}

impl ChartRenderer for Helm {
    fn render_listing(request: TemplateRequest) -> Result<Vec<u8>> {
        template_tool::listing(&request.into())
    }

    fn render_files(request: TemplateRequest) -> Result<Vec<Pair>> {
        let files = template_tool::files(&request.into())?.into_iter();
        Ok(files.map(|(path, text)| Pair::new(path, text)).collect())
    }
}

impl Command for Helm {
    fn run(_: &str, arguments: Vec<String>) -> Result<u8> {
        command::run(&arguments).map(|()| 0)
    }
}

/// The tools that other plugins call by name.
impl Tool for Helm {
    type Arguments = Value;

    fn run(command: &str, arguments: Value) -> Result<Vec<u8>> {
        match command {
            "build-kustomization" => {
                return rendering_tools::build(serde_json::from_value(arguments)?);
            }
            "render-chart" => return rendering_tools::render(serde_json::from_value(arguments)?),
            "renew-pull-secrets" => maintenance::renew(serde_json::from_value(arguments)?)?,
            "uninstall-releases" => maintenance::uninstall(serde_json::from_value(arguments)?)?,
            "upgrade-release" => maintenance::upgrade(serde_json::from_value(arguments)?)?,
            _ => return template_tool::run(&serde_json::from_value(arguments)?),
        }
        Ok(vec![])
    }
}
