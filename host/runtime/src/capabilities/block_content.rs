//! The `block-content` interface: the folder of a component that belongs to one kind.

use std::sync::Mutex;

use anyhow::{Context, Result, bail, ensure};
use davit_archive::{Payload, component_tar, join, kind_folder, relative_path};
use davit_base::lock;
use wasmtime::component::{Resource, ResourceTable};

use crate::bindings::HostResult;
use crate::bindings::davit::plugin::block_content::{Host, Software as WitSoftware};
use crate::call::{Access, Call};
use crate::resources::HandleTable;
use crate::scope::{Building, Content};
use crate::types::Software;

/// These limits bound the memory that the host holds for a component's declarations.
const MAX_SOFTWARE: usize = 100_000;
const MAX_SOFTWARE_BYTES: usize = 4096;

pub struct BlockContentHost<'a> {
    pub call: &'a Call,
    pub table: &'a mut ResourceTable,
}

impl BlockContentHost<'_> {
    /// Returns where the kind's `path` is in the component's folder.
    fn own_path(&self, path: &str) -> Result<String> {
        let key = self.call.kind_key();
        let key = key.context("only a call of a kind with a block has content of its own")?;
        let whole = join(kind_folder(key).as_ref(), &relative_path(path)?);
        Ok(whole.to_string_lossy().into())
    }

    fn building(&self, function: &str) -> Result<&Mutex<Building>> {
        match &self.call.scope.content {
            Content::Building(building) if self.call.access == Access::Full => Ok(building),
            _ => bail!("`block-content.{function}` can be called only in a kind's `create`"),
        }
    }

    fn open_own(&self, path: &str) -> Result<Payload> {
        self.call.check_access(Access::Read)?;
        let own = self.own_path(path)?;
        let component = self.call.scope.component.as_deref().unwrap_or_default();
        let absent = || format!("`create` added nothing at {path:?}");
        let _transfer = self.call.timer.start_transfer();
        let tar = match &self.call.scope.content {
            Content::Kept(tar) => tar.clone(),
            Content::Built(archive) => {
                let name = component_tar(component);
                ensure!(archive.contains(&name), absent());
                archive.open(&name)?
            }
            Content::Building(_) => bail!("`block-content.open` needs a built package"),
            _ => {
                bail!("the content is not kept for this call, since the claim lacks `keepsContent`")
            }
        };
        let within = format!("{component}/{own}");
        ensure!(tar.contains(&within), absent());
        tar.child(&within)
    }

    fn declare(&self, software: WitSoftware) -> Result<()> {
        let WitSoftware {
            name,
            version,
            purl,
            licenses,
            path,
        } = software;
        let texts = [&name, &version, &purl, &path].into_iter().chain(&licenses);
        ensure!(
            texts.map(|it| it.len() + 1).sum::<usize>() <= MAX_SOFTWARE_BYTES,
            "a declaration of software has more than {MAX_SOFTWARE_BYTES} bytes"
        );
        ensure!(!name.is_empty(), "the software has no name");
        let has_type = purl.strip_prefix("pkg:").is_some_and(|it| it.contains('/'));
        ensure!(
            has_type,
            "{purl:?} is not a package URL such as pkg:generic/NAME@VERSION"
        );
        let path = self.own_path(&path)?;
        let declared = &mut lock(self.building("declare-software")?).software;
        ensure!(
            declared.len() < MAX_SOFTWARE,
            "a component declares more than {MAX_SOFTWARE} pieces of software"
        );
        declared.push(Software {
            name,
            version,
            purl,
            licenses,
            path,
        });
        Ok(())
    }
}

impl Host for BlockContentHost<'_> {
    fn add(&mut self, path: String, content: Resource<Payload>) -> HostResult<()> {
        let path = self.own_path(&path)?;
        let content = self.table.payload(&content)?.clone();
        Ok(lock(self.building("add")?)
            .bundle
            .add(&path, content, None)?)
    }

    fn open(&mut self, path: String) -> HostResult<Resource<Payload>> {
        let content = self.open_own(&path);
        self.table.hand_out(content)
    }

    fn declare_software(&mut self, software: WitSoftware) -> HostResult<()> {
        Ok(self.declare(software)?)
    }
}
