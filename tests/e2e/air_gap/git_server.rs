//! The init package's git server, with the real Gitea.

use serde_json::json;

use super::download_init::start_hub;
use crate::support::cluster::{OnCluster, on_cluster};
use crate::support::git::GitServer;
use crate::support::image::SKOPEO;
use crate::support::sha256;
use crate::support::skip::skip;

/// A password that a shell, JSON and a URL would each take apart.
const PASSWORD: &str = r#"a "b" $(c) \d&e%f"#;

/// Writes `gitea.tar`, an image with the programs that Gitea's own has. Its `gitea` and `curl` note
/// their arguments in the volume.
fn write_image(it: &OnCluster) {
    for name in ["gitea", "curl"] {
        let script =
            format!("#!/bin/sh\necho \"$*\" >>/data/arguments\nexec /real/{name} \"$@\"\n");
        it.write(&format!("root/usr/local/bin/{name}"), &script);
    }
    it.write(
        "root/etc/passwd",
        "git:x:1000:1000::/data/gitea/git:/bin/sh\n",
    );
    it.sandbox
        .sh(r#"mkdir -p root/real root/bin root/usr/bin root/usr/lib/git-core image; chmod +x root/usr/local/bin/*
            cp -L $(command -v gitea) /usr/bin/curl root/real; cp /usr/bin/git /bin/bash root/usr/bin; cp /bin/busybox root/bin
            for name in $(/bin/busybox --list | grep -vx busybox); do ln -s busybox root/bin/$name; done
            ln -s /bin/env root/usr/bin/env; ln -s /usr/bin/git root/usr/lib/git-core/git
            ldd root/real/* root/usr/bin/git root/usr/bin/bash | grep -o ' /[^ ]*\|/lib64/[^ ]*' | sort -u |
                while read -r library; do install -D $library root$library; done
            tar -C root -cf image/layer.tar ."#)
        .ok();
    let layer = format!("sha256:{}", sha256(it.sandbox.bytes("image/layer.tar")));
    let config = json!({"Cmd": ["gitea", "web"], "Env": ["PATH=/usr/local/bin:/usr/bin:/bin"]});
    let config = json!({"architecture": "amd64", "os": "linux", "config": config, "rootfs": {"type": "layers", "diff_ids": [layer]}});
    it.write("image/config.json", &config.to_string());
    it.write(
        "image/manifest.json",
        r#"[{"Config": "config.json", "Layers": ["layer.tar"]}]"#,
    );
    it.sandbox
        .sh("tar -C image -cf gitea.tar manifest.json config.json layer.tar; rm -r root image")
        .ok();
}

/// Clones the pushed repository with the read-only login, and returns the subject of its last commit.
fn last_subject(it: &OnCluster) -> String {
    let connected = super::connect::Connected::start(it, "git");
    it.sh(&format!(
        r#"login=zarf-git-read-user:$(davit tools get-creds git-readonly); server={}
        path=$(curl -sf -u $login $server/api/v1/repos/search | grep -o 'zarf-git-user/app-[0-9]*' | head -1)
        rm -rf clone; git clone -qb main http://$login@${{server#http://}}/$path.git clone; git -C clone log -1 --format=%s"#,
        connected.urls[0].trim_end_matches('/')
    ))
    .ok()
    .stdout
}

#[test]
fn gitea_takes_repositories_and_keeps_its_password_off_the_command_line() {
    let it = on_cluster!(own);
    if it.sandbox.sh("command -v gitea").code != Some(0) {
        return skip(
            "gitea",
            "gitea is not on PATH; tests/run installs it with micromamba",
        );
    }
    let hub = start_hub();
    write_image(&it);
    it.sandbox
        .sh(&format!(
            "{SKOPEO} copy -q --dest-tls-verify=false docker-archive:gitea.tar docker://{hub}/gitea/gitea:1.24.6-rootless
            davit tools download-init --skip-sbom --components git-server --registry-override docker.io={hub}"
        ))
        .ok();
    it.sh(&format!(
        "davit init --confirm --timeout 4m --components git-server --git-push-password '{PASSWORD}'"
    ))
    .ok();

    let sources = GitServer::start();
    sources.trust(&it.sandbox);
    it.component(&format!("repos: ['{}']", sources.seed()));
    it.ship("").ok();
    assert_eq!(last_subject(&it), "three\n");
    let arguments = it
        .sh("kubectl -n zarf exec deploy/zarf-gitea -c gitea -- cat /data/arguments")
        .ok()
        .stdout;
    assert!(
        arguments.contains("admin user create") && !arguments.contains("$(c)"),
        "{arguments}"
    );

    // A restart keeps the repositories, and the passwords that were changed in between.
    it.sh("davit tools update-creds git --confirm
        kubectl -n zarf rollout restart deploy/zarf-gitea; kubectl -n zarf rollout status deploy/zarf-gitea --timeout 2m")
        .ok();
    sources.sh("app.git", "commit four");
    it.ship("").ok();
    assert_eq!(last_subject(&it), "four\n");
}
