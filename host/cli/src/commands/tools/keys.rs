//! `tools gen-key` and `tools gen-pki`.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use davit_base::{FolderLock, StagedFile, hinted, remove_file};
use davit_signing::PrivateKey;
use davit_state::Pki;
use tracing::info;

use crate::ui::Terminal;

const PRIVATE_KEY: &str = "cosign.key";
const PUBLIC_KEY: &str = "cosign.pub";

/// Writes a new key pair. A lost private key cannot be made again, so no file is ever replaced.
pub fn generate_key() -> Result<()> {
    if let Some(existing) = [PRIVATE_KEY, PUBLIC_KEY]
        .into_iter()
        .find(|name| fs::symlink_metadata(name).is_ok())
    {
        return Err(hinted(
            format!("{existing} exists already"),
            "move it away, or use another folder",
        ));
    }
    let password = match std::env::var("COSIGN_PASSWORD") {
        Ok(password) => password,
        Err(_) if Terminal.is_interactive() => {
            Terminal.new_password("A password for the key (empty for none)")?
        }
        Err(_) => {
            return Err(hinted(
                "there is no terminal to ask for the key's password",
                "set COSIGN_PASSWORD",
            ));
        }
    };
    let key = PrivateKey::generate()?;
    // Neither file gets its name before both are on the disk.
    let private = stage(PRIVATE_KEY, 0o600, key.encrypt(&password)?.as_bytes())?;
    let public = stage(PUBLIC_KEY, 0o644, key.public().to_pem()?.as_bytes())?;
    private
        .create_new()
        .with_context(|| cannot_write(PRIVATE_KEY))?;
    if let Err(error) = public.create_new() {
        // Half a pair would only make the next try fail.
        let _ = remove_file(Path::new(PRIVATE_KEY));
        return Err(error).with_context(|| cannot_write(PUBLIC_KEY));
    }
    info!("wrote {PRIVATE_KEY} and {PUBLIC_KEY}");
    Ok(())
}

/// Writes a CA, a certificate and its key. As in Zarf, earlier files are replaced. Each file is
/// made anew, so that it does not inherit a wider mode.
pub fn generate_pki(host: &str, others: &[String], lifetime: Duration) -> Result<()> {
    ensure!(
        !host.is_empty(),
        "name the host that the certificate is for"
    );
    let lifetime = if lifetime.is_zero() {
        Pki::LIFETIME
    } else {
        lifetime
    };
    let pki = Pki::generate(host, others, lifetime)
        .with_context(|| format!("cannot make a certificate for {host}"))?;
    // No earlier file is replaced before all three are on the disk.
    let mut staged = vec![];
    for (name, mode, pem) in [
        ("tls.ca", 0o644, pki.ca),
        ("tls.crt", 0o644, pki.cert),
        ("tls.key", 0o600, pki.key),
    ] {
        staged.push((name, stage(name, mode, &pem)?));
    }
    let _lock = FolderLock::acquire(Path::new(".")).with_context(|| cannot_write("tls.ca"))?;
    for (name, file) in staged {
        file.replace().with_context(|| cannot_write(name))?;
    }
    info!("wrote tls.ca, tls.crt and tls.key for {host}");
    Ok(())
}

/// Writes a file that is to be called `name` in the working folder.
fn stage(name: &str, mode: u32, content: &[u8]) -> Result<StagedFile> {
    StagedFile::write(Path::new(name), mode, |file| file.write_all(content))
        .with_context(|| cannot_write(name))
}

fn cannot_write(name: &str) -> String {
    let folder = std::env::current_dir().unwrap_or_else(|_| ".".into());
    format!("cannot write {name} in {}", folder.display())
}
