//! `bundle inspect`.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use davit_archive::Keep;
use davit_base::hinted;
use davit_bundle::{Authored, bundle_images, bundle_variables, open_bundle, write_sboms};
use serde_json::json;
use tracing::info;

use super::options::bundle_source;
use crate::args::{BundleInspectArgs, Format};
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, print_data};

pub async fn run(
    args: BundleInspectArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let format = args.output_format;
    let path = Path::new(&args.source);
    if Authored::is_at(path) {
        let verification = &args.verification;
        let verifies = verification.key.is_some() || verification.shasum.is_some();
        ensure!(
            !(args.sbom || args.list_images || args.list_variables || verifies),
            hinted(
                "these flags need a built bundle",
                "build it with `bundle create`"
            )
        );
        return print_data(format, &Authored::read(path)?.definition.masked());
    }
    let source = bundle_source(args.source, &args.verification, architecture, builder)?;
    let host = builder.host(Prompts::Never)?;
    let keep = if args.sbom || args.list_images {
        Keep::Everything
    } else {
        Keep::Small
    };
    let opened = open_bundle(&host.runtime, &source, keep).await?;
    if args.list_images {
        return print_data(format, &bundle_images(&host, &opened).await?);
    }
    if args.list_variables {
        return print_data(format, &bundle_variables(&opened));
    }
    if !args.sbom {
        return print_data(format, &opened.definition().masked());
    }
    let Some(written) = write_sboms(&host.runtime, &opened, args.extract)? else {
        bail!("no package of the bundle has SBOMs");
    };
    info!("wrote the SBOMs to {}", written.display());
    if format == Format::Json {
        print_data(format, &json!({"sboms": written.to_string_lossy()}))?;
    }
    Ok(())
}
