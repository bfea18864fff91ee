//! Where the variables of a bundle's packages come from.

use super::{archive, build, deploy, logging, package, take_log};
use crate::support::Sandbox;

const SHOWS_WORD: &str = r#""$ZARF_VAR_WORD""#;

#[test]
fn each_source_of_a_variable_wins_over_the_weaker_ones() {
    let it = Sandbox::new();
    logging(&it, "first", 1, "{name: WORD, default: imported}", "");
    let sets = "components: [{name: main, required: true, actions: {onDeploy: {after: [{cmd: echo exported, setVariables: [{name: WORD}]}]}}}]";
    package(&it, "second", 1, sets);
    logging(&it, "app", 1, "{name: WORD, default: default}", SHOWS_WORD);
    let exporters =
        ["first", "second"].map(|name| format!("name: {name}, ref: 1, exports: [{{name: word}}]"));
    let word = |script: &str, version: u8, flags: &str| {
        it.sh(&format!(
            "{script} davit bundle deploy {} -c {flags}",
            archive(version)
        ))
        .ok();
        take_log(&it).pop().unwrap().replace("app 1 ", "")
    };
    build(&it, 1, &["name: app, ref: 1"]);
    assert_eq!(word("", 1, ""), "default");
    build(&it, 2, &[&exporters[0], &exporters[1], "name: app, ref: 1"]);
    assert_eq!(word("", 2, ""), "exported");
    build(
        &it,
        3,
        &[
            &exporters[0],
            &exporters[1],
            "name: app, ref: 1, imports: [{name: WORD, package: first}]",
        ],
    );
    assert_eq!(word("", 3, ""), "imported");
    it.write("../home/.uds/uds-config.yaml", "shared: {word: 1.10}");
    assert_eq!(word("", 3, ""), "1.10");
    it.write(
        "uds-config.yaml",
        "shared: {word: shared}\nvariables: {app: {Word: own}}",
    );
    assert_eq!(word("", 3, ""), "own");
    assert_eq!(word("UDS_WORD=environment", 3, ""), "environment");
    assert_eq!(word("UDS_WORD=environment", 3, "--set word=flag"), "flag");
    assert_eq!(
        word("", 3, "--set app.word=narrow --set word=flag"),
        "narrow"
    );
    assert_eq!(
        word(
            "WORD='a,b=\"c'",
            3,
            "--set app.word=narrow --set-from-env app.WORD"
        ),
        "a,b=\"c"
    );
}

#[test]
fn a_secret_of_one_package_is_masked_in_all_and_other_environment_variables_are_not_kept() {
    let it = Sandbox::new();
    logging(&it, "db", 1, "{name: PASSWORD, sensitive: true}", "");
    package(
        &it,
        "app",
        1,
        "components: [{name: main, required: true, actions: {onDeploy: {after: [{cmd: env}]}}}]",
    );
    let built = build(&it, 1, &["name: app, ref: 1", "name: db, ref: 1"]);
    it.sh(&format!(
        "UDS_UNRELATED=token davit bundle deploy {built} -c --set password=hunter2 -o json"
    ))
    .ok()
    .never("hunter2");
    for command in [
        "bundle history site",
        "package history app",
        "bundle status site",
    ] {
        it.davit(&format!("{command} -o json"))
            .ok()
            .never("hunter2")
            .never("UNRELATED");
    }
    it.davit("bundle remove site -c").ok();
    it.sh("! grep -r hunter2 ../home/.local").ok();
}

#[test]
fn an_input_that_would_be_lost_gets_a_warning_and_can_be_reused() {
    let it = Sandbox::new();
    logging(&it, "app", 1, "{name: WORD, default: default}", SHOWS_WORD);
    build(&it, 1, &["name: app, ref: 1"]);
    deploy(&it, 1, "--set word=given").ok().never("warning");
    deploy(&it, 1, "--reuse-inputs").ok().never("warning");
    deploy(&it, 1, "")
        .ok()
        .says("these inputs of revision 2 fall back to their defaults: WORD");
    assert_eq!(
        take_log(&it),
        ["app 1 given", "app 1 given", "app 1 default"]
    );
}

#[test]
fn a_wrong_variable_or_config_is_found_before_the_first_package() {
    let it = Sandbox::new();
    logging(&it, "first", 1, "", "");
    logging(
        &it,
        "app",
        1,
        "{name: PORT, default: '1', pattern: '^[0-9]+$'}",
        "",
    );
    build(&it, 1, &["name: first, ref: 1", "name: app, ref: 1"]);
    deploy(&it, 1, "--set port=eighty").fails("does not match its pattern");
    deploy(&it, 1, "--set apq.port=1").fails("did you mean `app`?");
    deploy(&it, 1, "--packages apq").fails("did you mean `app`?");
    deploy(&it, 1, "--packages ''").fails("the bundle has no package");
    it.write("uds-config.yaml", "shared: {port: 1, PORT: 2}");
    deploy(&it, 1, "").fails("`PORT` is given twice");
    it.write("uds-config.yaml", "retries: 2\nvariabels: {}");
    deploy(&it, 1, "").fails("line 2: unknown key `variabels`");
    it.write("uds-config.yaml", "variables:\n  PORT: hunter2");
    deploy(&it, 1, "")
        .fails("line 2: `variables.PORT` must be a mapping")
        .never("hunter2");
    assert_eq!(take_log(&it), [""; 0]);
    it.write("uds-config.yaml", "variables: {app: {prot: 2}}");
    deploy(&it, 1, "").ok().says("did you mean PORT?");
    it.write("uds-config.yaml", "options: {log_level: error}");
    assert_eq!(deploy(&it, 1, "").ok().stderr, "");
    deploy(&it, 1, "--log-level info")
        .ok()
        .says("deployed the bundle");
}

#[test]
fn a_relative_file_is_beside_the_config_that_names_it() {
    let it = Sandbox::new();
    logging(
        &it,
        "app",
        1,
        "{name: WORD, type: file}",
        r#"$(cat "$ZARF_VAR_WORD")"#,
    );
    let built = build(&it, 1, &["name: app, ref: 1"]);
    it.write("site/config.yaml", "shared: {word: word.txt}");
    it.write("site/word.txt", "beside");
    it.write("word.txt", "here");
    it.sh(&format!(
        "UDS_CONFIG=site/config.yaml davit bundle deploy {built} -c"
    ))
    .ok();
    deploy(&it, 1, "--set word=word.txt").ok();
    assert_eq!(take_log(&it), ["app 1 beside", "app 1 here"]);
}
