//! What is reported as written is on the disk, and a full disk is named.

use std::path::Path;

use super::{PACKAGE, SIGN, snapshot, versioned};
use crate::support::registry::Registry;
use crate::support::{Run, Sandbox, noise};

/// Runs `command`, and checks in its system calls that each file beneath the new folder `to` had its data synced,
/// then its folder after it got its name, and each folder above.
#[track_caller]
fn assert_synced(it: &Sandbox, command: &str) {
    it.sh(&format!(
        "rm -rf to; strace -f -qq -y -o trace -e 'trace=/^(rename|f(data)?sync)' sh -ec '{command}'"
    ))
    .ok();
    let trace = it.read("trace");
    let calls: Vec<_> = trace.lines().collect();
    let syncs = |calls: &[&str], name: &str| {
        calls
            .iter()
            .any(|call| call.contains("sync(") && call.contains(&format!("/{name}>")))
    };
    let base_name = |path: &str| path.rsplit('/').next().unwrap().to_owned();
    let files = it.sh("find to -type f").ok().stdout;
    assert!(!files.is_empty(), "{command} wrote nothing");
    for file in files.lines() {
        let quoted = |call: &str, index: usize| call.split('"').nth(index).map(base_name);
        let renamed = calls
            .iter()
            .rposition(|call| quoted(call, 3) == Some(base_name(file)));
        let earlier_name = renamed.and_then(|index| quoted(calls[index], 1));
        let has_data = syncs(&calls, file) || earlier_name.is_some_and(|name| syncs(&calls, &name));
        assert!(has_data, "{command} did not sync {file}:\n{trace}");
        let folders: Vec<_> = Path::new("work")
            .join(file)
            .ancestors()
            .skip(1)
            .map(Path::to_owned)
            .collect();
        for (depth, folder) in folders
            .iter()
            .filter(|folder| folder.file_name().is_some())
            .enumerate()
        {
            let start = if depth == 0 { renamed.unwrap_or(0) } else { 0 };
            let folder = folder.to_str().unwrap();
            assert!(
                syncs(&calls[start..], folder),
                "{command} did not sync {folder}:\n{trace}"
            );
        }
    }
}

#[test]
fn packages_and_what_is_taken_from_them_are_synced() {
    let it = versioned(1_500_000, "");
    it.sh("echo >>zarf.yaml; echo 'documentation: {key: cosign.pub}' >>zarf.yaml; davit package create -c")
        .ok();
    for command in [
        "davit package create -c --skip-sbom -o to/a -m 1".into(),
        format!("{SIGN} {PACKAGE} -o to/a"),
        format!("davit package strip {PACKAGE} -o to/a"),
        format!("davit package delta {PACKAGE} {PACKAGE} -o to/a/delta; cp to/a/delta ."),
        format!("davit package patch {PACKAGE} delta -o to/a"),
        format!("davit package publish {PACKAGE} oci-layout://to/a; cp -r to/a usb"),
        "davit package pull oci-layout://usb/demo:1 -a amd64 -o to/a".into(),
        format!("davit package inspect documentation {PACKAGE} --output to/a"),
        format!("davit package inspect sbom {PACKAGE} --output to/a"),
        format!("davit package inspect sbom {PACKAGE} --output to/a --format spdx"),
        format!("davit tools archiver decompress {PACKAGE} to/a --unarchive-all"),
        "davit tools archiver compress f to/a/f.zip".into(),
    ] {
        assert_synced(&it, &command);
    }
}

#[test]
fn artifacts_logins_and_projects_are_synced() {
    let it = Sandbox::new();
    let registry = Registry::start("");
    it.write("files/deep/a", "a");
    it.write("more/b", "b");
    it.davit(&format!("artifact push {registry}/a:1 files more/b"))
        .ok();
    for command in [
        format!("davit artifact pull {registry}/a:1 -o to/a"),
        format!(
            "davit collection build files {registry}/c:1 --cache to/cache; rm -rf to/cache/davit-compiled-v1"
        ),
        format!("DOCKER_CONFIG=to/a davit tools registry login {registry} -u me -p secret"),
        "davit plugin new to".into(),
    ] {
        assert_synced(&it, &command);
    }
}

