//! The values that a bundle sets in the entries of a package's blocks, such as charts.

use std::collections::BTreeMap;

use serde::Serialize;

/// The overrides of one package, by the name of the component and then of the entry.
pub type Overrides = BTreeMap<String, BTreeMap<String, Vec<ValueOverride>>>;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ValueOverride {
    /// In the syntax of Helm's `--set`.
    pub path: String,
    pub form: OverrideForm,
    pub text: String,
}

/// How the text of an override becomes a value. Helm applies its flags in the order of these cases.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd, Serialize)]
pub enum OverrideForm {
    Json,
    /// A boolean, a null or a whole number is that value, and any other text is a string.
    Typed,
    Text,
}
