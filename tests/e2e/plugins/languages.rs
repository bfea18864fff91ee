//! What the SDKs for Go, Python and JavaScript add to the bindings: the language's own HTTP client,
//! the place of an error, and the migration of a state.

use serde_json::json;

use super::projects::with_toolchains;
use crate::support::server::{Server, header, response};
use crate::support::{ARCHIVE, Sandbox};

/// The plugin is a kind whose block is a URL, `located` or `crash`. Its deploy posts the migrated
/// state to the URL, logs the answer, and stores the state `stored`.
#[track_caller]
fn check(language: &str, file: &str, code: &str, crash_place: &str) {
    let it = Sandbox::new();
    it.davit(&format!("plugin new client --lang {language}"))
        .ok();
    let manifest = json!({"manifestVersion": 1, "name": "client", "version": "1.2.3",
        "capabilities": ["network:*"], "optionalCapabilities": ["network:*"],
        "kinds": [{"key": "client", "schema": {"type": "string"}}]});
    it.write("client/plugin.json", manifest.to_string());
    it.write(&format!("client/{file}"), code);
    with_toolchains(&it, "davit plugin build client").ok();
    let ship = |block: &str, flags: &str| {
        it.redefine(&format!(
            "plugins: [{{name: client, source: client/client.wasm}}]
components: [{{name: one, required: true, client: '{block}'}}]"
        ));
        it.sh(&format!(
            "{}; davit package create --confirm --skip-sbom; davit package deploy {ARCHIVE} --confirm {flags}",
            crate::support::UNCAPPED
        ))
    };

    let server = Server::serving("the answer to hunter2");
    let url = server.url("state");
    ship(&url, "").fails("is not granted `network:");
    assert!(server.requests().is_empty());
    let grant = format!("--grant client=network:{url}");
    ship(&url, &grant)
        .ok()
        .says("got the answer")
        .never("hunter2");
    ship(&url, &grant).ok();
    let requests = server.requests();
    assert_eq!(
        header(&requests[0], "authorization"),
        Some("bearer hunter2")
    );
    assert!(requests[0].starts_with("post /state") && requests[0].ends_with("none"));
    assert!(requests[1].ends_with("stored by 1.2.3"), "{}", requests[1]);

    let location = format!("Location: {url}\r\n");
    let redirecting = Server::start(move |_, _| response("307 Temporary Redirect", &location, b""));
    // `fetch` may hand the redirect to the plugin, so the deploy need not fail.
    drop(ship(
        &redirecting.url("a"),
        &format!("--grant client=network:{}", redirecting.url("")),
    ));
    assert_eq!(
        (redirecting.requests().len(), server.requests().len()),
        (1, 2)
    );

    ship("located", "").fails("no luck").says("zarf.yaml:");
    ship("crash", "").fails(crash_place);
}

#[test]
fn python() {
    let code = r#"import logging
import urllib.request

import davit.http
from davit import Failure
from davit.kind import Deployment, Kind

class Plugin(Kind):
    def migrate_state(self, state, version):
        return f"{state} by {version}"

    def deploy(self, block, state):
        if block.value == "crash":
            return [][0]
        if block.value == "located":
            raise Failure("no luck", pointer="")
        request = urllib.request.Request(block.value, (state or "none").encode(), {"authorization": "Bearer hunter2"})
        logging.getLogger("client").info("got %s", urllib.request.urlopen(request).read().decode())
        return Deployment(state="stored")
"#;
    check(
        "python",
        "plugin.py",
        code,
        "IndexError: list index out of range (at plugin.py:14)",
    );
}

#[test]
fn go() {
    let code = r#"package main

import ("encoding/json"; "errors"; "io"; "net/http"; "strings"; "davit"; "davit/kind"; "davit/log")
import (_ "davit/exports"; _ "davit/transport")

func main() {}

func init() { kind.Register(kind.Plugin[string, string]{Deploy: deploy, MigrateState: migrate}) }

func migrate(state json.RawMessage, version string) (json.RawMessage, error) {
    return json.Marshal(strings.Trim(string(state), `"`) + " by " + version)
}

func deploy(block davit.Block[string], state *string) (done kind.Deployment[string], err error) {
    if block.Value == "crash" { panic("oh no") }
    if block.Value == "located" { return done, davit.At("", errors.New("no luck")) }
    body, stored := "none", "stored"
    if state != nil { body = *state }
    request, _ := http.NewRequest("POST", block.Value, strings.NewReader(body))
    request.Header.Set("authorization", "Bearer hunter2")
    response, err := http.DefaultClient.Do(request)
    if err != nil { return done, err }
    answer, err := io.ReadAll(response.Body)
    log.Write(log.LevelInfo, "got " + string(answer))
    return kind.Deployment[string]{State: &stored}, err
}
"#;
    check("go", "plugin.go", code, "panic: oh no (at plugin.go:15)");
}

#[test]
fn javascript() {
    let code = r##"import { Failure } from "#davit";
import { defineKind } from "#davit/kind";
import * as log from "davit:plugin/log@0.1.1";

export const kind = defineKind({
  migrateState: (state, version) => `${state} by ${version}`,
  async deploy({ value }, state) {
    if (value === "crash") return state.missing.field;
    if (value === "located") throw new Failure("no luck", { pointer: "" });
    const response = await fetch(value, { method: "POST", headers: { "authorization": "Bearer hunter2" }, body: state ?? "none" });
    log.write("info", `got ${await response.text()}`);
    return { state: "stored" };
  },
});
"##;
    check("js", "plugin.js", code, "(in deploy)");
}
