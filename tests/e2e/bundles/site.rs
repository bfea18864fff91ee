//! The life of a whole site on a cluster that has no route out: init and three packages that depend on
//! each other.

use std::collections::BTreeMap;
use std::process::Stdio;
use std::time::Instant;

use serde_json::Value;

use super::{archive, outcomes, package};
use crate::air_gap::images::{WEB, web_image};
use crate::day_two::history::outline;
use crate::day_two::releases::map;
use crate::support::cluster::{INIT_PACKAGE, OnCluster, on_cluster};
use crate::support::noise;

const KILLS: usize = 20;

/// Builds a package of one chart that has these templates, and these further components.
fn chart_package(it: &OnCluster, name: &str, version: u8, templates: &str, keys: &str, more: &str) {
    it.write(
        &format!("{name}/Chart.yaml"),
        &format!("{{apiVersion: v2, name: {name}, version: {version}.0.0}}"),
    );
    it.write(&format!("{name}/templates/all.yaml"), templates);
    let chart =
        format!("{{name: {name}, version: {version}.0.0, namespace: $NS, localPath: {name}}}");
    let body =
        format!("components:\n- {{name: main, required: true, charts: [{chart}], {keys}}}\n{more}");
    package(&it.sandbox, name, version, &body.replace("$NS", &it.name));
}

/// Builds a version of the bundle. `db` exports its address to `api`, and that its own to `web`. In
/// version 2, each package has another object, and `api` has a check that fails.
fn build(it: &OnCluster, version: u8) {
    let data = format!(
        "version: '{version}', round: 'r{{{{ .Values.round }}}}', peer: '{{{{ .Values.peer }}}}'"
    );
    let maps =
        |name: &str| map(name, &format!(" {data} ")) + &map(&format!("{name}-{version}"), "");
    let exporting = |name: &str, command: &str| {
        format!(
            "actions: {{onDeploy: {{after: [{{cmd: 'echo {command}', setVariables: [{{name: {name}}}]}}]}}}}"
        )
    };
    let secret = "---\n{apiVersion: v1, kind: Secret, metadata: {name: db}, stringData: {password: '{{ .Values.password }}'}}";
    chart_package(
        it,
        "db",
        version,
        &(maps("db") + secret),
        &exporting("DB_URL", &format!("db{version}")),
        "",
    );
    let check = "- {name: check, required: true, actions: {onDeploy: {after: [{cmd: exit 1}]}}}";
    let check = if version == 2 { check } else { "" };
    chart_package(
        it,
        "api",
        version,
        &maps("api"),
        &exporting("API_URL", "api+$ZARF_VAR_DB_URL"),
        check,
    );
    let image = format!(
        "imageArchives: [{{path: {}, images: ['a.test/$NS/web:1']}}]",
        web_image(it, "page")
    );
    let unchosen =
        "- {name: spare, imageArchives: [{path: image.tar, images: ['a.test/$NS/web:1']}]}";
    chart_package(
        it,
        "web",
        version,
        &format!("{WEB}{}", maps("web")),
        &image,
        unchosen,
    );

    let entry = |name: &str, variables: &str, keys: &str| {
        let overrides = format!(
            "{{main: {{{name}: {{variables: [{{path: round, name: ROUND}}, {variables}]}}}}}}"
        );
        format!(
            "- {{name: {name}, path: packages, ref: {version}, overrides: {overrides}, {keys}}}\n"
        )
    };
    let definition = [
        format!(
            "kind: UDSBundle\nmetadata: {{name: site, version: {version}, architecture: amd64}}\npackages:\n"
        ),
        format!("- {{name: init, path: '{}', ref: v0}}\n", *INIT_PACKAGE),
        entry(
            "db",
            "{path: password, name: PASSWORD, sensitive: true}",
            "exports: [{name: DB_URL}]",
        ),
        entry(
            "api",
            "{path: peer, name: DB_URL}",
            "imports: [{name: DB_URL, package: db}], exports: [{name: API_URL}]",
        ),
        entry(
            "web",
            "{path: peer, name: API_URL}",
            "imports: [{name: API_URL, package: api}]",
        ),
    ];
    it.write("uds-bundle.yaml", &definition.concat());
}

