//! `package diff`: comparing two packages by their definitions and their content.

mod renames;
mod summaries;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::Result;
use davit_archive::{
    Archive, Blob, DOCUMENTATION, Item, Keep, Payload, SBOMS, component_tar, extract,
};
use davit_base::Services;
use davit_definition::{Component, Package, Variables, mask_url_logins_in};
use davit_lifecycle::{ComponentStatus, Host, Line, Report, Section, Verdict};
use davit_oci::Document;
use davit_zarf::layout;
use serde_json::{Value, json};

use crate::location::Location;
use crate::open::{Opened, open_package};
use summaries::Summaries;

const MAX_TEXT_BYTES: u64 = 1 << 20;
const MAX_CHART_BYTES: u64 = 16 << 20;

enum Node {
    File { content: Blob, is_executable: bool },
    Link(PathBuf),
}

type Nodes = BTreeMap<String, Node>;

fn verdict(is_in_old: bool, is_in_new: bool) -> Verdict {
    match (is_in_old, is_in_new) {
        (false, _) => Verdict::Add,
        (_, false) => Verdict::Delete,
        _ => Verdict::Modify,
    }
}

fn sum<'a>(archive: &'a Archive, name: &str) -> Option<&'a str> {
    archive.entry(name).ok().map(|(_, sha256)| sha256)
}

fn text(node: Option<&Node>) -> Result<Option<String>> {
    Ok(match node {
        None => Some(String::new()),
        Some(Node::Link(target)) => Some(format!("a link to {}\n", target.display())),
        Some(Node::File { content, .. }) if content.size() > MAX_TEXT_BYTES => None,
        Some(Node::File { content, .. }) => {
            let mut bytes = vec![];
            content.reader()?.read_to_end(&mut bytes)?;
            String::from_utf8(bytes)
                .ok()
                .filter(|it| !it.contains('\0'))
        }
    })
}

/// Gives each old file that has only moved its new path.
fn follow_renames(old: &mut Nodes, new: &Nodes, components: [Option<&Component>; 2]) {
    fn only_in<'a>(own: &'a Nodes, other: &Nodes) -> Vec<&'a str> {
        own.keys()
            .filter(|path| !other.contains_key(*path))
            .map(String::as_str)
            .collect()
    }
    let before = renames::Side {
        component: components[0],
        paths: only_in(old, new),
    };
    let after = renames::Side {
        component: components[1],
        paths: only_in(new, old),
    };
    for (to, from) in renames::find(&before, &after) {
        if let Some(node) = old.remove(&from) {
            old.insert(to, node);
        }
    }
}

/// Returns the definition without its components, and without what differs in every build.
fn head(package: &Package) -> Value {
    let mut head = Package {
        components: vec![],
        ..package.clone()
    };
    head.metadata.aggregate_checksum.clear();
    head.build.timestamp.clear();
    json!(head)
}

/// Compares two packages. The report has a section for the package as a whole, and one for each
/// component.
pub async fn diff_packages(host: &Host, old: &Location, new: &Location) -> Result<Report> {
    let runtime = &host.runtime;
    let sides = [
        open_package(runtime, old, Keep::Everything).await?,
        open_package(runtime, new, Keep::Everything).await?,
    ];
    diff_opened(host, sides.each_ref()).await
}

