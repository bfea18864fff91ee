//! Compares the types that a component imports and exports with the WIT, without compiling it.

use std::panic::catch_unwind;

use anyhow::{Context, Result, anyhow, bail};
use davit_base::hinted;
use wit_parser::decoding::{DecodedWasm, decode};
use wit_parser::{Function, Handle, Interface, Resolve, Type, TypeDefKind, WorldItem};

use crate::version::{NEWER_DAVIT_HINT, SDK_VERSION};

macro_rules! wit_files {
    ($($name:literal),*) => {
        [$((concat!($name, ".wit"), include_str!(concat!("../wit/", $name, ".wit")))),*]
    };
}

/// The name and text of each file of the WIT.
pub const WIT_FILES: [(&str, &str); 17] = wit_files!(
    "worlds",
    "action",
    "backend",
    "base",
    "capabilities",
    "cluster",
    "containers",
    "extension",
    "git",
    "inspection",
    "kind",
    "options",
    "policy",
    "scanning",
    "services",
    "signer",
    "subcommand"
);
/// The packages of WASI 0.2 that the host links.
const WASI_PACKAGES: [&str; 7] = [
    "cli",
    "clocks",
    "filesystem",
    "http",
    "io",
    "random",
    "sockets",
];
const REBUILD_HINT: &str = "build it against the WIT that `davit plugin wit` writes";

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Import,
    Export,
}

/// Fails if the component imports something that this davit lacks, or if one of its functions has
/// another type than the WIT gives it.
pub(crate) fn check_types(component: &[u8]) -> Result<()> {
    // The decoder is meant for the output of toolchains, and may panic on anything else.
    let decoded = catch_unwind(|| decode(component))
        .unwrap_or_else(|_| Err(anyhow!("its types cannot be read")))
        .context("it is not a valid component")?;
    let DecodedWasm::Component(theirs, world) = decoded else {
        bail!("it is a WIT package, not a plugin")
    };
    let ours = host_wit()?;
    let world = &theirs.worlds[world];
    let imports = world.imports.values().map(|it| (Direction::Import, it));
    let exports = world.exports.values().map(|it| (Direction::Export, it));
    for (direction, item) in imports.chain(exports) {
        if let WorldItem::Interface { id, .. } = item {
            check_interface(&ours, &theirs, &theirs.interfaces[*id], direction)?;
        }
    }
    Ok(())
}

fn host_wit() -> Result<Resolve> {
    let header = format!("package davit:plugin@{SDK_VERSION};");
    let [(_, first), rest @ ..] = WIT_FILES;
    let mut text = first.to_owned();
    text.extend(rest.map(|(_, text)| text.replace(&header, "")));
    let mut resolve = Resolve::new();
    resolve.push_str("davit.wit", &text)?;
    Ok(resolve)
}

fn lacks(what: &str) -> anyhow::Error {
    let message = format!("it needs a newer davit: it imports {what}, which this davit lacks");
    hinted(message, NEWER_DAVIT_HINT)
}

fn check_interface(
    ours: &Resolve,
    theirs: &Resolve,
    interface: &Interface,
    direction: Direction,
) -> Result<()> {
    let (Some(name), Some(package)) = (&interface.name, interface.package) else {
        return Ok(());
    };
    let package = &theirs.packages[package].name;
    let full_name = package.interface_id(name);
    if package.namespace == "wasi" && direction == Direction::Import {
        let is_offered = WASI_PACKAGES.contains(&package.name.as_str())
            && (package.version.as_ref()).is_some_and(|it| (it.major, it.minor) == (0, 2));
        anyhow::ensure!(
            is_offered,
            "it imports {full_name}, which davit does not offer"
        );
    }
    if (package.namespace.as_str(), package.name.as_str()) != ("davit", "plugin") {
        return Ok(());
    }
    let mut known = ours.interfaces.iter().map(|(_, it)| it);
    let Some(known) = known.find(|it| it.name.as_ref() == Some(name)) else {
        // The host never asks for an export that it does not know.
        return match direction {
            Direction::Import => Err(lacks(&full_name)),
            Direction::Export => Ok(()),
        };
    };
    for (function_name, function) in &interface.functions {
        let subject = format!("`{}` of {full_name}", function.item_name());
        match known.functions.get(function_name) {
            None if direction == Direction::Import => return Err(lacks(&subject)),
            Some(expected) if signature(ours, expected) != signature(theirs, function) => {
                let message = format!("its {subject} has another type than in davit's WIT");
                return Err(hinted(message, REBUILD_HINT));
            }
            _ => {}
        }
    }
    let is_missing = |name: &&String| !interface.functions.contains_key(*name);
    match known.functions.keys().find(is_missing) {
        Some(missing) if direction == Direction::Export => {
            let message = format!("it exports {full_name} without `{missing}`");
            Err(hinted(message, REBUILD_HINT))
        }
        _ => Ok(()),
    }
}

fn signature(resolve: &Resolve, function: &Function) -> String {
    let parameters = function.params.iter().map(|it| structure(resolve, &it.ty));
    let result = function.result.map(|it| structure(resolve, &it));
    format!(
        "({}){}",
        Vec::from_iter(parameters).join(","),
        result.unwrap_or_default()
    )
}

/// Spells a type out by its structure, which is what linking compares.
fn structure(resolve: &Resolve, of: &Type) -> String {
    let Type::Id(id) = of else {
        return format!("{of:?}");
    };
    let inner = |it: &Type| structure(resolve, it);
    let optional = |it: &Option<Type>| it.as_ref().map(inner).unwrap_or_default();
    let definition = &resolve.types[*id];
    let parts = match &definition.kind {
        TypeDefKind::Type(other) => return inner(other),
        // Where a resource stands alone, it is owned.
        TypeDefKind::Handle(Handle::Own(resource)) => return inner(&Type::Id(*resource)),
        TypeDefKind::Handle(Handle::Borrow(resource)) => vec![inner(&Type::Id(*resource))],
        TypeDefKind::Resource => Vec::from_iter(definition.name.clone()),
        TypeDefKind::List(item) | TypeDefKind::Option(item) => vec![inner(item)],
        TypeDefKind::Result(result) => vec![optional(&result.ok), optional(&result.err)],
        TypeDefKind::Enum(choices) => choices.cases.iter().map(|it| it.name.clone()).collect(),
        TypeDefKind::Record(record) => (record.fields.iter())
            .map(|it| format!("{}:{}", it.name, inner(&it.ty)))
            .collect(),
        TypeDefKind::Variant(variant) => (variant.cases.iter())
            .map(|it| format!("{}:{}", it.name, optional(&it.ty)))
            .collect(),
        // The WIT has no other kind of type, so the kind's name tells the difference.
        _ => vec![],
    };
    format!("{}<{}>", definition.kind.as_str(), parts.join(","))
}

#[cfg(test)]
mod tests {
    #[test]
    fn all_files_of_the_wit_are_embedded() {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/wit");
        let count = std::fs::read_dir(folder).unwrap().count();
        assert_eq!(count, super::WIT_FILES.len());
        super::host_wit().unwrap();
    }
}
