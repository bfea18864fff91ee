//! `package create`.

use std::collections::BTreeMap;
use std::path::{self, Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, ensure};
use davit_archive::{Bundle, DOCUMENTATION, Payload, WriteOptions, Writer, component_tar};
use davit_base::{Silent, hinted};
use davit_definition::{
    Build, Component, Definition, Document, MAX_DEFINITION_BYTES, Package, PackageKind, Phase, Target,
    ZARF_VERSION, yaml,
};
use davit_runtime::{Building, Content, Scope};
use jiff::Timestamp;
use tracing::info;

use crate::{Session, VERSION};

#[derive(Clone, Debug, Default)]
pub struct CreateOptions {
    pub target: Target,
    /// The folder that gets the archive.
    pub output: PathBuf,
    pub max_part_bytes: Option<u64>,
    /// `SOURCE_DATE_EPOCH`: with it, the same input gives the same bytes.
    pub source_date: Option<Timestamp>,
    pub with_machine_info: bool,
    pub registry_overrides: BTreeMap<String, String>,
}

/// An author's definition, and the folder that its relative paths start from.
pub(crate) struct Authored {
    pub definition: Definition,
    pub folder: PathBuf,
}

impl Session {
    /// Builds the definition at `path`, a folder or a file. Returns the path to deploy.
    pub async fn create(&self, path: &Path, options: &CreateOptions) -> Result<PathBuf> {
        let authored = self.read_authored(path, &options.target)?;
        let components: Vec<_> = authored.definition.package.components.iter().collect();
        let archive = self.build(&authored, &components, options).await?;
        info!("created {}", archive.display());
        Ok(archive)
    }

    pub(crate) fn read_authored(&self, path: &Path, target: &Target) -> Result<Authored> {
        let file = find_definition(path)?;
        let ask = |name: &str| self.operator.as_ref().map_or(Ok(None), |operator| operator.template(name));
        let definition = Definition::authored(Document::read(&file)?, target, ask)?;
        for variable in definition.package.variables.iter().filter(|it| it.declaration.sensitive) {
            self.services().secrets.add(&variable.default);
        }
        let folder = path::absolute(&file)?.parent().context("the definition has no folder")?.into();
        Ok(Authored { definition, folder })
    }

    /// Packs the content of `components`; the built definition lists the others too.
    pub(crate) async fn build(
        &self,
        authored: &Authored,
        components: &[&Component],
        options: &CreateOptions,
    ) -> Result<PathBuf> {
        let mut package = authored.definition.package.clone();
        stamp(&mut package, options);
        let mut scope =
            Scope { package: package.clone().into(), folder: authored.folder.clone(), ..Scope::default() };
        self.check(&authored.definition, components, &Phase::ALL, &scope).await?;

        let write_options = WriteOptions {
            uncompressed: package.metadata.uncompressed,
            max_part_bytes: options.max_part_bytes,
            plain_modes: options.source_date.is_some(),
        };
        let writer = Writer::create(&options.output.join(package.file_name()), write_options)?;
        let building = Arc::new(Mutex::new(Building { writer, bundle: Bundle::default() }));
        scope.content = Content::Building(building.clone());
        let is_built = |component: &Component| components.iter().any(|it| it.name == component.name);
        for component in package.components.iter_mut().filter(|it| is_built(it)) {
            info!("creating the component {}", component.name);
            let created = self.create_component(component, &building, &scope).await;
            created.with_context(|| format!("cannot create the component {}", component.name))?;
        }
        self.finish_kinds(package.components.iter().filter(|it| is_built(it)), &scope).await?;
        drop(scope);

        let building = Arc::into_inner(building).context("a plugin still holds the package")?;
        let mut writer = building.into_inner().unwrap_or_else(PoisonError::into_inner).writer;
        add_documentation(&package, &authored.folder, &mut writer)?;
        writer.finish(|aggregate| {
            package.metadata.aggregate_checksum = aggregate.into();
            let text = yaml::to_string(&package)?;
            let limit = MAX_DEFINITION_BYTES >> 20;
            ensure!(
                text.len() as u64 <= MAX_DEFINITION_BYTES,
                "the built definition is larger than {limit} MiB"
            );
            Ok(text)
        })
    }

