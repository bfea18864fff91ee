//! The plugins in `examples/plugins`: each is built from source, passes its cases, and serves a real package.

use super::projects::with_toolchains;
use crate::support::{Sandbox, noise, repository};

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
