//! The language from the outside. The outputs in the tables are those of Go 1.26.

mod builtins;
mod calls;
mod control;
mod fixture;
mod limits;
mod nil;
mod printing;
mod sets;
mod syntax;
mod values;
mod variables;

use davit_template::MissingKey;
use fixture::render_files;

fn assert_renders(cases: &[(&str, &str)]) {
    for (source, expected) in cases {
        let output = render_files(&[source], MissingKey::Zero);
        assert_eq!(
            output.unwrap_or_else(|error| panic!("{source:.200}: {error}")),
            expected,
            "{source:.200}"
        );
    }
}

fn assert_refused(cases: &[(&str, &str)]) {
    for (source, cause) in cases {
        let Err(error) = render_files(&[source], MissingKey::Zero) else {
            panic!("{source:.200} was rendered")
        };
        assert!(error.message().contains(cause), "{source:.200}: {error}");
    }
}
