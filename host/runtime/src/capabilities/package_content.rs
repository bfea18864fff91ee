//! The `package-content` interface: adds content to a package during `create`, and opens it later.

use std::collections::BTreeMap;
use std::sync::Mutex;

use anyhow::{Context, Result, bail, ensure};
use davit_archive::{Bundle, Item, PLUGINS, Payload, SBOMS, VALUES, VALUES_SCHEMA, component_tar};
use davit_base::{Services, Silent, lock};
use davit_definition::VersionRequirement;
use wasmtime::component::{Resource, ResourceTable};

use crate::bindings::HostResult;
use crate::bindings::davit::plugin::package_content::{Area, Host, Software};
use crate::call::Call;
use crate::grant::Capability;
use crate::resources::HandleTable;
use crate::scope::{Building, Content};

/// How much of a path a progress bar shows. It is enough to tell two blobs' paths apart.
const MAX_LABEL_BYTES: usize = 32;

pub struct PackageContentHost<'a> {
    pub call: &'a Call,
    pub table: &'a mut ResourceTable,
    pub services: &'a Services,
}

impl PackageContentHost<'_> {
    fn content(&self) -> Result<&Content> {
        self.call.require(Capability::Package, "")?;
        Ok(&self.call.scope.content)
    }

    fn building(&self) -> Result<&Mutex<Building>> {
        let Content::Building(building) = self.content()? else {
            bail!("that can be done only during create")
        };
        Ok(building)
    }

    fn component_name(&self) -> Result<&str> {
        self.call
            .scope
            .component
            .as_deref()
            .context("this call concerns no component")
    }

    fn add_content(
        &self,
        area: Area,
        path: &str,
        content: &Payload,
        mode: Option<u32>,
    ) -> Result<()> {
        let building = self.building()?;
        ensure!(area != Area::Base, "nothing can be added to the base");
        if area == Area::Component {
            self.component_name()?;
            return lock(building).bundle.add(path, content.clone(), mode);
        }
        let is_reserved = path.starts_with(PLUGINS) || [VALUES, VALUES_SCHEMA].contains(&path);
        ensure!(!is_reserved, "the name {path} is reserved in a package");
        let _transfer = self.call.timer.start_transfer();
        if path == SBOMS {
            let mut bundle = Bundle::default();
            for (name, ..) in content
                .items()
                .filter(|(.., item)| matches!(item, Item::File(_)))
            {
                let name = name.to_string_lossy();
                bundle.add(&name, content.child(&name)?, Some(0o600))?;
            }
            return lock(building).writer.add_bundle(path, "", &bundle, &Silent);
        }
        if let Some(shared) = &mut lock(building).shared {
            shared.insert(path.into(), content.clone());
        }
        let label = format!(
            "packing {}",
            &path[..path.floor_char_boundary(MAX_LABEL_BYTES)]
        );
        let meter = self.services.reporter.meter(&label, Some(content.size()));
        lock(building)
            .writer
            .add_file(path, &content.blob()?, &*meter)
    }

    fn open_content(&self, area: Area, path: &str) -> Result<Payload> {
        let archive = match (self.content()?, area) {
            (Content::Kept(component), Area::Component) => {
                return child_of(component, self.component_name()?, path);
            }
            (Content::Building(building), Area::Base) => lock(building).base.clone(),
            (Content::Building(_), _) => {
                return self
                    .added_content(area)?
                    .remove(path)
                    .with_context(|| format!("{path} has not been added"));
            }
            (Content::Built(archive), Area::Component | Area::Shared) => Some(archive.clone()),
            _ => None,
        };
        let archive = archive.context("that content is not available in this call")?;
        let _transfer = self.call.timer.start_transfer();
        if area != Area::Component {
            // Another component's archive is not shared content.
            ensure!(
                !path.starts_with("components/"),
                "the package holds no shared {path}"
            );
            return archive.open(path)?.child("");
        }
        let name = self.component_name()?;
        child_of(&archive.open(&component_tar(name))?, name, path)
    }

    fn added_content(&self, area: Area) -> Result<BTreeMap<String, Payload>> {
        let building = lock(self.building()?);
        if area != Area::Component {
            let shared = if area == Area::Shared {
                building.shared.clone()
            } else {
                None
            };
            return shared.context("only a hook can read that");
        }
        Ok(building
            .bundle
            .parts()
            .map(|(path, it)| (path.to_string_lossy().into(), it.clone()))
            .collect())
    }

    fn open_of_add_on(&self, name: &str, path: &str) -> Result<Payload> {
        let Content::Built(archive) = self.content()? else {
            bail!("that content is not available in this call")
        };
        ensure!(
            self.call.scope.add_ons().iter().any(|it| it.name == name),
            "{name} is not an add-on here"
        );
        let _transfer = self.call.timer.start_transfer();
        child_of(&archive.open(&component_tar(name))?, name, path)
    }
}

fn child_of(tar: &Payload, component: &str, path: &str) -> Result<Payload> {
    tar.child(&format!("{component}/{path}"))
        .context("the package's content cannot be used")
}

impl Host for PackageContentHost<'_> {
    fn add(
        &mut self,
        area: Area,
        path: String,
        content: Resource<Payload>,
        mode: Option<u32>,
    ) -> HostResult<()> {
        Ok(self.add_content(area, &path, self.table.payload(&content)?, mode)?)
    }

    fn contains(&mut self, area: Area, path: String) -> bool {
        match (self.content(), area) {
            (Ok(Content::Building(building)), Area::Component) => {
                lock(building).bundle.contains(&path)
            }
            (Ok(Content::Building(building)), Area::Shared) => {
                lock(building).writer.contains(&path)
            }
            (Ok(Content::Built(archive)), Area::Shared) => archive.contains(&path),
            (Ok(Content::Building(building)), Area::Base) => lock(building)
                .base
                .as_ref()
                .is_some_and(|base| base.contains(&path)),
            _ => self.open_content(area, &path).is_ok(),
        }
    }

    fn open(&mut self, area: Area, path: String) -> HostResult<Resource<Payload>> {
        let content = self.open_content(area, &path);
        self.table.hand_out(content)
    }

    fn added(&mut self, area: Area) -> HostResult<Vec<String>> {
        Ok(self.added_content(area)?.into_keys().collect())
    }

    fn open_add_on(&mut self, component: String, path: String) -> HostResult<Resource<Payload>> {
        let content = self.open_of_add_on(&component, &path);
        self.table.hand_out(content)
    }

    fn declared_software(&mut self) -> HostResult<Vec<Software>> {
        let declared = lock(self.building()?).software.clone();
        Ok(declared.into_iter().map(Into::into).collect())
    }

    fn require_zarf(&mut self, version: String, reason: String) -> HostResult<()> {
        let requirements = &mut lock(self.building()?).requirements;
        let requirement = VersionRequirement { version, reason };
        if !requirements.contains(&requirement) {
            requirements.push(requirement);
        }
        Ok(())
    }
}
