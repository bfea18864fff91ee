//! Where a package is, and how it must be verified.

use anyhow::{Context as _, Result, bail, ensure};
use davit_base::hinted;
use davit_packaging::{Location, Verification};
use davit_signing::{Identity, Matcher, Trust};

use super::keys::public_key;
use crate::args::{VerifyArgs, VerifyMode};
use crate::services::ServiceBuilder;
use crate::ui::Terminal;

/// Returns the location of a package. Without a `source`, the operator is asked to choose one.
pub fn package_location(
    source: Option<String>,
    args: VerifyArgs,
    architecture: Option<&str>,
    builder: &ServiceBuilder<'_>,
) -> Result<Location> {
    let verification = verification(&args, builder)?;
    let source = source.map_or_else(|| Terminal.choose_package(), Ok)?;
    Ok(Location {
        source,
        architecture: architecture.map(String::from),
        shasum: args.shasum.filter(|sum| !sum.is_empty()),
        verification,
    })
}

/// Returns the location of a package that is only looked at, so that its signature does not matter.
pub fn unverified_location(source: String, architecture: Option<&str>) -> Location {
    Location {
        source,
        architecture: architecture.map(String::from),
        shasum: None,
        verification: Verification::Never,
    }
}

fn verification(args: &VerifyArgs, builder: &ServiceBuilder<'_>) -> Result<Verification> {
    let mode = args
        .verify
        .or(args.skip_signature_validation.then_some(VerifyMode::Never));
    match (mode, trusted_signer(args, builder)?) {
        (Some(VerifyMode::Never), Some(_)) => {
            bail!(
                "a key or identity asks for a signature to be checked, and --verify=never for it not to be"
            )
        }
        (Some(VerifyMode::Never), None) => Ok(Verification::Never),
        (Some(VerifyMode::Always), None) => Err(hinted(
            "--verify has nothing to verify against",
            "pass --key, or the certificate flags",
        )),
        (_, Some(trust)) => Ok(Verification::Against(trust.into())),
        (_, None) => Ok(Verification::IfPossible),
    }
}

/// Returns the key or the keyless identity that must have signed, if the flags name one.
fn trusted_signer(args: &VerifyArgs, builder: &ServiceBuilder<'_>) -> Result<Option<Trust>> {
    if let Some(name) = args.key.as_ref().filter(|name| !name.is_empty()) {
        ensure!(
            args.insecure_ignore_tlog != Some(false),
            "davit checks a transparency log only for keyless signatures"
        );
        return Ok(Some(Trust::Key(public_key(name, builder)?)));
    }
    let matcher = |exact: &Option<String>, pattern: &Option<String>| {
        let pattern = pattern
            .as_deref()
            .map(davit_definition::compile_pattern)
            .transpose()?;
        anyhow::Ok(
            exact
                .clone()
                .map(Matcher::Exact)
                .or(pattern.map(Matcher::Pattern)),
        )
    };
    let subject = matcher(
        &args.certificate_identity,
        &args.certificate_identity_regexp,
    )?;
    let issuer = matcher(
        &args.certificate_oidc_issuer,
        &args.certificate_oidc_issuer_regexp,
    )?;
    let Some((subject, issuer)) = subject.zip(issuer) else {
        return Ok(None);
    };
    let root = args.trusted_root.as_ref().map(|path| {
        davit_base::read_text_file(path).with_context(|| format!("cannot read {}", path.display()))
    });
    Ok(Some(Trust::Keyless(Box::new(Identity {
        subject,
        issuer,
        trusted_root: root.transpose()?,
        ignore_log: args.insecure_ignore_tlog == Some(true),
        needs_timestamp: args.use_signed_timestamps,
    }))))
}
