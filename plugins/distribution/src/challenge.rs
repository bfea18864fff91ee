//! The `WWW-Authenticate` header.

#[derive(Clone, Debug, PartialEq)]
pub enum Challenge {
    Basic,
    Bearer { realm: String, service: Option<String>, scope: Option<String> },
}

impl Challenge {
    /// Schemes and parameters have no case. Of several challenges, a token is preferred.
    pub fn parse(header: &str) -> Option<Self> {
        let header = header.to_ascii_lowercase().find(", bearer ").map_or(header, |at| &header[at + 2..]);
        let (scheme, rest) = header.trim().split_once(' ').unwrap_or((header.trim(), ""));
        let parameters = parameters(rest);
        let get = |wanted: &str| {
            parameters
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(wanted))
                .map(|(_, value)| value.clone())
        };
        match &*scheme.to_ascii_lowercase() {
            "basic" => Some(Self::Basic),
            "bearer" => {
                Some(Self::Bearer { realm: get("realm")?, service: get("service"), scope: get("scope") })
            }
            _ => None,
        }
    }
}

fn parameters(mut text: &str) -> Vec<(&str, String)> {
    let mut parameters = vec![];
    while let Some((name, rest)) = text.split_once('=') {
        let (value, rest) = match rest.trim_start().strip_prefix('"') {
            Some(quoted) => unquote(quoted),
            None => rest
                .split_once(',')
                .map_or((rest.trim().into(), ""), |(value, rest)| (value.trim().into(), rest)),
        };
        parameters.push((name.trim_matches([',', ' ']), value));
        text = rest;
    }
    parameters
}

fn unquote(text: &str) -> (String, &str) {
    let (mut value, mut characters) = (String::new(), text.chars());
    while let Some(character) = characters.next().filter(|&character| character != '"') {
        value.extend(if character == '\\' { characters.next() } else { Some(character) });
    }
    (value, characters.as_str())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_case_and_quoted_commas_are_read() {
        assert_eq!(Challenge::parse("BASIC realm=\"Sonatype\""), Some(Challenge::Basic));
        let header = r#"bearer Realm="https://a/t?x=\"1\"", service=reg,scope="repository:a:pull,push""#;
        let (realm, scope) = ("https://a/t?x=\"1\"".into(), Some("repository:a:pull,push".into()));
        assert_eq!(
            Challenge::parse(header),
            Some(Challenge::Bearer { realm, service: Some("reg".into()), scope })
        );
        assert_eq!(Challenge::parse("Bearer service=x"), None);
        let second = Challenge::Bearer { realm: "b".into(), service: None, scope: None };
        assert_eq!(Challenge::parse(r#"Basic realm="a", Bearer realm="b""#), Some(second));
    }
}
