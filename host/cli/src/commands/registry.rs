//! `tools registry`.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use anyhow::{Context as _, Result, bail, ensure};
use davit_base::{Cause, Scratch};
use davit_definition::host_architecture;
use davit_oci::{Document, Graph, Platform, Reference};
use davit_registry::{Credential, ImageArchive, Manifest, Registries, forget_login, store_login, unless};
use tracing::{info, warn};

use super::Context;
use crate::args::{ImageFormat, Registry, RegistryCommand};
use crate::ui::{Terminal, print, print_lines};

struct Tool<'a> {
    registries: &'a Arc<Registries>,
    scratch: &'a Scratch,
    platform: Option<Platform>,
}

impl Context<'_> {
    pub fn registry(&mut self, Registry { command, platform, insecure }: Registry) -> Result<()> {
        if insecure {
            self.options.network.skip_tls_verify = true;
            self.pass("plain-http", true);
        }
        if let RegistryCommand::Copy { jobs: Some(jobs @ 1..), .. } = command {
            self.options.registries.concurrency = jobs.into();
        }
        if let RegistryCommand::Login { server, username, password, password_stdin, .. } = command {
            return self.login(
                server,
                username,
                if password_stdin { Some(io::read_to_string(io::stdin())?) } else { password },
            );
        }
        let session = self.session(true)?;
        let platform = Some(platform).filter(|it| it != "all").as_deref().map(Platform::parse).transpose()?;
        let platform =
            platform.or(self.architecture().map(|architecture| Platform::new("linux", &architecture)));
        let tool = Tool {
            registries: session.runtime.registries(),
            scratch: &session.runtime.services().scratch,
            platform,
        };
        tool.run(command)
    }

    fn login(
        &mut self,
        server: Option<String>,
        username: Option<String>,
        password: Option<String>,
    ) -> Result<()> {
        let place = Reference::parse_place(&server.map_or_else(|| Terminal.text("Registry"), Ok)?)?;
        ensure!(place.is_distribution(), "{}:// has no logins", place.scheme);
        let username = username.map_or_else(|| Terminal.text("Username"), Ok)?;
        let secret = password
            .map_or_else(|| Terminal.password("Password", false), Ok)?
            .trim_end_matches(['\r', '\n'])
            .to_owned();
        ensure!(!username.is_empty() && !secret.is_empty(), "a login needs a username and a password");
        let (host, login) = (place.host(), Credential { username, secret, expires_at: None });
        let session = self.session(true)?;
        let registries = session.runtime.registries();
        registries.add_login(host, login.clone());
        registries
            .check_login(&format!("oci://{host}"))
            .with_context(|| format!("cannot log in to {host}"))?;
        info!("logged in to {host}; the login is kept by {}", store_login(host, &login)?);
        Ok(())
    }
}

