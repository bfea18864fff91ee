//! `get`.

use davit_sdk::Value;

use crate::error::{Failures, Result, if_found};
use crate::print::columns::Columns;
use crate::print::order::Order;
use crate::print::table::{MEDIA_TYPES, Rows};
use crate::print::{self, Printer, list_of};
use crate::session::Session;
use crate::targets::{BareType, Query, listing, queries, report_none};

pub fn run(session: &Session) -> Result<()> {
    let call = &session.call;
    if let Some(path) = call.text("raw") {
        session.expect_no_operands()?;
        return session.get(path.into()).open()?.print();
    }
    let output = call.text("output").unwrap_or_default();
    let is_table = output == "wide" || (output.is_empty() && call.text("template").is_none());
    if call.is_on("show-labels") && !is_table {
        return Err(format!("--show-labels option cannot be used with {output} printer").into());
    }
    let mut failures = Failures::default();
    let queries = queries(session, &call.operands, BareType::MeansAll, &mut failures)?;
    let mut getter = Getter {
        session,
        order: Order::of(session)?,
        failures,
    };
    if is_table {
        getter.print_tables(&queries)?;
    } else if let Some(columns) = output.strip_prefix("custom-columns") {
        let columns = Columns::parse(columns.trim_start_matches('='))?;
        let objects = getter.fetch_objects(&queries)?;
        if getter.has_result(&queries, &objects) {
            print::out(
                columns
                    .table(&objects, !call.is_on("no-headers"))?
                    .in_kubectl_style(),
            )?;
        }
    } else {
        let printer = Printer::new(session)?;
        let mut objects = getter.fetch_objects(&queries)?;
        if getter.has_result(&queries, &objects) {
            let printed = if is_single(&queries) {
                objects.remove(0)
            } else {
                list_of(objects)
            };
            printer.print(printed, "")?;
        }
    }
    getter.failures.into_result()
}

/// Whether the command line names one object, which is then printed without a list around it.
fn is_single(queries: &[Query]) -> bool {
    matches!(queries, [Query::One(_)])
}

struct Getter<'a> {
    session: &'a Session,
    order: Option<Order>,
    failures: Failures,
}

impl Getter<'_> {
    fn ignores_missing(&self) -> bool {
        self.session.call.is_on("ignore-not-found")
    }

    /// Returns what was fetched, or nothing after a failure or an ignored `NotFound`.
    fn keep<T>(&mut self, fetched: Result<Vec<T>>) -> Result<Vec<T>> {
        let fetched = if self.ignores_missing() {
            if_found(fetched)
        } else {
            fetched.map(Some)
        };
        Ok(self.failures.note(fetched)?.flatten().unwrap_or_default())
    }

    /// An empty list is printed too, unless missing objects are to be ignored.
    fn has_result(&self, queries: &[Query], objects: &[Value]) -> bool {
        !objects.is_empty() || !(is_single(queries) || self.ignores_missing())
    }

    fn fetch_objects(&mut self, queries: &[Query]) -> Result<Vec<Value>> {
        let mut objects = vec![];
        for query in queries {
            let fetched = self.keep(query.fetch(self.session))?;
            objects.extend(fetched.into_iter().map(|live| live.object));
        }
        if let Some(order) = &self.order {
            order.sort(&mut objects, "")?;
        }
        Ok(objects)
    }

    fn fetch_table(&self, query: &Query) -> Result<Vec<Value>> {
        let session = self.session;
        let request = match query {
            Query::One(target) => session.get(target.subresource_path(session)?),
            Query::List(of) => listing(session, of)?,
        };
        let request = request
            .accepting(MEDIA_TYPES)
            .with("includeObject", self.order.as_ref().map(|_| "Object"));
        match query {
            Query::One(_) => Ok(vec![request.send()?]),
            Query::List(_) => request.pages(),
        }
    }

    fn print_tables(&mut self, queries: &[Query]) -> Result<()> {
        let call = &self.session.call;
        let mut groups: Vec<Rows> = vec![];
        for query in queries {
            let of = match query {
                Query::One(target) => &target.of,
                Query::List(of) => of,
            };
            for reply in self.keep(self.fetch_table(query))? {
                let mut group = (groups.pop_if(|last| last.of.path(None) == of.path(None)))
                    .unwrap_or_else(|| Rows::new(of.clone()));
                group.add(reply);
                groups.push(group);
            }
        }
        let shows_kind = call.is_on("show-kind") || groups.len() > 1;
        let mut tables = vec![];
        for group in groups.iter_mut().filter(|group| !group.rows.is_empty()) {
            if let Some(order) = &self.order {
                order.sort(&mut group.rows, "/object")?;
            }
            tables.push(group.table(self.session, shows_kind).in_kubectl_style());
        }
        if tables.is_empty() && !self.ignores_missing() && self.failures.is_empty() {
            report_none(
                self.session,
                groups.iter().all(|group| group.of.0.namespaced),
            )?;
        }
        print::out(tables.join(if call.is_on("no-headers") { "" } else { "\n" }))
    }
}
