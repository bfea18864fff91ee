//! `tools wait-for`.

use anyhow::{Context as _, Result};
use davit_base::Hint;
use davit_runtime::{Providers, Runtime, TimedOut, WaitForm, WaitRequest};

use crate::args::WaitForArgs;

pub async fn run(args: WaitForArgs, runtime: &Runtime) -> Result<()> {
    let WaitForArgs {
        mut words,
        namespace,
        timeout,
    } = args;
    let form = match words.first().map(String::as_str) {
        Some("resource") => WaitForm::Resource,
        Some("network") => WaitForm::Network,
        _ => WaitForm::Legacy,
    };
    if !matches!(form, WaitForm::Legacy) {
        words.remove(0);
    }
    let request = WaitRequest {
        form,
        words,
        namespace,
    };
    let providers = Providers::in_working_folder(runtime)?.within(timeout);
    let result = providers.wait_for(request).await;
    result.or_else(|error| {
        Err(error.downcast::<TimedOut>()?)
            .context(format!("timed out after {timeout:?}"))
            .hint("raise --timeout")
    })
}
