//! What Amazon ECR needs beyond the distribution protocol: a password that lasts twelve hours, and a
//! repository that exists before the first push. Without AWS keys it leaves both to Docker's login.

use base64::prelude::{BASE64_STANDARD, Engine};
use davit_aws::{Keys, sha256};
use davit_sdk::network::{self, Request};
use davit_sdk::{Backend, Cause, Credential, Fault, Value, json, log};

type Result<T> = std::result::Result<T, Fault>;

struct Ecr;

davit_sdk::export!("../plugin.json", backend: Ecr);

/// The parts of `oci://ACCOUNT.dkr.ecr.REGION.DOMAIN/NAME`.
struct Repository<'a> {
    account: &'a str,
    region: &'a str,
    domain: &'a str,
    name: &'a str,
    keys: Keys,
}

impl<'a> Repository<'a> {
    fn parse(url: &'a str) -> Result<Self> {
        let unsupported = |reason: &str| Fault::new(Cause::Unsupported, reason);
        let place = url.trim_start_matches("oci://");
        let (host, name) = place.split_once('/').unwrap_or((place, ""));
        let parts =
            host.split_once(".dkr.ecr.").and_then(|(account, rest)| Some((account, rest.split_once('.')?)));
        let is_aws =
            |(_, (_, domain)): &(_, (_, &str))| matches!(*domain, "amazonaws.com" | "amazonaws.com.cn");
        let (account, (region, domain)) = parts.filter(is_aws).ok_or_else(|| unsupported("it is not ECR"))?;
        Ok(Self {
            account,
            region,
            domain,
            name,
            keys: Keys::find()?.ok_or_else(|| unsupported("there are no AWS keys"))?,
        })
    }

    fn call(&self, operation: &str, input: Value) -> Result<Value> {
        let endpoint = davit_aws::endpoint("ECR")?
            .unwrap_or_else(|| format!("https://api.ecr.{}.{}", self.region, self.domain));
        let body = input.to_string();
        let request = Request::new("POST", format!("{endpoint}/"))
            .header("content-type", "application/x-amz-json-1.1")
            .header("x-amz-target", format!("AmazonEC2ContainerRegistry_V20150921.{operation}"));
        let response =
            network::send(&self.keys.sign(request, "ecr", self.region, &sha256(body.as_bytes())).body(body))?;
        let text = response.text();
        let output: Value = serde_json::from_str(&text).unwrap_or_default();
        if response.is_success() {
            return Ok(output);
        }
        let words: String = ["__type", "message"]
            .iter()
            .filter_map(|key| output[key].as_str())
            .map(|it| format!(": {it}"))
            .collect();
        Err(response.fault(format!("{endpoint} answered {} to {operation}{words}", response.status())))
    }
}

impl Backend for Ecr {
    fn credentials(repository: String) -> Result<Option<Credential>> {
        let repository = Repository::parse(&repository)?;
        let output =
            repository.call("GetAuthorizationToken", json!({"registryIds": [repository.account]}))?;
        let data = &output["authorizationData"][0];
        let token = data["authorizationToken"]
            .as_str()
            .and_then(|token| String::from_utf8(BASE64_STANDARD.decode(token).ok()?).ok());
        let (username, secret) = token
            .as_deref()
            .and_then(|token| token.split_once(':'))
            .ok_or_else(|| Fault::new(Cause::Other, "ECR sent no password"))?;
        let expires_at = data["expiresAt"].as_f64().map(|seconds| seconds as u64);
        Ok(Some(Credential { username: username.into(), secret: secret.into(), expires_at }))
    }

    /// Many who may push may not create, so a refusal is left for the push to confirm.
    fn create_repository(repository: String) -> Result<()> {
        let repository = Repository::parse(&repository)?;
        let input = json!({"registryId": repository.account, "repositoryName": repository.name});
        match repository.call("CreateRepository", input) {
            Ok(_) => log::info(format!("created the ECR repository {}", repository.name)),
            Err(fault) if fault.failure.message.contains("RepositoryAlreadyExists") => {}
            Err(fault) if fault.failure.message.contains("AccessDenied") => log::warn(fault.failure.message),
            Err(fault) => return Err(fault),
        }
        Ok(())
    }
}
