//! Zarf's settings, and the flags that they stand for.

/// How a setting combines with its flag when both are given.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// The flag wins.
    One,
    /// The flag's list replaces the setting's.
    List,
    /// The flag wins name by name.
    Map,
}

pub struct Key {
    pub name: &'static str,
    pub shape: Shape,
    /// A long flag, and the starts of the commands in which it takes this setting.
    pub flags: &'static [(&'static str, &'static [&'static str])],
}

const ALL: &[&str] = &[""];
const INIT: &[&str] = &["init"];
const SERVERS: &[&str] = &["init", "package mirror-resources", "tools update-creds"];
const VERIFICATION: &[&str] = &["package", "init"];
const CREATE: &[&str] = &["package create"];
const DEPLOY: &[&str] = &["package deploy", "package plan"];
const DEPLOY_LIKE: &[&str] = &[
    "package deploy",
    "package plan",
    "package inspect",
    "init",
    "dev",
];
const PUBLISH: &[&str] = &["package publish", "component publish"];
const SIGN: &[&str] = &["package sign"];
const TEMPLATE: &[&str] = &["dev template"];

macro_rules! keys {
    ($($name:literal $shape:ident $($flag:literal $commands:expr),*;)*) => {
        pub const KEYS: &[Key] = &[$(Key { name: $name, shape: Shape::$shape, flags: &[$(($flag, $commands)),*] }),*];
    };
}

