//! The arguments that say how to verify a package, and how to sign one.

use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use clap::{Args, ValueEnum};

#[derive(Args)]
#[command(next_help_heading = "Verification")]
pub struct VerifyArgs {
    /// Require this SHA-256 of the archive, or this digest in a registry; an http(s) URL needs it
    #[arg(long, value_name = "SHA256")]
    pub shasum: Option<String>,
    /// Require a signature by this public key: a file, env://NAME, or a signer plugin's URI
    #[arg(short, long, value_name = "KEY", conflicts_with_all = ["subject", "issuer"])]
    pub key: Option<String>,
    /// When a signature is required [default: if-possible, which is when a key or identity is given]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "always", value_name = "WHEN")]
    pub verify: Option<VerifyMode>,
    #[arg(long, hide = true)]
    pub skip_signature_validation: bool,
    /// Require a keyless signature by this e-mail address or URI
    #[arg(long, group = "subject", requires = "issuer", value_name = "IDENTITY")]
    pub certificate_identity: Option<String>,
    /// Require a keyless signature by an identity that matches this regular expression
    #[arg(long, group = "subject", requires = "issuer", value_name = "PATTERN")]
    pub certificate_identity_regexp: Option<String>,
    /// The OIDC issuer that must have vouched for that identity
    #[arg(long, group = "issuer", requires = "subject", value_name = "URL")]
    pub certificate_oidc_issuer: Option<String>,
    /// A regular expression that the OIDC issuer must match
    #[arg(long, group = "issuer", requires = "subject", value_name = "PATTERN")]
    pub certificate_oidc_issuer_regexp: Option<String>,
    /// The Sigstore trusted root for a keyless signature [default: the public one, built in]
    #[arg(long, requires = "subject", value_name = "FILE")]
    pub trusted_root: Option<PathBuf>,
    /// Accept a keyless signature without proof that a transparency log has it
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    #[arg(value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub insecure_ignore_tlog: Option<bool>,
    /// Require a signed timestamp in a keyless signature
    #[arg(long, requires = "subject")]
    pub use_signed_timestamps: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum VerifyMode {
    #[value(alias = "true")]
    Always,
    #[value(alias = "false")]
    IfPossible,
    Never,
}

#[derive(Args, Clone)]
pub struct SigningArgs {
    /// Sign with this key: a file of cosign's, env://NAME, or a signer plugin's URI
    #[arg(long, value_name = "KEY")]
    pub signing_key: Option<String>,
    /// The password of --signing-key; without one, davit asks on a terminal
    #[arg(
        long,
        alias = "key-pass",
        env = "COSIGN_PASSWORD",
        hide_env_values = true,
        value_name = "PASSWORD"
    )]
    pub signing_key_pass: Option<String>,
}