/// The objects of the packages, without what the cluster itself adds.
fn objects(it: &OnCluster) -> BTreeMap<String, Value> {
    let mut all = it
        .json("kubectl -n $NS get configmap,secret,service,deployment -l zarf.dev/package -o json");
    let entry = |object: &mut Value| {
        object["status"].take();
        for key in ["resourceVersion", "uid", "creationTimestamp"] {
            object["metadata"][key].take();
        }
        (
            format!("{}/{}", object["kind"], object["metadata"]["name"]).replace('"', ""),
            object.take(),
        )
    };
    all["items"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .map(entry)
        .collect()
}

fn deploy_command(version: u8, flags: &str) -> String {
    format!(
        "exec davit bundle deploy {} -c --key cosign.pub --timeout 3m {flags}",
        archive(version)
    )
}

/// Kills deploys at seeded points, each of which changes all packages but init, and resumes each.
fn kill_and_resume(it: &OnCluster) {
    let command = |round: usize| deploy_command(1, &format!("--resume --set round={round}"));
    let start = Instant::now();
    it.sh(&command(1)).ok();
    let mut whole = start.elapsed();
    let mut kills = 0;
    for (round, seed) in (2..).zip(noise(1000)) {
        if round % 5 == 0 {
            it.sh("davit bundle remove site -c --packages db,api").ok();
        }
        let mut victim = it
            .command(&command(round))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(whole.mul_f64(f64::from(seed) / 255.0));
        victim.kill().unwrap();
        // A deploy that had ended does not count, and the points move closer.
        if victim.wait().unwrap().success() {
            whole = whole.mul_f64(0.9);
        } else {
            kills += 1;
        }
        it.sh(&command(round))
            .ok()
            .says("skipping the package init")
            .never("waiting up to");
        let listed = it.sh("kubectl -n $NS get configmap db api web -o 'jsonpath={range .items[*]}{.data.round} {.data.peer};{end}'");
        assert_eq!(
            listed.ok().stdout,
            format!("r{round} ;r{round} db1;r{round} api+db1;"),
            "seed {seed}"
        );
        if kills == KILLS {
            return;
        }
    }
    panic!("only {kills} deploys were killed");
}

#[test]
fn a_site_is_deployed_killed_resumed_upgraded_by_a_delta_and_rolled_back() {
    let it = on_cluster!(own);
    assert_eq!(it.sh("ip route show default").ok().stdout, "");
    it.sh("COSIGN_PASSWORD=word davit tools gen-key").ok();
    for (version, folder) in [(1, "."), (2, "connected-side")] {
        build(&it, version);
        it.sh(&format!(
            "davit bundle create -k cosign.key -p word -o {folder}"
        ))
        .ok();
    }
    it.write(
        "uds-config.yaml",
        "variables: {init: {INIT_REGISTRY_NODEPORT: 31888}, db: {PASSWORD: hunter2}}",
    );
    let plan = it.sh(&format!("davit bundle plan {}", archive(1))).ok();
    assert!(plan.stdout.contains("an init package cannot be planned"));
    it.sh(&deploy_command(1, "--set round=0"))
        .ok()
        .never("hunter2");
    let first = objects(&it);
    assert_eq!(first["ConfigMap/web"]["data"]["peer"], "api+db1");
    let image = it.get("pods")["items"][0]["spec"]["containers"][0]["image"].take();
    assert!(
        image.as_str().unwrap().starts_with("127.0.0.1:31888/"),
        "{image}"
    );
    it.sh("davit bundle status site --exit-code").ok();

    kill_and_resume(&it);
    let revisions = it.json(&deploy_command(1, "--resume --set round=0 -o json"));
    assert_eq!(objects(&it), first);
    let number = &revisions[0]["revision"];

    let delta = it.json(&format!(
        "davit bundle delta {} connected-side/* -o delta -o json",
        archive(1)
    ));
    assert!(delta["bytes"].as_u64().unwrap() < 100_000, "{delta}");
    it.sh(&format!(
        "rm -r connected-side; davit bundle patch {} delta --key cosign.pub",
        archive(1)
    ))
    .ok();
    it.write(
        "uds-config.yaml",
        "variables: {init: {INIT_REGISTRY_NODEPORT: 31888}, db: {PASSWORD: hunter3}}",
    );
    it.sh(&deploy_command(2, "--resume"))
        .fails("cannot deploy the package api");
    let halfway = objects(&it);
    let versions =
        ["db", "api", "web"].map(|name| &halfway[&format!("ConfigMap/{name}")]["data"]["version"]);
    assert_eq!(versions, ["2", "2", "1"]);
    assert!(
        it.sh("davit bundle status site")
            .ok()
            .stdout
            .contains("the upgrade to 2 has not finished")
    );

    let revisions = it.json("davit bundle rollback site -c --key cosign.pub -o json");
    assert_eq!(revisions[0]["restored"], *number);
    assert_eq!(
        outcomes(&revisions[0]),
        [
            "init unchanged",
            "db deployed",
            "api deployed",
            "web unchanged"
        ]
    );
    assert_eq!(objects(&it), first);
    it.sh("davit bundle status site --exit-code").ok();

    let failed = it
        .sh(&deploy_command(2, "--resume --atomic -o json"))
        .fails("was rolled back");
    let added = outline(&serde_json::from_str(&failed.stdout).unwrap());
    assert!(added[0].ends_with("deploy failed") && added[1].ends_with("rollback succeeded"));
    assert_eq!(objects(&it), first);

    it.sh("davit bundle remove site -c").ok();
    assert_eq!(objects(&it), BTreeMap::new());
}