/// Compares an old package with a new one, both of which are open.
pub async fn diff_opened(host: &Host, sides: [&Opened; 2]) -> Result<Report> {
    let runtime = &host.runtime;
    let packages = sides.map(|it| &it.definition.package);
    packages
        .iter()
        .for_each(|it| Variables::defaults(it).hide(&runtime.services().secrets));

    let mut shared = Vec::from_iter(compare_definitions(
        runtime.services(),
        packages.map(|it| Some(head(it))),
    ));
    shared.extend(image_lines(runtime.services(), &sides)?);
    let names: BTreeSet<_> = sides.iter().flat_map(|it| it.archive.names()).collect();
    for name in names
        .iter()
        .filter(|it| !it.starts_with("components/") && !it.starts_with(layout::IMAGES))
    {
        shared.extend(entry_lines(runtime.services(), &sides, name, None)?);
    }
    let standing = |items: &[Line]| {
        if items.is_empty() {
            ComponentStatus::Unchanged
        } else {
            ComponentStatus::Changed
        }
    };
    let mut sections = vec![Section {
        name: String::new(),
        standing: standing(&shared),
        items: shared,
    }];

    let summaries = Summaries::of(host, &sides);
    let removed = packages[0]
        .components
        .iter()
        .filter(|it| packages[1].component(&it.name).is_none());
    for name in packages[1]
        .components
        .iter()
        .chain(removed)
        .map(|it| it.name.clone())
    {
        let own = packages.map(|it| it.component(&name).map(|it| json!(it)));
        let mut items = Vec::from_iter(compare_definitions(runtime.services(), own.clone()));
        items.extend(summaries.compare(&name).await?);
        items.extend(entry_lines(
            runtime.services(),
            &sides,
            &component_tar(&name),
            Some(&name),
        )?);
        let standing = match own {
            [None, _] => ComponentStatus::New,
            [_, None] => ComponentStatus::Removed,
            _ => standing(&items),
        };
        sections.push(Section {
            name,
            standing,
            items,
        });
    }
    Ok(Report::new(
        packages[1],
        Some(packages[0].metadata.version.clone()),
        sections,
    ))
}

fn compare_definitions(services: &Services, [old, new]: [Option<Value>; 2]) -> Option<Line> {
    let secrets = &services.secrets;
    let line = Line::new(
        "definition",
        "the definition",
        verdict(old.is_some(), new.is_some()),
        secrets,
    );
    let shown = |mut definition: Value| {
        mask_url_logins_in(&mut definition);
        definition.to_string()
    };
    (old != new).then(|| line.between(old.map(shown), new.map(shown), secrets))
}

fn image_lines(services: &Services, sides: &[&Opened; 2]) -> Result<Vec<Line>> {
    let secrets = &services.secrets;
    let digests = |side: &Opened| {
        let Some(index) = text(
            read_nodes(services, &side.archive, layout::IMAGE_INDEX, None)?
                .get(layout::IMAGE_INDEX),
        )?
        .filter(|it| !it.is_empty()) else {
            return Ok(BTreeMap::new());
        };
        let index = Document::parse(index.as_bytes())?;
        anyhow::Ok(
            index
                .children()
                .iter()
                .map(|it| {
                    (
                        it.name().unwrap_or(&it.digest).to_owned(),
                        it.digest.clone(),
                    )
                })
                .collect(),
        )
    };
    let old = digests(sides[0])?;
    let new = digests(sides[1])?;
    let mut lines = vec![];
    for name in old.keys().chain(new.keys()).collect::<BTreeSet<_>>() {
        let old = old.get(name);
        let new = new.get(name);
        let detail = old
            .into_iter()
            .chain(new)
            .cloned()
            .collect::<Vec<_>>()
            .join(" → ");
        let line = Line::new(
            layout::IMAGES_KEY,
            name,
            verdict(old.is_some(), new.is_some()),
            secrets,
        );
        lines.extend((old != new).then(|| line.detail(detail, secrets)));
    }
    let mut blobs = sides[1].archive.listing()?;
    blobs.retain(|it| {
        it.name.starts_with(layout::IMAGE_BLOBS) && !sides[0].archive.contains(&it.name)
    });
    let bytes = Some(blobs.iter().map(|it| it.size).fold(0, u64::saturating_add));
    let line = Line::new(
        layout::IMAGES_KEY,
        &format!("{} blobs of images", blobs.len()),
        Verdict::Add,
        secrets,
    );
    lines.extend((!blobs.is_empty()).then_some(Line { bytes, ..line }));
    Ok(lines)
}

