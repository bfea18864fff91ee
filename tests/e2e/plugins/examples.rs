//! The plugins in `examples/plugins`: each is built from source, passes its cases, and serves a real package.

use serde_json::json;

use super::projects::with_toolchains;
use crate::support::server::{Server, header, response};
use crate::support::{ARCHIVE, Sandbox, noise, repository, sha256};

/// A copy of the project in the working folder, once it has passed its cases.
#[track_caller]
fn built(name: &str) -> Sandbox {
    let it = Sandbox::new();
    it.sh(&format!(
        "cp -r '{}' .",
        repository().join("examples/plugins").join(name).display()
    ))
    .ok();
    let report = with_toolchains(&it, &format!("davit plugin test {name} -o json"))
        .ok()
        .stdout;
    for case in it.list(&format!("{name}/tests")) {
        assert!(report.contains(&case), "{case} is not in {report}");
    }
    it
}

/// Creates the project's example package, and deletes the project.
#[track_caller]
fn packaged(name: &str) -> Sandbox {
    let it = built(name);
    it.create(&format!("{name}/example --grant {name}")).ok();
    it.sh(&format!("rm -r {name}")).ok();
    it
}

#[test]
fn a_kind_in_go() {
    let it = packaged("env-file");
    let password = "a \"b\" $HOME `id` \\ 'c'";
    it.write("password", password);
    let flags = r#"--confirm --grant env-file --set PASSWORD="$(cat password)""#;
    it.davit(&format!("package deploy zarf-package-*.tar.zst {flags}"))
        .ok()
        .never(password);
    let read = it
        .sh(r#". out/shop.env; printf '%s|%s' "$DB_PASSWORD" "$PORT""#)
        .ok()
        .stdout;
    assert_eq!(
        (read, it.mode("out/shop.env")),
        (format!("{password}|8080"), 0o600)
    );
    it.sh("rm zarf-package-*; davit package remove shop --confirm --grant env-file")
        .ok();
    assert!(!it.has("out/shop.env"));
}

#[test]
fn an_action_in_python() {
    let it = packaged("subnet");
    let deploy = "package deploy zarf-package-*.tar.zst --confirm --grant subnet --log-level debug";
    let deployed = it
        .davit(&format!("{deploy} --set SERVICES=172.20.0.0/16"))
        .ok();
    // It takes seconds to compile.
    assert!(
        !deployed
            .stderr
            .lines()
            .any(|it| it.contains("compiling") && it.contains("subnet"))
    );
    assert_eq!(
        it.read("out/resolv.conf"),
        "nameserver 172.20.0.10\nsortlist 172.20.0.10/255.255.0.0\n"
    );
    it.davit(&format!("{deploy} --set SERVICES=nonsense"))
        .fails("write a network such as");
}

#[test]
fn an_extension_in_javascript() {
    let it = packaged("for-each");
    let definition = it
        .davit("package inspect definition zarf-package-*.tar.zst")
        .ok()
        .stdout;
    assert!(
        definition.contains("The settings for Tromsø") && !definition.contains("for-each"),
        "{definition}"
    );
    it.davit("package deploy zarf-package-*.tar.zst --confirm --components site-south")
        .ok();
    assert_eq!(it.list("out"), ["south"]);
    assert_eq!(it.read("out/south/site.conf"), "zone = Europe/Rome\n");
}

#[test]
fn a_registry_backend_in_rust() {
    let it = built("stick");
    it.davit("plugin install stick/stick.wasm").ok();
    it.write("data", noise(100_000));
    let components =
        "components: [{name: one, required: true, files: [{source: data, target: out/data}]}]";
    for (name, version) in [("first", "1.0.0"), ("second", "1.0.0-RC")] {
        let head =
            format!("kind: ZarfPackageConfig\nmetadata: {{name: {name}, version: {version}}}");
        it.write("zarf.yaml", format!("{head}\n{components}"));
        it.create("").ok();
        it.davit(&format!(
            "package publish zarf-package-{name}-* stick://$PWD/drive --grant stick"
        ))
        .ok();
    }
    assert_eq!(
        it.sh("find drive -size +90k").ok().stdout.lines().count(),
        1,
        "they share the layer"
    );
    assert_eq!(it.sh("find drive -name '*[:[:upper:]]*'").ok().stdout, "");
    it.davit("package deploy stick://$PWD/drive/second:1.0.0-RC --confirm --grant stick")
        .ok();
    assert!(it.bytes("out/data") == noise(100_000));
}

#[test]
fn a_policy_in_rust() {
    let it = built("restricted-pods");
    it.davit("plugin install restricted-pods/restricted-pods.wasm")
        .ok();
    let pod = "restricted-pods/tests/refuses-a-host-path/app.yaml";
    it.redefine(&format!(
        "components: [{{name: one, required: true, manifests: [{{name: app, namespace: app, files: [{pod}]}}]}}]"
    ));
    it.create("").ok();
    it.davit("plugin test restricted-pods/restricted-pods.wasm --review zarf-package-*.tar.zst")
        .fails("Pod web")
        .says("mounts the host path /etc");
}

/// Writes the wheels `server/lib0-1.0-py3-none-any.whl` to `lib7`.
const MAKE_WHEELS: &str = r#"mkdir server; for number in 0 1 2 3 4 5 6 7; do
    name=lib$number; info=$name-1.0.dist-info; mkdir $info; touch $name.py $info/RECORD
    printf 'Metadata-Version: 2.1\nName: %s\nVersion: 1.0\n' $name > $info/METADATA
    printf 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n' > $info/WHEEL
    davit-python -m zipfile -c server/$name-1.0-py3-none-any.whl $name.py $info
done"#;

#[test]
fn a_kind_in_python() {
    let near = built("wheels");
    near.sh(MAKE_WHEELS).ok();
    let folder = near.path("server");
    let server = Server::start(move |_, request| {
        if header(request, "authorization") != Some("bearer open-sesame") {
            return response("401 Unauthorized", "", b"");
        }
        let name = &request.split(' ').nth(1).unwrap()[1..];
        response("200 OK", "", &std::fs::read(folder.join(name)).unwrap())
    });
    let file = |name: &String| json!({"url": server.url(name), "sha256": sha256(near.bytes(&format!("server/{name}")))});
    let files: Vec<_> = near.list("server").iter().map(file).collect();
    let block = json!({"target": "wheelhouse", "tokenVariable": "TOKEN", "files": files});
    near.redefine(&format!(
        "plugins: [{{name: wheels, source: wheels/wheels.wasm}}]
components: [{{name: one, required: true, wheels: {block}}}]"
    ));
    for _ in 0..2 {
        near.sh("TOKEN=open-sesame davit package create --confirm --grant wheels")
            .ok();
        assert_eq!(server.requests().len(), 8);
    }
    near.davit(&format!("package inspect sbom {ARCHIVE} --output sboms"))
        .ok();
    let sbom = near.json("cat sboms/demo/zarf-component-one.json");
    for number in 0..8 {
        assert_eq!(
            sbom["artifacts"][number]["purl"],
            format!("pkg:pypi/lib{number}@1.0")
        );
    }

    let far = Sandbox::new();
    far.write(ARCHIVE, near.bytes(ARCHIVE));
    far.deploy("")
        .fails("host-paths:wheelhouse")
        .never("network:");
    far.deploy("--grant wheels=host-paths:wheelhouse").ok();
    far.sh("davit-python -m pip install --isolated --no-index --find-links wheelhouse --target site lib0 lib7").ok();
    assert!(far.has("site/lib0.py") && far.has("site/lib7.py"));
}
