//! `api-resources` and `api-versions`.

use davit_command_line::Table;
use davit_kube::Fields;

use crate::error::Result;
use crate::print;
use crate::session::Session;
use crate::types::{Described, describe_types};

pub fn resources(session: &Session) -> Result<()> {
    let call = &session.call;
    session.expect_no_operands()?;
    let has_all = |flag, own: &[String]| {
        call.list(flag)
            .iter()
            .all(|it| own.iter().any(|own| own == it))
    };
    let mut types = describe_types(session)?;
    types.retain(|it| {
        call.all("api-group")
            .last()
            .is_none_or(|group| *group == it.of.group())
            && call
                .boolean("namespaced")
                .is_none_or(|wanted| wanted == it.of.0.namespaced)
            && has_all("verbs", &it.verbs)
            && has_all("categories", &it.categories)
    });
    types.sort_by_cached_key(|Described { of, .. }| match call.text("sort-by") {
        Some("name") => [of.0.plural.clone(), String::new()],
        Some(_) => [of.0.kind.clone(), of.0.plural.clone()],
        None => [of.group().into(), of.0.plural.clone()],
    });
    if call.text("output") == Some("name") {
        let name = |it: &Described| format!("{}.{}", it.of.0.plural, it.of.group());
        let lines = types
            .iter()
            .map(|it| name(it).trim_end_matches('.').to_owned() + "\n");
        return print::out(lines.collect::<String>());
    }
    let width = if call.text("output").is_some() { 7 } else { 5 };
    let mut table = Table::default();
    if !call.is_on("no-headers") {
        let names = [
            "NAME",
            "SHORTNAMES",
            "APIVERSION",
            "NAMESPACED",
            "KIND",
            "VERBS",
            "CATEGORIES",
        ];
        table.add(names.into_iter().take(width));
    }
    for Described {
        of,
        verbs,
        categories,
    } in types
    {
        let cells = [
            of.0.plural,
            of.0.short_names.join(","),
            of.0.api_version,
            of.0.namespaced.to_string(),
            of.0.kind,
            verbs.join(","),
            categories.join(","),
        ];
        table.add(cells.into_iter().take(width));
    }
    print::out(table.in_kubectl_style())
}

pub fn versions(session: &Session) -> Result<()> {
    session.expect_no_operands()?;
    let listing = session.get("/apis".into()).send()?;
    let grouped = listing
        .items("/groups")
        .iter()
        .flat_map(|group| group.items("/versions"));
    let mut names: Vec<_> = grouped
        .map(|it| it.text("/groupVersion"))
        .chain(["v1"])
        .collect();
    names.sort();
    print::out(names.join("\n") + "\n")
}
