//! The reach of a grant, what holds while a plugin is only checking, and what the operator is shown.

use std::os::unix::net::UnixListener;

use super::{beside_probe, define_with_probe};
use crate::support::server::{Server, response};
use crate::support::{ARCHIVE, Run, Sandbox};
use crate::terminal::Terminal;

/// One grant of each capability that the probe requests at deploy. None reaches anything.
const IDLE: &str = "package,host-paths:out,network:http://unused.invalid,programs:unused,variables,values,\
                    sensitive:UNUSED,sockets:unused,environment:UNUSED,registries:oci://unused.invalid,logins,\
                    cluster:unused,git:http://unused.invalid,tools:unused";

fn flag(grants: &str) -> String {
    format!("--grant 'probe={IDLE},{grants}'")
}

fn build(it: &Sandbox, steps: &str) {
    define_with_probe(it, &format!("probe: [{steps}]"));
    it.create("--grant probe").ok();
}

fn ship(it: &Sandbox, steps: &str, grants: &str) -> Run {
    build(it, steps);
    it.deploy(&flag(grants))
}

#[test]
fn the_path_of_a_network_grant_is_enforced() {
    let server = Server::start(
        |_, request| match request.starts_with("get /simple/away ") {
            true => response("302 Found", "Location: /hello\r\n", b""),
            false => response("200 OK", "", b""),
        },
    );
    let it = beside_probe("");
    let download = |path: &str| format!("[deploy, download, '{}']", server.url(path));
    let grant = format!("network:{}", server.url("simple"));

    let allowed = [
        "simple",
        "simple/",
        "simple/a/b?c=../d",
        "simple/@scope%2fname",
        "hello/../simple/a",
    ];
    ship(&it, &allowed.map(download).join(", "), &grant).ok();
    assert_eq!(server.requests().len(), allowed.len());
    for path in [
        "hello",
        "simple2",
        "simple/../hello",
        "simple/%2e%2E/hello",
        "simple/..%2fhello",
        "simple/%252e%252e%255chello",
        "simple/..;/hello",
    ] {
        ship(&it, &download(path), &grant)
            .fails(&format!("is not granted `network:{}", server.url("")));
    }
    assert_eq!(server.requests().len(), allowed.len());

    ship(&it, &download("simple/away"), &grant)
        .fails(&format!("`network:{}`", server.url("hello")));
    assert_eq!(server.requests().len(), allowed.len() + 1);
}

#[test]
fn no_other_scope_is_left_by_a_path() {
    let server = Server::serving("");
    let it = beside_probe("");
    // The path of a socket is short, so it is not made in the sandbox.
    let folder = tempfile::tempdir().unwrap();
    let place = folder.path().display();
    let listener = UnixListener::bind(folder.path().join("other.sock")).unwrap();
    listener.set_nonblocking(true).unwrap();
    it.sh(&format!(
        "mkdir {place}/app tool; ln -s ../other.sock {place}/app/link; ln -s $(which touch) tool/touch"
    ))
    .ok();
    let sockets = format!("sockets:{place}/app/*");
    let git = format!("git:{}", server.url("team"));
    let registries = format!("registries:oci://{}/team", server.address);
    for (step, grant) in [
        (
            format!("socket, {place}/app/../other.sock"),
            sockets.as_str(),
        ),
        (format!("socket, {place}/app/link"), &sockets),
        ("run, tool/touch, ran".into(), "programs:tool*"),
        ("run, bin/../tool/touch, ran".into(), "programs:bin/*"),
        (
            format!("git, head, '{}'", server.url("team/..;/other")),
            &git,
        ),
        (format!("git, head, '{}'", server.url("team2/a")), &git),
        (
            format!("manifest, 'oci://{}/team2'", server.address),
            &registries,
        ),
    ] {
        ship(&it, &format!("[deploy, {step}]"), grant).fails("is not granted");
    }
    assert!(server.requests().is_empty() && listener.accept().is_err() && !it.has("ran"));
}

