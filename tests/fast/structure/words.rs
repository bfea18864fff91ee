//! Finds words that belong in one place of the host only.

use davit_zarf::ZARF_KIND_KEYS;
use proc_macro2::{TokenStream, TokenTree};

use super::source::SourceFile;

/// The files outside `host/zarf` that use the key of a kind as a word with another meaning.
const OTHER_MEANINGS: &[(&str, &str)] = &[
    // The field of a Kubernetes node's status.
    ("bootstrap", "init/checks.rs"),
    ("bootstrap", "init/distro.rs"),
    // The flags `--images` and `--repos`, and the values of `mirrors` in a plugin's manifest.
    ("cli", "args/no_effect.rs"),
    ("cli", "commands/package/mirror.rs"),
    // A field of the JSON output of `collection inspect`.
    ("cli", "commands/artifacts/collection.rs"),
    // The values of `shows` in a plugin's manifest.
    ("packaging", "views.rs"),
    // The names of files that the first release wrote.
    ("placement", "migrate.rs"),
    // The key `expect.files` of a plugin's test case.
    ("plugin-dev", "cases/steps.rs"),
    // The folder in which Zarf caches images.
    ("registry", "cache.rs"),
];

/// Describes each string that is the key of one of Zarf's kinds, or a path that starts with one.
pub fn kind_names(crate_name: &str, files: &[SourceFile]) -> Vec<String> {
    let mut findings = vec![];
    for file in files {
        if crate_name == "zarf" || OTHER_MEANINGS.contains(&(crate_name, &file.path)) {
            continue;
        }
        for word in words(file.tokens.clone()) {
            let Some(text) = word.strip_prefix('"') else {
                continue;
            };
            let first_part = text.split(['/', '"']).next().unwrap_or_default();
            if ZARF_KIND_KEYS.contains(&first_part) || first_part == davit_zarf::releases::STATE {
                findings.push(format!(
                    "{} spells {word}, which belongs in host/zarf",
                    file.path
                ));
            }
        }
    }
    findings
}

/// Describes each use of tokio's executor that does not go through `davit_base::bridge`.
pub fn executor_uses(crate_name: &str, files: &[SourceFile]) -> Vec<String> {
    const PATHS: [&str; 4] = [
        "tokio::runtime",
        "tokio::main",
        "block_in_place",
        "task::spawn_blocking",
    ];
    let mut findings = vec![];
    for file in files
        .iter()
        .filter(|file| (crate_name, file.path.as_str()) != ("base", "bridge.rs"))
    {
        let mut code = words(file.tokens.clone());
        code.retain(|word| !word.starts_with('"'));
        let code = code.concat();
        for path in PATHS.iter().filter(|path| code.contains(**path)) {
            findings.push(format!("{} uses {path} instead of the bridge", file.path));
        }
    }
    findings
}

/// Returns the text of each token. A string keeps its quotes.
fn words(tokens: TokenStream) -> Vec<String> {
    let of_tree = |tree| match tree {
        TokenTree::Group(group) => words(group.stream()),
        token => vec![token.to_string()],
    };
    tokens.into_iter().flat_map(of_tree).collect()
}

#[test]
fn a_key_counts_as_a_whole_string_or_as_the_start_of_a_path() {
    let count = |crate_name, text| kind_names(crate_name, &[SourceFile::parse("a.rs", text)]).len();
    assert_eq!(
        count(
            "deploy",
            r#"fn f() { json!({"charts": format!("images/{x}")}); }"#
        ),
        2
    );
    assert_eq!(
        count(
            "deploy",
            r#"fn f(images: u8) { warn!("images are missing"); }"#
        ),
        0
    );
    assert_eq!(count("zarf", r#"const KEY: &str = "charts";"#), 0);
}

#[test]
fn the_executor_is_found_in_imports_and_in_calls() {
    let count = |text| executor_uses("deploy", &[SourceFile::parse("a.rs", text)]).len();
    assert_eq!(
        count("use tokio::runtime::Handle; fn f() { tokio::task::spawn_blocking(g); }"),
        2
    );
    assert_eq!(
        count("use davit_runtime::Runtime; fn f() { executor.spawn_blocking(g); }"),
        0
    );
}