    /// The content is written before the `after` actions, which often delete the sources.
    async fn create_component(
        &self,
        component: &mut Component,
        building: &Mutex<Building>,
        scope: &Scope,
    ) -> Result<()> {
        let mut scope = Scope { component: Some(component.name.clone()), ..scope.clone() };
        let mut rewritten = vec![];
        let work = async |scope: &Scope| {
            for block in self.blocks(component) {
                let value = self.runtime.create(block, scope).await?;
                rewritten.extend(value.map(|value| (block.owner.claim.key.clone(), value)));
            }
            let Building { writer, bundle } = &mut *lock(building);
            let (bundle, name) = (std::mem::take(bundle), &component.name);
            if bundle.is_empty() {
                return Ok(());
            }
            let meter = self.services().reporter.meter(&format!("packing {name}"), Some(bundle.size()));
            writer.add_bundle(&component_tar(name), name, &bundle, &*meter)
        };
        let set = &component.actions.on_create;
        let outcome = self.with_actions(set, &mut scope, work).await;
        self.after_failure(set, &mut scope, outcome).await?;
        component.blocks.extend(rewritten);
        Ok(())
    }

    async fn finish_kinds(&self, components: impl Iterator<Item = &Component>, scope: &Scope) -> Result<()> {
        let mut by_plugin = indexmap::IndexMap::<&str, Vec<_>>::new();
        for block in components.flat_map(|component| self.blocks(component)) {
            by_plugin.entry(block.owner.plugin.name()).or_default().push(block);
        }
        for blocks in by_plugin.values() {
            self.runtime.finish(blocks[0].owner.plugin, blocks, scope).await?;
        }
        Ok(())
    }
}

fn lock(building: &Mutex<Building>) -> MutexGuard<'_, Building> {
    building.lock().unwrap_or_else(PoisonError::into_inner)
}

fn find_definition(path: &Path) -> Result<PathBuf> {
    if !path.is_dir() {
        return Ok(path.into());
    }
    let found =
        ["zarf.yaml", "zarf.gen.yaml"].into_iter().map(|name| path.join(name)).find(|file| file.exists());
    let file = found.ok_or_else(|| {
        hinted(
            format!("there is no zarf.yaml in {}", path.display()),
            "name the folder that holds it, or the file itself",
        )
    })?;
    Ok(file.strip_prefix(".").map(PathBuf::from).unwrap_or(file))
}

fn stamp(package: &mut Package, options: &CreateOptions) {
    if package.kind == PackageKind::ZarfInitConfig && package.metadata.version.is_empty() {
        package.metadata.version = format!("v{VERSION}");
    }
    let time = options.source_date.unwrap_or_else(Timestamp::now);
    package.build = Build {
        architecture: package.metadata.architecture.clone(),
        timestamp: time.strftime("%a, %d %b %Y %H:%M:%S +0000").to_string(),
        // Tools that compare this see the Zarf release whose format it is.
        version: format!("v{ZARF_VERSION}+davit.{VERSION}"),
        registry_overrides: options.registry_overrides.clone(),
        signed: Some(false),
        provenance_files: vec![davit_archive::CHECKSUMS.into()],
        ..std::mem::take(&mut package.build)
    };
    if options.with_machine_info {
        package.build.user = std::env::var("USER").unwrap_or_default();
        package.build.terminal = rustix::system::uname().nodename().to_string_lossy().into_owned();
    }
}

fn add_documentation(package: &Package, folder: &Path, writer: &mut Writer) -> Result<()> {
    let mut bundle = Bundle::default();
    for (key, name) in package.documentation_names() {
        let file = Payload::from_disk(&folder.join(&package.documentation[key]))
            .and_then(|it| it.blob().map(|_| it));
        bundle.add(
            &name,
            file.with_context(|| format!("cannot add the documentation `{key}`"))?,
            Some(0o600),
        )?;
    }
    if bundle.is_empty() { Ok(()) } else { writer.add_bundle(DOCUMENTATION, "", &bundle, &Silent) }
}