keys! {
    "architecture" One "architecture" ALL;
    "cache" One "cache" ALL;
    "zarf_cache" One "cache" ALL;
    "tmp_dir" One "tmpdir" ALL;
    "plain_http" One "plain-http" ALL;
    "insecure_skip_tls_verify" One "insecure-skip-tls-verify" ALL;
    "log_level" One "log-level" ALL;
    "log_format" One "log-format" ALL;
    "no_color" One "no-color" ALL;
    "no_progress" One "no-progress" ALL;
    "features" Map "features" ALL;
    "init.components" One "components" INIT;
    "init.storage_class" One "storage-class" INIT;
    "init.git.url" One "git-url" SERVERS;
    "init.git.push_username" One "git-push-username" SERVERS;
    "init.git.push_password" One "git-push-password" SERVERS;
    "init.git.pull_username" One "git-pull-username" SERVERS;
    "init.git.pull_password" One "git-pull-password" SERVERS;
    "init.registry.url" One "registry-url" SERVERS;
    "init.registry.port" One "registry-port" INIT;
    "init.registry.nodeport" One "registry-port" INIT;
    "init.registry.injector_port" One "injector-port" INIT;
    "init.registry.injector_image" One "injector-image" INIT;
    "init.registry.secret" One "registry-secret" INIT;
    "init.registry.push_username" One "registry-push-username" SERVERS;
    "init.registry.push_password" One "registry-push-password" SERVERS;
    "init.registry.pull_username" One "registry-pull-username" SERVERS;
    "init.registry.pull_password" One "registry-pull-password" SERVERS;
    "init.artifact.url" One "artifact-url" SERVERS;
    "init.artifact.push_username" One "artifact-push-username" SERVERS;
    "init.artifact.push_token" One "artifact-push-token" SERVERS;
    "init.agent.tls_ca" One "agent-tls-ca" INIT;
    "init.agent.tls_cert" One "agent-tls-cert" INIT;
    "init.agent.tls_key" One "agent-tls-key" INIT;
    "init.agent.mutation_policy" One "agent-mutation-policy" INIT;
    "package.oci_concurrency" One "oci-concurrency" ALL;
    "package.verify" One "verify" VERIFICATION;
    "package.public_key" One "key" VERIFICATION;
    "package.certificate_identity" One "certificate-identity" VERIFICATION;
    "package.certificate_identity_regexp" One "certificate-identity-regexp" VERIFICATION;
    "package.certificate_oidc_issuer" One "certificate-oidc-issuer" VERIFICATION;
    "package.certificate_oidc_issuer_regexp" One "certificate-oidc-issuer-regexp" VERIFICATION;
    "package.trusted_root" One "trusted-root" VERIFICATION;
    "package.insecure_ignore_tlog" One "insecure-ignore-tlog" VERIFICATION;
    "package.use_signed_timestamps" One "use-signed-timestamps" VERIFICATION;
    "package.create.set" Map "set" &["package create", "dev lint", "dev inspect", "dev generate-schema"], "create-set" &["dev"];
    "package.create.output" One "output" CREATE;
    "package.create.sbom" One "sbom" CREATE;
    "package.create.sbom_output" One "sbom-out" CREATE;
    "package.create.skip_sbom" One "skip-sbom" CREATE;
    "package.create.max_package_size" One "max-package-size" CREATE;
    "package.create.signing_key" One "signing-key" CREATE;
    "package.create.signing_key_password" One "signing-key-pass" CREATE;
    "package.create.differential" One "differential" CREATE;
    "package.create.registry_override" List "registry-override" ALL;
    "package.create.flavor" One "flavor" ALL;
    "package.create.with_build_machine_info" One "with-build-machine-info" CREATE;
    "package.deploy.set" Map "set-variables" DEPLOY_LIKE, "deploy-set-variables" DEPLOY_LIKE;
    "package.deploy.components" One "components" &["package deploy", "package plan", "package remove", "package mirror-resources", "dev deploy"];
    "package.deploy.shasum" One "shasum" DEPLOY;
    "package.deploy.timeout" One "timeout" DEPLOY_LIKE, "timeout" &["package rollback"];
    "package.deploy.namespace" One "namespace" &["package deploy", "package plan", "package status", "package remove", "package history", "package rollback"];
    "package.deploy.retries" One "retries" &["package deploy", "package mirror-resources", "package sign", "init", "dev deploy"];
    "package.deploy.values" List "values" DEPLOY_LIKE;
    "package.deploy.set_values" Map "set-values" DEPLOY_LIKE;
    "package.deploy.connected" One "connected" DEPLOY;
    "package.publish.signing_key" One "signing-key" PUBLISH;
    "package.publish.signing_key_password" One "signing-key-pass" PUBLISH;
    "package.publish.retries" One "retries" PUBLISH;
    "package.publish.with_build_machine_info" One "with-build-machine-info" PUBLISH;
    "package.sign.signing_key" One "signing-key" SIGN;
    "package.sign.signing_key_password" One "signing-key-pass" SIGN;
    "package.sign.output" One "output" SIGN;
    "package.sign.overwrite" One "overwrite" SIGN;
    "package.sign.keyless" One "keyless" SIGN;
    "package.sign.tlog_upload" One "tlog-upload" SIGN;
    "package.sign.tsa_server_url" One "tsa-server-url" SIGN;
    // These matter only with `keyless`, which is refused.
    "package.sign.identity_token" One;
    "package.sign.fulcio_url" One;
    "package.sign.fulcio_auth_flow" One;
    "package.sign.oidc_issuer" One;
    "package.sign.oidc_client_id" One;
    "package.sign.rekor_url" One;
    "package.pull.output_directory" One "output-directory" &["package pull"];
    "package.remove.set_values" Map "set-values" &["package remove"];
    "dev.deploy.no_yolo" One "no-yolo" &["dev deploy"];
    "dev.deploy.connected" One "connected" &["dev deploy"];
    "dev.template.set" Map "set" TEMPLATE;
    "dev.template.set_file" One "set-file" TEMPLATE;
    "dev.template.skip_validation" One "skip-validation" TEMPLATE;
}

impl Key {
    /// The environment variable that gives this setting.
    pub fn variable(&self) -> String {
        format!("ZARF_{}", self.name.to_uppercase().replace('.', "_"))
    }

    /// Whether the setting concerns a package's signature, which a deployed package does not have.
    pub fn is_verification(&self) -> bool {
        self.flags
            .iter()
            .any(|(_, commands)| *commands == VERIFICATION)
    }
}
