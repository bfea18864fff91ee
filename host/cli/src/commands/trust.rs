//! Keys and identities, from the flags that name them.

use std::env;

use anyhow::{Context as _, Result, bail, ensure};
use davit_base::{Hint, hinted};
use davit_lifecycle::{Location, Verification};
use davit_signing::{Identity, Matcher, PublicKey, SigningKey, Trust};

use super::Context;
use crate::args::{Proof, Signing, Verify};
use crate::ui::Terminal;

impl Context<'_> {
    pub fn location(&self, source: Option<String>, proof: Proof) -> Result<Location> {
        let verification = match (
            proof.verify.or(proof.skip_signature_validation.then_some(Verify::Never)),
            trust(&proof)?,
        ) {
            (Some(Verify::Never), Some(_)) => bail!(
                "a key or identity asks for a signature to be checked, and --verify=never for it not to be"
            ),
            (Some(Verify::Never), None) => Verification::Never,
            (Some(Verify::Always), None) => {
                return Err(hinted(
                    "--verify has nothing to verify against",
                    "pass --key, or the certificate flags",
                ));
            }
            (_, Some(trust)) => Verification::Against(trust.into()),
            (_, None) => Verification::IfPossible,
        };
        let source = source.map_or_else(|| Terminal.package(), Ok)?;
        Ok(Location {
            source,
            architecture: self.architecture(),
            shasum: proof.shasum.filter(|sum| !sum.is_empty()),
            verification,
        })
    }

    /// It is unlocked first, so that a wrong password does not come at the end of a long build.
    pub fn signing_key(&self, signing: Signing, confirmed: bool) -> Result<Option<SigningKey>> {
        let Some(name) = signing.signing_key.filter(|name| !name.is_empty()) else { return Ok(None) };
        let pem = read_key(&name)?;
        let password = match signing.signing_key_pass {
            None if !confirmed && Terminal.is_attended() => {
                Terminal.password(&format!("The password of {name}"), false)?
            }
            given => given.unwrap_or_default(),
        };
        let key = SigningKey::decrypt(&pem, &password)
            .map(Some)
            .with_context(|| format!("cannot use the key {name}"));
        if password.is_empty() && pem.contains("ENCRYPTED") {
            return key.hint("no password was given; set COSIGN_PASSWORD, or pass --signing-key-pass");
        }
        key
    }
}

fn trust(proof: &Proof) -> Result<Option<Trust>> {
    if let Some(name) = proof.key.as_ref().filter(|name| !name.is_empty()) {
        ensure!(
            proof.insecure_ignore_tlog != Some(false),
            "davit checks a transparency log only for keyless signatures"
        );
        return Ok(Some(Trust::Key(public_key(name)?)));
    }
    let matcher = |exact: &Option<String>, pattern: &Option<String>| {
        let pattern = pattern.as_deref().map(davit_definition::compile_pattern).transpose()?;
        anyhow::Ok(exact.clone().map(Matcher::Exact).or(pattern.map(Matcher::Pattern)))
    };
    let subject = matcher(&proof.certificate_identity, &proof.certificate_identity_regexp)?;
    let issuer = matcher(&proof.certificate_oidc_issuer, &proof.certificate_oidc_issuer_regexp)?;
    let Some((subject, issuer)) = subject.zip(issuer) else { return Ok(None) };
    let root = proof.trusted_root.as_ref().map(|path| {
        davit_base::read_text_file(path).with_context(|| format!("cannot read {}", path.display()))
    });
    Ok(Some(Trust::Keyless(Box::new(Identity {
        subject,
        issuer,
        trusted_root: root.transpose()?,
        ignore_log: proof.insecure_ignore_tlog == Some(true),
        needs_timestamp: proof.use_signed_timestamps,
    }))))
}

pub fn public_key(name: &str) -> Result<PublicKey> {
    PublicKey::from_pem(&read_key(name)?).with_context(|| format!("cannot use the key {name}"))
}

fn read_key(name: &str) -> Result<String> {
    ensure!(!name.is_empty(), hinted("the key's name is empty", "name its file, or env://NAME"));
    ensure!(
        !name.contains("-----") && !name.contains('\n') && name.split('/').all(|part| part.len() < 256),
        "a key is named by its file or by env://NAME, not given as text"
    );
    match name.split_once("://") {
        Some(("env", variable)) => {
            env::var(variable).ok().with_context(|| format!("the environment has no {variable}"))
        }
        Some((scheme, _)) => {
            Err(hinted(format!("davit cannot use keys from {scheme}://"), "use a file, or env://NAME"))
        }
        None => davit_base::read_text_file(name).with_context(|| format!("cannot read the key {name}")),
    }
}
