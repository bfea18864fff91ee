//! The state that an object is to reach, in the syntax of `kubectl wait`.

use davit_kube::jsonpath::{Path, scalar_text};
use davit_kube::{Fields, Status, describe_condition, reconciled};
use davit_sdk::{Failure, Result, Value};

pub enum Condition {
    Exists,
    Deleted,
    Reconciled,
    /// An entry of `status.conditions`.
    Reported {
        name: String,
        status: String,
    },
    /// A field has this value, or any.
    Field {
        written: String,
        path: Path,
        value: Option<String>,
    },
}

impl Condition {
    /// Returns `None` for an empty text.
    pub fn parse(written: &str) -> Result<Option<Self>> {
        // Definitions often keep the quotes that a shell would need.
        let text = written.replace('\'', "");
        Ok(Some(match text.as_str() {
            "" => return Ok(None),
            "delete" => Self::Deleted,
            _ if ["create", "exist", "exists"].contains(&text.to_lowercase().as_str()) => {
                Self::Exists
            }
            _ if text.starts_with('{') => Self::field(&text).map_err(|why| {
                Failure::new(format!("cannot read the condition `{written}`: {why}"))
                    .hint("write it like `{.status.phase}=Running`")
            })?,
            _ => {
                let (name, status) = text.split_once('=').unwrap_or((&text, "True"));
                Self::Reported {
                    name: name.into(),
                    status: status.into(),
                }
            }
        }))
    }

    fn field(text: &str) -> Result<Self, String> {
        let (path, rest) = text[1..].split_once('}').ok_or("a `}` is missing")?;
        let value = match rest
            .strip_prefix('=')
            .map(|value| value.trim_matches('"').trim())
        {
            None if rest.is_empty() => None,
            Some(value) if !value.is_empty() && !value.starts_with('=') => Some(value.into()),
            _ => return Err("only `=` and a value may follow the path".into()),
        };
        Ok(Self::Field {
            written: format!("{{{path}}}"),
            path: Path::parse(path)?,
            value,
        })
    }

    pub fn judge(&self, object: Option<&Value>) -> Status {
        match (self, object) {
            (Self::Deleted, _) => Status::ready_if(object.is_none(), "it still exists"),
            (Self::Reconciled, _) | (_, None) => reconciled(object),
            (Self::Exists, Some(_)) => Status::Ready,
            (Self::Reported { name, status }, Some(object)) => reports(object, name, status),
            (
                Self::Field {
                    written,
                    path,
                    value,
                },
                Some(object),
            ) => {
                Status::Waiting(match (path.find(object).as_slice(), value) {
                    ([], _) => format!("{written} has no value"),
                    ([_], None) => return Status::Ready,
                    ([found], Some(wanted)) => match scalar_text(found) {
                        Some(text) if text.trim() == wanted => return Status::Ready,
                        // The text of a Secret's field is not for logs.
                        Some(_) if object["kind"] == "Secret" => {
                            format!("{written} has another value")
                        }
                        Some(text) => format!("{written} is {text:.100}, not {wanted}"),
                        None => format!("{written} is not a single value"),
                    },
                    (found, _) => format!("{written} matches {} values, not one", found.len()),
                })
            }
        }
    }
}

fn reports(object: &Value, name: &str, status: &str) -> Status {
    let mut conditions = object.items("/status/conditions").iter();
    let Some(condition) =
        conditions.find(|condition| condition.text("/type").eq_ignore_ascii_case(name))
    else {
        return Status::Waiting(format!("it has no condition {name}"));
    };
    let seen = condition
        .integer("/observedGeneration")
        .or(object.integer("/status/observedGeneration"));
    if seen.is_some() && seen < object.integer("/metadata/generation") {
        return Status::Waiting(format!(
            "its condition {name} is older than its latest change"
        ));
    }
    Status::ready_if(
        condition.text("/status").eq_ignore_ascii_case(status),
        describe_condition(condition),
    )
}

#[cfg(test)]
mod tests {
    use davit_sdk::json;

    use super::*;

    fn verdict(condition: &str, object: Option<&Value>) -> String {
        match Condition::parse(condition).map(|condition| condition.unwrap().judge(object)) {
            Ok(Status::Ready) => "met".into(),
            Ok(Status::Waiting(why) | Status::Failed(why)) => why,
            Err(failure) => failure.message,
        }
    }

    #[test]
    fn conditions_are_met_or_say_why_not() {
        let object = json!({"metadata": {"generation": 2}, "status": {
            "phase": "Running", "replicas": 3, "observedGeneration": 2, "conditions": [
                {"type": "Ready", "status": "True"},
                {"type": "Synced", "status": "False", "reason": "Offline", "message": "No route."},
                {"type": "Old", "status": "True", "observedGeneration": 1}]}});
        for (condition, expected) in [
            ("Exists", "met"),
            ("create", "met"),
            ("delete", "it still exists"),
            ("ready", "met"),
            ("Synced=false", "met"),
            ("Ready=false", "Ready is True"),
            ("Synced", "Synced is False (Offline: No route)"),
            ("Old", "older than its latest change"),
            ("Other", "it has no condition Other"),
            ("{.status.phase}=Running", "met"),
            ("'{.status.replicas}'=3", "met"),
            ("{status.phase}=\"Running\"", "met"),
            ("{.status.phase}", "met"),
            (
                "{.status.conditions[?(@.type=='Ready')].status}=True",
                "met",
            ),
            (
                "{.status.phase}=running",
                "{.status.phase} is Running, not running",
            ),
            ("{.status.podIP}", "has no value"),
            ("{.status}=x", "is not a single value"),
            ("{.status.conditions[*].status}=True", "matches 3 values"),
            ("{.status.phase}=", "only `=` and a value"),
            ("{.status.phase}==Running", "only `=` and a value"),
            ("{.status.phase=Running", "a `}` is missing"),
        ] {
            let verdict = verdict(condition, Some(&object));
            assert!(verdict.contains(expected), "{condition}: {verdict}");
        }
    }

    #[test]
    fn only_deletion_is_met_without_an_object() {
        let verdicts =
            ["delete", "exists", "Ready=false", "{.a}"].map(|condition| verdict(condition, None));
        assert_eq!(verdicts, ["met", "not found", "not found", "not found"]);
    }

    #[test]
    fn a_secret_is_not_quoted() {
        let secret = json!({"kind": "Secret", "data": {"key": "c2VjcmV0"}});
        assert_eq!(
            verdict("{.data.key}=x", Some(&secret)),
            "{.data.key} has another value"
        );
    }
}