impl Tool<'_> {
    fn run(self, command: RegistryCommand) -> Result<()> {
        match command {
            RegistryCommand::Catalog { registry, full_ref } => {
                let place = Reference::parse_place(&registry)?;
                let names = self.registries.repositories(&place.repository())?;
                print_lines(
                    names.into_iter().map(|name| if full_ref { format!("{place}/{name}") } else { name }),
                )
            }
            RegistryCommand::Ls { repository, full_ref, omit_digest_tags } => {
                let repository = untagged(&repository)?;
                let tags = self.registries.tags(&repository.repository())?.into_iter();
                let tags = tags.filter(|tag| !(omit_digest_tags && tag.starts_with("sha256-")));
                print_lines(tags.map(|tag| if full_ref { format!("{repository}:{tag}") } else { tag }))
            }
            RegistryCommand::Digest { image, full_ref, tarball } => print_lines([match tarball {
                Some(path) => root_digest(&ImageArchive::open(&path, self.scratch)?.graph(false)?),
                None => {
                    let image = Reference::parse_image(&image.unwrap_or_default())?;
                    let digest = self.resolve(&image)?.descriptor().digest;
                    if full_ref { image.pinned(&digest).to_string() } else { digest }
                }
            }]),
            RegistryCommand::Manifest { image } => {
                print(&String::from_utf8(self.resolve(&Reference::parse_image(&image)?)?.bytes)?)
            }
            RegistryCommand::Copy { source, destination, all_tags: true, no_clobber, .. } => {
                let (from, to) = (untagged(&source)?, untagged(&destination)?);
                for tag in self.registries.tags(&from.repository())? {
                    match to.tagged(&tag)? {
                        to if no_clobber && self.exists(&to)? => warn!("leaving {to} as it is"),
                        to => self.copy(&from.tagged(&tag)?, &to)?,
                    }
                }
                Ok(())
            }
            RegistryCommand::Copy { source, destination, no_clobber, .. } => {
                let to = Reference::parse_image(&destination)?;
                ensure!(!(no_clobber && self.exists(&to)?), "{to} exists already");
                self.copy(&Reference::parse_image(&source)?, &to)
            }
            RegistryCommand::Delete { image } => {
                let image = Reference::parse(&image)?;
                self.registries.delete_manifest(
                    &image.repository(),
                    image.target().context("name the tag or digest to delete")?,
                )?;
                info!("deleted {image}");
                Ok(())
            }
            RegistryCommand::Pull { image, path, format } => {
                self.pull(&Reference::parse_image(&image)?, &path, format)
            }
            RegistryCommand::Push { path, image, index, image_refs } => {
                let (archive, image) =
                    (ImageArchive::open(&path, self.scratch)?, Reference::parse_image(&image)?);
                let graph = archive.graph(index).with_context(|| path.display().to_string())?;
                let pinned = image.pinned(&root_digest(&graph)).to_string();
                self.registries
                    .push_graph(&image.repository(), target(&image), graph, |blob| archive.blob(blob))?;
                image_refs
                    .map(|file| {
                        fs::write(&file, &pinned).with_context(|| format!("cannot write {}", file.display()))
                    })
                    .transpose()?;
                print_lines([pinned])
            }
            RegistryCommand::Logout { server } => {
                let place = Reference::parse_place(&server)?;
                let outcome =
                    if forget_login(place.host())? { "logged out of" } else { "there was no login for" };
                info!("{outcome} {}", place.host());
                Ok(())
            }
            RegistryCommand::Login { .. } => bail!("a login needs a session of its own"),
        }
    }

    fn resolve(&self, image: &Reference) -> Result<Manifest> {
        let top = self.registries.manifest(&image.repository(), target(image))?;
        let Some(platform) = self.platform.as_ref().filter(|_| top.descriptor().is_index()) else {
            return Ok(top);
        };
        let index = Document::parse(&top.bytes)?;
        self.registries.manifest(
            &image.repository(),
            &index.entry_for(platform).with_context(|| image.to_string())?.digest,
        )
    }

    fn exists(&self, image: &Reference) -> Result<bool> {
        Ok(unless(Cause::NotFound, self.registries.manifest(&image.repository(), target(image)))?.is_some())
    }

    fn copy(&self, from: &Reference, to: &Reference) -> Result<()> {
        let root = self.resolve(from)?.descriptor();
        self.registries.copy(&from.repository(), &root, &to.repository(), target(to))?;
        info!("copied {from} to {to} as {}", root.digest);
        Ok(())
    }

    fn pull(mut self, image: &Reference, path: &Path, format: ImageFormat) -> Result<()> {
        if let ImageFormat::Oci = format {
            let name = path.to_str().with_context(|| format!("{path:?} is not UTF-8"))?.into();
            // As in Zarf it gets no tag, so that it replaces no image that the layout has.
            let digest = Some(self.resolve(image)?.descriptor().digest);
            return self.copy(image, &Reference { scheme: "oci-layout".into(), name, tag: None, digest });
        }
        self.platform.get_or_insert_with(|| Platform::new("linux", host_architecture()));
        self.registries.save(image, &self.resolve(image)?.descriptor(), path)
    }
}

fn target(image: &Reference) -> &str {
    image.target().unwrap_or("latest")
}

fn untagged(text: &str) -> Result<Reference> {
    let repository = Reference::parse(text)?;
    ensure!(repository.target().is_none(), "{text} must name a repository, without a tag or digest");
    Ok(repository)
}

fn root_digest(graph: &Graph) -> String {
    graph.manifests.last().map(|(root, _)| root.digest.clone()).unwrap_or_default()
}
