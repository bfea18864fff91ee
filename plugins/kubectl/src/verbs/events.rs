//! `events`.

use std::time::SystemTime;

use davit_command_line::Table;
use davit_kube::Fields;
use davit_sdk::Value;

use crate::error::Result;
use crate::print::table::escaped;
use crate::print::{self, time};
use crate::session::Session;
use crate::types::{Type, type_named};

pub fn run(session: &Session) -> Result<()> {
    let call = &session.call;
    session.expect_no_operands()?;
    let types = call.list("types");
    let is_known = |it: &&str| ["normal", "warning"].contains(&it.to_lowercase().as_str());
    if !types.iter().all(is_known) {
        return Err("valid --types are Normal or Warning".into());
    }
    let selector = match call.text("for").map(|word| word.split_once('/')) {
        Some(Some((of, name))) => Some(about(&type_named(session, of)?, name)),
        Some(None) => return Err("--for must be in resource/name form".into()),
        None => None,
    };
    let namespace = session.listed_namespace()?;
    let mut events = fetch(session, namespace.as_deref(), selector)?;
    events.retain(|event| {
        types.is_empty()
            || types
                .iter()
                .any(|it| it.eq_ignore_ascii_case(event.text("/type")))
    });
    if events.is_empty() {
        eprintln!("No events found.");
        return Ok(());
    }
    let mut table = table(&events);
    if namespace.is_none() {
        let namespaces = events.iter().map(|event| event.text("/metadata/namespace"));
        for (row, first) in table
            .0
            .iter_mut()
            .zip(["NAMESPACE"].into_iter().chain(namespaces))
        {
            row.insert(0, first.into());
        }
    }
    if call.is_on("no-headers") {
        table.0.remove(0);
    }
    print::out(table.in_kubectl_style())
}

/// The field selector for the events of one object.
pub fn about(of: &Type, name: &str) -> String {
    format!(
        "involvedObject.kind={},involvedObject.name={name}",
        of.0.kind
    )
}

/// Returns the events that match a field selector, the oldest first.
pub fn fetch(
    session: &Session,
    namespace: Option<&str>,
    selector: Option<String>,
) -> Result<Vec<Value>> {
    let request = session.get(Type::core("Event", "events").path(namespace));
    let mut events = request.with("fieldSelector", selector).items()?;
    events.sort_by_cached_key(|it| {
        first_time(
            it,
            &["/series/lastObservedTime", "/lastTimestamp", "/eventTime"],
        )
    });
    Ok(events)
}

fn first_time(event: &Value, pointers: &[&str]) -> Option<SystemTime> {
    pointers
        .iter()
        .find_map(|pointer| time::parse(event.text(pointer)))
}

pub fn table(events: &[Value]) -> Table {
    let mut table = Table::default();
    table.add(["LAST SEEN", "TYPE", "REASON", "OBJECT", "MESSAGE"]);
    for event in events {
        let object = [
            event.text("/involvedObject/kind"),
            event.text("/involvedObject/name"),
        ];
        let cells = [
            &last_seen(event),
            event.text("/type"),
            event.text("/reason"),
            &object.join("/"),
            event.text("/message").trim(),
        ];
        table.add(cells.map(escaped));
    }
    table
}

fn last_seen(event: &Value) -> String {
    let first = time::age(first_time(event, &["/eventTime", "/firstTimestamp"]));
    let last = time::age(first_time(
        event,
        &["/series/lastObservedTime", "/lastTimestamp"],
    ));
    match event.integer("/series/count").or(event.integer("/count")) {
        Some(count @ 2..) => format!("{last} (x{count} over {first})"),
        _ => first,
    }
}
