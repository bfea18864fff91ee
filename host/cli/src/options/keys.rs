//! Loads the keys that flags name.

use std::env;

use anyhow::{Context as _, Result, ensure};
use davit_base::{Hint, hinted};
use davit_lifecycle::check_granted;
use davit_runtime::{GrantPhase, PluginSigner, Requests};
use davit_signing::{PrivateKey, PublicKey, SigningKey};

use crate::args::SigningArgs;
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, Terminal};

/// Reads and decrypts the key of `--signing-key`. Commands do this first, so that a wrong password
/// is not found at the end of a long build.
pub fn signing_key(
    signing: SigningArgs,
    prompts: Prompts,
    builder: &ServiceBuilder<'_>,
) -> Result<Option<SigningKey>> {
    let Some(name) = signing.signing_key.filter(|name| !name.is_empty()) else {
        return Ok(None);
    };
    if let Some(signer) = plugin_signer(&name, builder)? {
        let public = public_key_of(&signer)?;
        let sign = Box::new(move |message: &[u8]| {
            (signer.sign(message))
                .with_context(|| format!("cannot sign with the key {}", signer.uri))
        });
        return Ok(Some(SigningKey::Remote { public, sign }));
    }
    let pem = read_key(&name)?;
    let password = match signing.signing_key_pass {
        None if prompts == Prompts::Allowed && Terminal.is_interactive() => {
            Terminal.password(&format!("The password of {name}"))?
        }
        given => given.unwrap_or_default(),
    };
    let key = PrivateKey::decrypt(&pem, &password)
        .map(|key| Some(SigningKey::Local(key)))
        .with_context(|| format!("cannot use the key {name}"));
    if password.is_empty() && pem.contains("ENCRYPTED") {
        return key.hint("no password was given; set COSIGN_PASSWORD, or pass --signing-key-pass");
    }
    key
}

/// Like [`signing_key`], for a command that can do nothing without a key.
pub fn required_signing_key(
    signing: SigningArgs,
    prompts: Prompts,
    builder: &ServiceBuilder<'_>,
) -> Result<SigningKey> {
    signing_key(signing, prompts, builder)?.context("give the key to sign with, as --signing-key")
}

pub fn public_key(name: &str, builder: &ServiceBuilder<'_>) -> Result<PublicKey> {
    if let Some(signer) = plugin_signer(name, builder)? {
        return public_key_of(&signer);
    }
    PublicKey::from_pem(&read_key(name)?).with_context(|| format!("cannot use the key {name}"))
}

/// Returns the signer for a key whose URI has a scheme that a plugin claims.
fn plugin_signer(uri: &str, builder: &ServiceBuilder<'_>) -> Result<Option<PluginSigner>> {
    let Some((scheme, _)) = uri.split_once("://").filter(|(it, _)| *it != "env") else {
        return Ok(None);
    };
    let runtime = builder.runtime()?;
    let Some(plugin) = runtime.catalog().signer(scheme).cloned() else {
        return Ok(None);
    };
    check_granted(&Requests::of(&plugin, GrantPhase::Other, &[]))?;
    Ok(Some(PluginSigner {
        runtime,
        plugin,
        uri: uri.into(),
    }))
}

fn public_key_of(signer: &PluginSigner) -> Result<PublicKey> {
    let key = signer
        .public_key()
        .and_then(|pem| PublicKey::from_pem(&pem));
    key.with_context(|| format!("cannot use the key {}", signer.uri))
}

/// Reads the text of a key from a file, or from the variable that `env://NAME` names.
fn read_key(name: &str) -> Result<String> {
    ensure!(
        !name.is_empty(),
        hinted("the key's name is empty", "name its file, or env://NAME")
    );
    ensure!(
        !name.contains("-----")
            && !name.contains('\n')
            && name.split('/').all(|part| part.len() < 256),
        "a key is named by its file or by env://NAME, not given as text"
    );
    match name.split_once("://") {
        Some(("env", variable)) => env::var(variable)
            .ok()
            .with_context(|| format!("the environment has no {variable}")),
        Some((scheme, _)) => Err(hinted(
            format!("davit cannot use keys from {scheme}://"),
            "use a file or env://NAME, or install a signer plugin for that scheme",
        )),
        None => {
            davit_base::read_text_file(name).with_context(|| format!("cannot read the key {name}"))
        }
    }
}