#[test]
fn a_check_runs_no_program_and_sends_no_write_unless_that_is_granted_too() {
    let server = Server::serving("");
    let it = beside_probe("");
    let origin = format!("network:http://{}", server.address);
    let uses = [
        ("run, touch, ran".to_owned(), "programs:touch".to_owned()),
        (format!("post, '{}', body", server.url("a")), origin.clone()),
    ];
    let effects = || usize::from(it.has("ran")) + server.requests().len();
    for call in ["preflight", "plan", "status"] {
        for (step, grant) in &uses {
            build(&it, &format!("[{call}, {step}]"));
            let check = |grant: &str| match call {
                "preflight" => it.deploy(&flag(grant)),
                "plan" => it.davit(&format!("package plan {ARCHIVE} {}", flag(grant))),
                _ => it.sh(&format!(
                    "davit package deploy {ARCHIVE} -c {}; davit package status demo",
                    flag(grant)
                )),
            };
            let before = effects();
            let refused = check(grant);
            let printed = refused.stdout + &refused.stderr;
            assert!(
                printed.contains("while it is only checking"),
                "{call}: {printed}"
            );
            assert!(
                call != "preflight" || printed.contains(&format!("--grant 'probe={grant}@check'")),
                "{printed}"
            );
            assert_eq!(effects(), before);
            check(&format!("{grant}@check")).ok();
            assert!(effects() > before);
            it.sh("rm -f ran").ok();
        }
    }
    ship(
        &it,
        &format!(
            "[preflight, download, '{}'], [deploy, {}]",
            server.url("a"),
            uses[1].0
        ),
        &origin,
    )
    .ok();
}

#[test]
fn a_denial_of_a_program_holds_in_checks_too() {
    let it = beside_probe("");
    build(&it, "[preflight, run, touch, ran]");
    it.write(
        "policy.yaml",
        "{formatVersion: 1, deny: [{capability: 'programs:touch'}]}",
    );
    it.deploy(&format!(
        "--policy policy.yaml {}",
        flag("programs:tou*@check")
    ))
    .fails("is denied by the policy");
    assert!(!it.has("ran"));
}

#[test]
fn the_confirmation_shows_what_is_granted_with_real_paths() {
    let it = beside_probe("");
    build(&it, "");
    it.sh("mkdir real; ln -s real out").ok();
    it.write(
        "policy.yaml",
        "{formatVersion: 1, allow: [{plugin: probe, capabilities: ['host-paths:~/new']}]}",
    );
    it.davit(&format!(
        "plugin trust {ARCHIVE} --capabilities programs:tofu"
    ))
    .ok();
    let flags = "--policy policy.yaml --grant probe=host-paths:/,host-paths:out/sub";
    let asking = Terminal::run(&it, &format!("package deploy {ARCHIVE} {flags}"));
    let (_, screen) = asking.answer("Grant these to probe?", "n\r").finish();
    let (granted, requested) = screen
        .split_once("is granted:")
        .unwrap()
        .1
        .split_once("It also asks for:")
        .unwrap();
    let real = |path: &str| it.path(path).canonicalize().unwrap().display().to_string();
    for line in [
        "  host-paths:/: read, write and delete".to_owned(),
        format!("  host-paths:{}/sub (host-paths:out/sub): ", real("real")),
        format!("  host-paths:{}/new (host-paths:~/new): ", real("../home")),
        "  programs:tofu: run programs with your rights, outside the sandbox, even in a plan"
            .to_owned(),
    ] {
        assert!(granted.contains(&line), "{line} in {screen}");
    }
    assert!(
        requested.contains("  logins: ") && !requested.contains("host-paths"),
        "{screen}"
    );
}

#[test]
fn the_confirmation_of_a_removal_starts_relative_grants_at_the_folder_of_the_deploy() {
    let it = beside_probe("");
    build(&it, "[deploy, place, out/file, text]");
    it.sh(&format!(
        "mkdir a; cd a; davit package deploy ../{ARCHIVE} -c --grant probe"
    ))
    .ok();
    let (_, screen) = Terminal::run(&it, "package remove demo")
        .answer("Remove this package?", "n\r")
        .finish();
    let granted = it.path("a/out").canonicalize().unwrap();
    assert!(
        screen.contains(&format!("  host-paths:{}: ", granted.display())),
        "{screen}"
    );
    assert!(!screen.contains("work/out"), "{screen}");
}
