//! Masks the logins that a plugin sends in its requests.

use davit_base::Secrets;
use http::HeaderMap;
use http::header::AUTHORIZATION;

/// Masks the credentials in the value of an `Authorization` header. A list of parameters, such as
/// AWS's signature, differs in each request and holds no secret, so it is left out.
pub fn conceal_authorization(value: &str, secrets: &Secrets) {
    let credentials = value.split_once(' ').map_or(value, |(_, rest)| rest);
    if !credentials.contains(',') {
        secrets.add(credentials);
    }
}

/// Masks the credentials in each `Authorization` header of a request.
pub fn conceal_logins(headers: &HeaderMap, secrets: &Secrets) {
    let values = headers.get_all(AUTHORIZATION).iter();
    for value in values.filter_map(|it| it.to_str().ok()) {
        conceal_authorization(value, secrets);
    }
}
