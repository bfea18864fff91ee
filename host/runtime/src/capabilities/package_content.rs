use anyhow::{Context, Result, bail};
use davit_archive::{Payload, component_tar};
use wasmtime::component::Resource;

use super::{Answer, State, lock};
use crate::Content;
use crate::bindings::davit::plugin::package_content::{Area, Host};
use crate::grant::Capability;

impl State {
    fn content(&self) -> Result<&Content> {
        self.require(Capability::Package, "")?;
        Ok(&self.call.scope.content)
    }

    fn component_name(&self) -> Result<&str> {
        self.call.scope.component.as_deref().context("this call concerns no component")
    }

    fn add_content(&self, area: Area, path: &str, content: &Payload, mode: Option<u32>) -> Result<()> {
        let Content::Building(building) = self.content()? else {
            bail!("content can be added only during create")
        };
        if area == Area::Component {
            self.component_name()?;
            return lock(building).bundle.add(path, content.clone(), mode);
        }
        let _transfer = self.call.watch.transfer();
        let meter = self.shared.services.reporter.meter(&format!("packing {path}"), Some(content.size()));
        lock(building).writer.add_file(path, &content.blob()?, &*meter)
    }

    fn open_content(&self, area: Area, path: &str) -> Result<Payload> {
        let Content::Built(archive) = self.content()? else {
            bail!("the package's content is not available in this call")
        };
        let _transfer = self.call.watch.transfer();
        if area == Area::Shared {
            // Another component's archive is not shared content.
            anyhow::ensure!(!path.starts_with("components/"), "the package holds no shared {path}");
            return archive.open(path)?.child("");
        }
        let name = self.component_name()?;
        let content = archive.open(&component_tar(name))?.child(&format!("{name}/{path}"));
        content.context("the package's content cannot be used")
    }
}

impl Host for State {
    fn add(&mut self, area: Area, path: String, content: Resource<Payload>, mode: Option<u32>) -> Answer<()> {
        Ok(self.add_content(area, &path, self.payload(&content)?, mode)?)
    }

    fn contains(&mut self, area: Area, path: String) -> bool {
        match (self.content(), area) {
            (Ok(Content::Building(building)), Area::Component) => lock(building).bundle.contains(&path),
            (Ok(Content::Building(building)), Area::Shared) => lock(building).writer.contains(&path),
            (Ok(Content::Built(archive)), Area::Shared) => archive.contains(&path),
            _ => self.open_content(area, &path).is_ok(),
        }
    }

    fn open(&mut self, area: Area, path: String) -> Answer<Resource<Payload>> {
        let content = self.open_content(area, &path);
        self.hand_out(content)
    }
}
