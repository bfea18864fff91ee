use davit_sdk::{Failure, Message, Result, Signer, payloads, programs, workspace};

davit_sdk::export!("../plugin.json", signer: Plugin);

struct Plugin;

const SCHEME: &str = "my-plugin://";

fn key_path(uri: &str) -> &str {
    uri.strip_prefix(SCHEME).unwrap_or(uri)
}

fn openssl(args: &[&str]) -> Result<Vec<u8>> {
    let outcome = programs::run(&programs::Command {
        program: "openssl".into(),
        args: args.iter().map(ToString::to_string).collect(),
        env: vec![],
        dir: None,
        echo: false,
        capture: true,
    })?;
    if outcome.code != 0 {
        let reason = String::from_utf8_lossy(&outcome.stderr);
        return Err(Failure::new(format!("openssl failed: {}", reason.trim())));
    }
    Ok(outcome.stdout)
}

impl Signer for Plugin {
    fn public_key(uri: &str) -> Result<String> {
        let pem = openssl(&["pkey", "-pubout", "-in", key_path(uri)])?;
        Ok(String::from_utf8_lossy(&pem).into())
    }

    fn sign(uri: &str, message: Message) -> Result<Vec<u8>> {
        let file = workspace::place(&payloads::from_bytes(&message.content)?, "message")?;
        openssl(&["dgst", "-sha256", "-sign", key_path(uri), &file])
    }
}
