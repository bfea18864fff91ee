//! Waits for one object to change.

use davit_kube::Deadline;
use davit_sdk::Value;
use davit_sdk::cluster::{Place, Watch};

use crate::error::Result;
use crate::targets::Target;

/// Calls `is_done` with the object now and after each change, until it returns true. It gets `None`
/// while there is no such object. Returns false if the deadline passes first.
pub fn until(
    target: &Target,
    deadline: Deadline,
    mut is_done: impl FnMut(Option<&Value>) -> Result<bool>,
) -> Result<bool> {
    let place = Place {
        api_version: target.of.0.api_version.clone(),
        plural: target.of.0.plural.clone(),
        namespace: target.of.0.namespaced.then(|| target.namespace.clone()),
        name: Some(target.name.clone()),
        subresource: None,
    };
    let watch = Watch::new();
    let set = watch.add(&place, "")?;
    loop {
        // While the connection is broken, the host tries again until the deadline.
        if let Ok(mut objects) = watch.objects(set) {
            let object = objects.pop().map(|text| serde_json::from_str(&text));
            if is_done(object.transpose()?.as_ref())? {
                return Ok(true);
            }
        }
        let millis = deadline.remaining().as_millis().try_into();
        if deadline.has_passed() || watch.changed(millis.unwrap_or(u32::MAX)).is_empty() {
            return Ok(false);
        }
    }
}

/// Waits until the object with this UID is gone.
pub fn until_deleted(target: &Target, uid: &Value, deadline: Deadline) -> Result<bool> {
    until(target, deadline, |object| {
        Ok(object.is_none_or(|it| it["metadata"]["uid"] != *uid))
    })
}

pub fn timed_out(target: &Target) -> String {
    format!(
        "timed out waiting for the condition on {}/{}",
        target.of.0.plural, target.name
    )
}