fn read_nodes(
    services: &Services,
    archive: &Archive,
    name: &str,
    top: Option<&str>,
) -> Result<Nodes> {
    let mut nodes = Nodes::new();
    match top {
        _ if !archive.contains(name) => {}
        Some(top) => gather_nodes(
            services,
            &archive.open(name)?.child(top)?,
            Path::new(""),
            &mut nodes,
        ),
        None if name == DOCUMENTATION => {
            gather_nodes(services, &archive.open(name)?, Path::new(name), &mut nodes)
        }
        None => drop(nodes.insert(
            name.into(),
            Node::File {
                content: archive.entry(name)?.0,
                is_executable: false,
            },
        )),
    }
    Ok(nodes)
}

/// Adds the files and links of `content` to `nodes`. A chart's archive is replaced by its files,
/// under a name that lacks the chart's version.
fn gather_nodes(services: &Services, content: &Payload, place: &Path, nodes: &mut Nodes) {
    for (path, mode, item) in content.items() {
        let path = davit_archive::join(place, path);
        let node = match item {
            Item::Folder => continue,
            Item::Link(target) => Node::Link(target.into()),
            Item::File(content) => {
                let is_chart = place.as_os_str().is_empty()
                    && path.starts_with(layout::CHARTS)
                    && content.size() <= MAX_CHART_BYTES;
                if is_chart && let Ok(files) = extract(&content, "", &services.scratch) {
                    let mut inner = Nodes::new();
                    gather_nodes(services, &files, Path::new(layout::CHARTS), &mut inner);
                    // Two entries may be made from one chart. The second goes under its archive's
                    // name.
                    if inner.keys().any(|it| nodes.contains_key(it)) {
                        inner.clear();
                        gather_nodes(services, &files, &path, &mut inner);
                    }
                    nodes.extend(inner);
                    continue;
                }
                Node::File {
                    content,
                    is_executable: mode & 0o100 != 0,
                }
            }
        };
        nodes.insert(path.to_string_lossy().into(), node);
    }
}

fn entry_lines(
    services: &Services,
    [old, new]: &[&Opened; 2],
    name: &str,
    top: Option<&str>,
) -> Result<Vec<Line>> {
    if sum(&old.archive, name) == sum(&new.archive, name) {
        return Ok(vec![]);
    }
    let components = [old, new].map(|side| side.definition.package.component(top?));
    let mut old = read_nodes(services, &old.archive, name, top)?;
    let new = read_nodes(services, &new.archive, name, top)?;
    if top.is_some() {
        follow_renames(&mut old, &new, components);
    }
    let secrets = &services.secrets;
    let mut lines = vec![];
    for path in old.keys().chain(new.keys()).collect::<BTreeSet<_>>() {
        let old = old.get(path);
        let new = new.get(path);
        let mut line = Line::new(
            "content",
            path,
            verdict(old.is_some(), new.is_some()),
            secrets,
        );
        match (old, new) {
            (Some(Node::Link(old)), Some(Node::Link(new))) if old == new => continue,
            (
                Some(Node::File {
                    content: old,
                    is_executable: was,
                }),
                Some(Node::File {
                    content: new,
                    is_executable,
                }),
            ) if old.size() == new.size() && old.sha256()? == new.sha256()? => {
                let detail = if *is_executable {
                    "it is now executable"
                } else {
                    "it is no longer executable"
                };
                lines.extend(
                    (was != is_executable).then(|| line.detail(detail.to_owned(), secrets)),
                );
                continue;
            }
            (_, Some(Node::File { content, .. })) => line.bytes = Some(content.size()),
            _ => {}
        }
        if line.verdict == Verdict::Modify
            && name != SBOMS
            && let (Some(old), Some(new)) = (text(old)?, text(new)?)
        {
            line = line.between(Some(old), Some(new), secrets);
        }
        lines.push(line);
    }
    Ok(lines)
}
