//! The built-in yq. The program is yq's own, so these tests are about what the host gives it.

use crate::support::Sandbox;

fn run(it: &Sandbox, script: &str) -> crate::support::Run {
    it.sh(&format!(
        "yq() {{ davit --builtin-tools tools yq \"$@\"; }}\n{script}"
    ))
}

#[test]
fn it_has_the_files_the_input_and_the_environment() {
    let it = Sandbox::new();
    it.write("deep/a.yaml", "# kept\nname: web\nports: [80, 443]\n");
    it.sh(r#"ln -s "$PWD/deep" linked"#).ok();
    for (script, expected) in [
        ("yq .name deep/a.yaml", "web\n"),
        (
            "cd deep; yq -o json -I 0 . ../deep/a.yaml",
            "{\"name\":\"web\",\"ports\":[80,443]}\n",
        ),
        (r#"yq '.ports[1]' "$PWD/linked/a.yaml""#, "443\n"),
        ("cat deep/a.yaml | yq '.ports | length'", "2\n"),
        ("cat deep/a.yaml | yq .name /dev/stdin", "web\n"),
        ("export WHO='a b'; yq -n 'strenv(WHO)'", "a b\n"),
        (r#"yq -n 'load("linked/a.yaml").name'"#, "web\n"),
        ("echo 'a = 1' | yq -p toml -o props", "a = 1\n"),
        (
            r#"yq -n '"2027-01-02T00:00:00Z" | tz("Asia/Tokyo")'"#,
            "2027-01-02T09:00:00+09:00\n",
        ),
        (
            "yq --version",
            "yq (https://github.com/mikefarah/yq/) version v4.54.3\n",
        ),
    ] {
        assert_eq!(run(&it, script).ok().stdout, expected, "{script}");
    }
    run(&it, "yq -e .missing deep/a.yaml").fails("no matches found");
    run(&it, "yq . absent.yaml").fails("absent.yaml");
}

#[test]
fn an_edit_in_place_keeps_the_mode_and_survives_an_error() {
    let it = Sandbox::new();
    for mode in [0o600, 0o644, 0o755] {
        it.write("a.yaml", "# kept\nname: web\n");
        run(
            &it,
            &format!("chmod {mode:o} a.yaml; yq -i '.name = \"db\"' a.yaml"),
        )
        .ok();
        assert_eq!(
            (it.read("a.yaml").as_str(), it.mode("a.yaml")),
            ("# kept\nname: db\n", mode)
        );
    }
    run(&it, "yq -i 'error(\"stop\")' a.yaml").fails("stop");
    assert_eq!(it.read("a.yaml"), "# kept\nname: db\n");
    assert_eq!(it.list(""), ["a.yaml"]);
}

#[test]
fn the_parent_of_a_linked_folder_is_that_of_its_target() {
    let it = Sandbox::new();
    it.write("a.yaml", "name: outer\n");
    it.write("real/a.yaml", "name: inner\n");
    run(
        &it,
        "mkdir real/sub; ln -s real/sub link; yq -i '.name += \"!\"' link/../a.yaml",
    )
    .ok();
    assert_eq!(
        [it.read("a.yaml"), it.read("real/a.yaml")],
        ["name: outer\n", "name: inner!\n"]
    );
}

#[test]
fn a_policy_can_keep_it_from_the_files() {
    let it = Sandbox::new();
    it.write("a.yaml", "name: web\n");
    it.write(
        "policy.yaml",
        "formatVersion: 1\ndeny: [{capability: host-paths}]\n",
    );
    it.davit("--policy policy.yaml --builtin-tools tools yq .name a.yaml")
        .fails("host-paths")
        .never("web");
}
