//! `tools download-init`, as far as that needs no cluster.

use serde_json::Value;

use crate::support::cluster::INIT_PACKAGE;
use crate::support::image::SKOPEO;
use crate::support::registry::Registry;
use crate::support::service::Service;
use crate::support::{Sandbox, UNCAPPED};

/// Starts a registry that stands in for Docker Hub, with a working `library/registry:3.0.0`.
pub fn start_hub() -> Registry {
    let hub = Registry::start("");
    Sandbox::new()
        .sh(&format!(
            "tar --zstd -xf '{}' images; name=$(grep -o 'localhost/davit/registry:[0-9a-f]*' images/index.json | head -1)
            {SKOPEO} copy -q --dest-tls-verify=false oci:images:$name docker://{hub}/library/registry:3.0.0",
            *INIT_PACKAGE
        ))
        .ok();
    hub
}

/// Builds a static program `NAME` for arm64 that prints `text`.
fn build_for_arm64(it: &Sandbox, name: &str, text: &str) {
    it.write(
        "main.go",
        format!("package main\nfunc main() {{ println({text:?}) }}\n"),
    );
    let cache = env!("CARGO_TARGET_TMPDIR");
    it.sh(&format!(
        "{UNCAPPED}; GOCACHE={cache}/go-arm64 GOARCH=arm64 go build -o {name} main.go"
    ))
    .ok();
}

#[test]
fn a_signed_package_for_another_architecture_has_that_ones_programs() {
    let it = Sandbox::new();
    let hub = Registry::start("");
    it.seed(
        &it.image_for("arm64", &[b"registry"]),
        format!("{hub}/library/registry:3.0.0"),
    );
    it.seed(
        &it.image_for("arm64", &[b"gitea"]),
        format!("{hub}/gitea/gitea:1.24.6-rootless"),
    );
    build_for_arm64(&it, "davit-arm64", "davit:manifest");
    let make = format!(
        "export COSIGN_PASSWORD=a; davit tools gen-key; davit tools download-init -o out --binary davit-arm64 \
         --components git-server --signing-key cosign.key --registry-override docker.io={hub}"
    );
    let path = it.sh(&make).ok().stdout;
    assert!(
        path.ends_with("/out/zarf-init-arm64-0.1.0.tar.zst\n"),
        "{path}"
    );
    it.sh("davit package verify out/* --key cosign.pub; tar --zstd -xf out/*")
        .ok();
    let definition: Value = serde_yaml::from_str(&it.read("zarf.yaml")).unwrap();
    let names: Vec<_> = (definition["components"].as_array().unwrap().iter())
        .map(|it| &it["name"])
        .collect();
    assert_eq!(
        names,
        [
            "zarf-injector",
            "zarf-seed-registry",
            "zarf-registry",
            "zarf-agent",
            "git-server"
        ]
    );

    it.sh(&format!(
        "tar -xOf components/zarf-injector.tar --wildcards '*/zarf-injector' >injector; chmod +x injector
        for name in $(grep -o 'localhost/davit/[a-z-]*:[0-9a-f]*' images/index.json | sort -u); do
            {SKOPEO} copy -q oci:images:$name dir:copy; for blob in copy/*; do tar -xzf $blob 2>/dev/null || true; done
        done"
    ))
    .ok();
    it.sh("qemu-aarch64 ./zarf").ok().says("davit:manifest");
    it.sh("qemu-aarch64 ./injector")
        .fails("usage: zarf-injector");
    it.sh("davit tools gen-pki a; mv tls.ca ca.crt").ok();
    let mut proxy = Service::start(it, "qemu-aarch64 ./registry-proxy 127.0.0.1:0 . >&2");
    assert!(
        proxy
            .address_after("listening on ")
            .starts_with("127.0.0.1:")
    );
}

#[test]
fn what_cannot_become_a_package_is_named_and_nothing_is_written() {
    let it = Sandbox::new();
    build_for_arm64(&it, "other", "something else");
    it.sh("head -c 5000 other >cut").ok();
    for (flags, message) in [
        (
            "-a arm64",
            "name the davit of the release for arm64 with --binary",
        ),
        ("--binary other", "other is not davit"),
        ("--binary cut", "cut is not a Linux binary"),
        ("--binary absent", "cannot read absent"),
        (
            "--registry-program other",
            "the registry's program is for arm64",
        ),
        (
            "--registry-program /bin/sh",
            "/bin/sh is not the registry of the Distribution project",
        ),
        ("--components gitea", "there are k3s, git-server, logging"),
        ("--definition .", "holds no zarf.yaml"),
        ("--version 0.84.0 --components k3s", "cannot be used with"),
    ] {
        it.davit(&format!("tools download-init -o out {flags}"))
            .fails(message);
    }
    assert!(!it.has("out") && it.list("../tmp").is_empty());
    it.davit("init --confirm")
        .fails("davit tools download-init");
}

#[test]
fn zarfs_own_package_is_fetched_by_its_version() {
    let it = Sandbox::new();
    let mirror = Registry::start("");
    it.write(
        "zarf.yaml",
        "kind: ZarfInitConfig\nmetadata: {name: init, version: v0.84.0}\ncomponents: [{name: one}]",
    );
    it.create(&format!("-a amd64 -o oci://{mirror}/zarf-dev/packages"))
        .ok();
    for version in ["0.84.0", "v0.84.0"] {
        let fetch = format!(
            "tools download-init -a amd64 -v {version} -o {version} --registry-override ghcr.io={mirror}"
        );
        assert!(
            it.davit(&fetch)
                .ok()
                .stdout
                .ends_with("/zarf-init-amd64-v0.84.0.tar.zst\n")
        );
        assert_eq!(it.list(version), ["zarf-init-amd64-v0.84.0.tar.zst"]);
    }
}