#[test]
fn a_record_is_synced_and_so_is_its_deletion() {
    let it = versioned(9, "");
    it.create("").ok();
    let traced = |command: &str| {
        let strace = "strace -f -qq -y -o trace -e 'trace=/^(rename|unlink|f(data)?sync)'";
        it.sh(&format!(
            "{strace} davit package {command} -c --state-dir state"
        ))
        .ok();
        it.read("trace")
    };
    for command in [format!("deploy {PACKAGE}"), "remove demo".into()] {
        let trace = traced(&command);
        let (_, after_last_change) = trace.rsplit_once("deployments/demo.json\"").unwrap();
        assert!(
            after_last_change.contains("/state/deployments>"),
            "{command}:\n{trace}"
        );
    }
}

#[test]
fn a_large_tree_is_synced_with_its_file_system() {
    let it = Sandbox::new();
    it.sh("mkdir s; (cd s; seq 300 | xargs touch); tar -cf s.tar s")
        .ok();
    it.sh("strace -f -qq -y -o trace -e trace=syncfs davit tools archiver decompress s.tar to")
        .ok();
    assert!(
        it.read("trace").contains("/work/to"),
        "{}",
        it.read("trace")
    );
}

#[test]
fn a_folder_that_fails_to_sync_is_no_success() {
    let it = versioned(9, "");
    it.create("-o to").ok();
    let failing = "strace -f -qq -o /dev/null -P $PWD/to -e trace=fsync -e inject=fsync:error=EIO";
    for command in [
        "delta to/*zst to/*zst -o to/delta",
        "create -c --skip-sbom -o to",
    ] {
        it.sh(&format!("{failing} davit package {command}"))
            .fails("Input/output error");
    }
}

/// Runs `script` with a file system of 8 KiB at `small`.
fn with_small_disk(it: &Sandbox, script: &str) -> Run {
    it.write(
        "script",
        format!("mkdir -p small; mount -t tmpfs -o size=8k small small\n{script}"),
    );
    it.sh("exec unshare -m $([ $(id -u) = 0 ] || echo -r) sh -e script")
}

#[test]
fn a_full_disk_leaves_no_key_and_keeps_the_earlier_certificates() {
    let it = Sandbox::new();
    // With one block free, only the first of the two files fits.
    for used in [8192, 4096] {
        let script = format!(
            "cd small; head -c {used} /dev/zero >filler; export COSIGN_PASSWORD=
             if davit tools gen-key; then exit 1; fi
             test \"$(ls -A)\" = filler; rm filler; davit tools gen-key"
        );
        with_small_disk(&it, &script)
            .ok()
            .says("/small: No space left");
    }
    let script = "cd small; echo old >tls.key; if davit tools gen-pki example.test; then exit 1; fi; ls -A; cat tls.key";
    assert_eq!(with_small_disk(&it, script).ok().stdout, "tls.key\nold\n");
}

#[test]
fn the_place_that_is_full_is_named() {
    let it = versioned(300_000, "");
    it.create("-o old").ok();
    it.write("f", &noise(600_000)[300_000..]);
    it.create("-o new").ok();
    it.sh("davit package delta old/* new/* -o delta; davit package publish new/* oci-layout://usb")
        .ok();
    it.sh("mkdir files; cp f files; tar -czf files.tgz files")
        .ok();
    let before = snapshot(&it, "old new");
    for (command, place) in [
        (
            "package delta old/* new/* -o again --tmpdir small",
            "--tmpdir",
        ),
        (
            "package patch old/* delta -o patched --tmpdir small",
            "--tmpdir",
        ),
        (
            "package create -c --skip-sbom -o oci-layout://other --tmpdir small",
            "--tmpdir",
        ),
        (
            "artifact push oci-layout://other/a:1 files --tmpdir small",
            "--tmpdir",
        ),
        (
            "tools archiver decompress files.tgz to --tmpdir small",
            "--tmpdir",
        ),
        (
            "package pull oci-layout://usb/demo:1 -a amd64 --cache small",
            "--cache",
        ),
        (
            "collection build files oci-layout://other/c:1 --cache small",
            "--cache",
        ),
        ("package deploy new/* -c --state-dir small", "small/"),
        (
            "package delta old/* new/* -o small/delta",
            "cannot write small/delta",
        ),
        (
            "package patch old/* delta -o small",
            "cannot write small/zarf-package",
        ),
        (
            "package publish new/* oci-layout://small",
            "cannot write small/demo/blobs",
        ),
    ] {
        with_small_disk(&it, &format!("davit {command}"))
            .fails("No space left")
            .says(place)
            .never("get it again");
    }
    assert_eq!(snapshot(&it, "old new"), before);
}
