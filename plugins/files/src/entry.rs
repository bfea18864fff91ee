//! One item of a `files` list.

use davit_sdk::{Context, Payload, Problem, Result, network, options, sources};
use serde::Deserialize;

use crate::source::{self, Source, check_sha256};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Entry {
    pub source: String,
    pub shasum: String,
    pub target: String,
    pub executable: bool,
    pub symlinks: Vec<String>,
    pub extract_path: String,
    pub template: bool,
}

impl Entry {
    pub fn problems(&self, index: usize) -> Vec<Problem> {
        let at = |key: &str, message: &str| Problem::at(format!("/{index}/{key}"), message);
        let mut problems = vec![];
        if !self.shasum.is_empty() && !source::is_sha256(self.sha256()) {
            problems.push(
                at("shasum", "`shasum` is not a SHA-256")
                    .hint("it is 64 hexadecimal digits, as `sha256sum` prints them"),
            );
        }
        problems.extend(davit_placed::target_problem(index, &self.target));
        if self.base_name() == ".." {
            problems.push(
                at("target", "`target` ends in `..`")
                    .hint("end it with the file's or folder's name"),
            );
        }
        if let Source::Unsupported { scheme } = Source::parse(&self.source) {
            problems.push(
                at(
                    "source",
                    &format!("files cannot be fetched from `{scheme}://`"),
                )
                .hint("use a local path, or an http(s) URL"),
            );
        }
        if options::lint()
            && self.shasum.is_empty()
            && matches!(
                Source::parse(&self.source),
                Source::Url { sha256: None, .. }
            )
        {
            problems.push(
                at("source", "the remote file has no checksum")
                    .hint("`davit dev sha256sum` gives it"),
            );
        }
        problems
    }

    /// Whether the target is in the command's temporary folder.
    pub fn is_temporary(&self) -> bool {
        self.target.contains(crate::TEMP)
    }

    /// The checksum without the `sha256:` prefix that v1beta1 allows.
    fn sha256(&self) -> &str {
        self.shasum.strip_prefix("sha256:").unwrap_or(&self.shasum)
    }

    fn base_name(&self) -> &str {
        self.target
            .trim_end_matches('/')
            .rsplit('/')
            .next()
            .unwrap_or_default()
    }

    /// Where Zarf keeps the entry in a component: under its index, by the last part of its target.
    pub fn packaged_path(&self, index: usize) -> String {
        match self.base_name() {
            "" | "." => format!("files/{index}"),
            name => format!("files/{index}/{name}"),
        }
    }

    pub fn check_shasum(&self, content: &Payload) -> Result<()> {
        if self.shasum.is_empty() {
            return Ok(());
        }
        check_sha256(content, self.sha256()).context(Source::parse(&self.source).label())
    }
}

/// Whether a link would dangle. As in Zarf, a link holds the target as it is written, so a relative
/// target is right only for a link in the working folder.
pub fn dangles(link: &str, target: &str) -> bool {
    !target.starts_with('/') && link.trim_start_matches("./").contains('/')
}

pub fn fetch(entry: &Entry) -> Result<Payload> {
    let source = Source::parse(&entry.source);
    let content = match source {
        Source::Url { url, sha256 } => {
            let content = network::download(url)?;
            if let Some(expected) = sha256 {
                check_sha256(&content, expected).context(source.label())?;
            }
            content
        }
        _ => sources::open(&entry.source)?,
    };
    if entry.extract_path.is_empty() {
        return Ok(content);
    }
    let doing = format!(
        "cannot extract {} from {}",
        entry.extract_path,
        source.label()
    );
    content.extract(&entry.extract_path).context(doing)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packaged_paths_follow_the_target() {
        for (target, expected) in [
            ("out/bin/tool", "files/3/tool"),
            ("/opt/site/", "files/3/site"),
            ("~", "files/3/~"),
            (".", "files/3"),
            ("/", "files/3"),
        ] {
            let entry = Entry {
                target: target.into(),
                ..Entry::default()
            };
            assert_eq!(entry.packaged_path(3), expected);
        }
    }

    #[test]
    fn only_a_relative_target_seen_from_another_folder_dangles() {
        assert!(dangles("out/link", "out/bin/tool"));
        assert!(!dangles("./link", "out/bin/tool"));
        assert!(!dangles("out/link", "/opt/tool"));
    }
}
