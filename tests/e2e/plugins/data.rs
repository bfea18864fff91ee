//! Remote files, unpacking, and the calls on trees, each with its grant and without it.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;

use serde_json::json;

use super::{Probe, beside_probe, fails, lenient_probe_with};
use crate::support::server::{Server, header, response};
use crate::support::{Sandbox, noise, sha256};

fn fetching(files: &[String]) -> Sandbox {
    let step = [&["create".into(), "data".into(), "fetch".into()], files].concat();
    beside_probe(&format!("probe: [{}]", json!(step)))
}

#[test]
fn downloads_run_side_by_side_and_a_second_create_sends_no_request() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    // No answer is sent before all eight requests are open, and the port closes afterwards.
    let server = thread::spawn(move || {
        let streams: Vec<_> = listener.incoming().flatten().take(8).collect();
        for mut stream in streams {
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            assert!(
                head.contains(&"authorization: Bearer open-sesame".into()),
                "{head:?}"
            );
            let path = head[0].split(' ').nth(1).unwrap();
            stream
                .write_all(&response("200 OK", "", path.as_bytes()))
                .unwrap();
        }
    });
    let file = |index| format!("http://{address}/{index} {}", sha256(format!("/{index}")));
    let it = fetching(&Vec::from_iter((0..8).map(file)));
    it.create("--grant probe --oci-concurrency 8 --log-level trace")
        .ok()
        .never("open-sesame");
    server.join().unwrap();
    it.create("--grant probe").ok();
}

#[test]
fn a_download_that_breaks_off_is_resumed() {
    let body = noise(200_000);
    let digest = sha256(&body);
    let server = Server::start(move |_, request| match header(request, "range") {
        None => response("200 OK", "Accept-Ranges: bytes\r\n", &body)[..120_000].into(),
        Some(range) => {
            let start: usize = range["bytes=".len()..]
                .split('-')
                .next()
                .unwrap()
                .parse()
                .unwrap();
            let headers = format!("Content-Range: bytes {start}-199999/200000\r\n");
            response("206 Partial Content", &headers, &body[start..])
        }
    });
    fetching(&[format!("{} {digest}", server.url("big"))])
        .create("--grant probe")
        .ok();
    let requests = server.requests();
    assert_eq!(requests.len(), 2);
    assert!(requests[1].contains("range: bytes=119"), "{}", requests[1]);
}

#[test]
fn wrong_bytes_are_refused_and_not_cached() {
    let server = Server::start(|earlier, _| {
        response("200 OK", "", if earlier == 0 { b"wrong" } else { b"right" })
    });
    let it = fetching(&[format!("{} {}", server.url("file"), sha256("right"))]);
    it.create("--grant probe").fails(&sha256("wrong"));
    it.create("--grant probe").ok();
}

#[test]
fn a_remote_file_needs_its_grant_even_when_it_is_cached_and_after_a_redirect() {
    let storage = Server::serving("content");
    let location = format!("Location: {}\r\n", storage.url("file"));
    let front = Server::start(move |_, _| response("302 Found", &location, b""));
    let it = fetching(&[format!("{} {}", front.url("file"), sha256("content"))]);
    it.write("probe.wasm", lenient_probe_with(json!({})));
    it.create("").fails("is not granted `network:");
    assert!(front.requests().is_empty());
    it.create(&format!("--grant probe=network:{}", front.url("")))
        .fails(&format!(
            "is not granted `network:http://{}",
            storage.address
        ));
    assert!(storage.requests().is_empty());
    it.create("--grant probe").ok();
    assert_eq!(header(&storage.requests()[0], "authorization"), None);
    it.create("").fails("is not granted `network:");
}

#[test]
fn a_remote_file_that_is_only_named_is_not_fetched() {
    let server = Server::serving("");
    let step = format!("[deploy, data, name-only, '{}']", server.url("file"));
    Probe::granted(&["network:*"]).steps(&step).unwrap();
    assert!(server.requests().is_empty());
}

#[test]
fn files_are_decompressed_and_ar_archives_are_read() {
    let probe = Probe::granted(&["sources:."]);
    let script =
        "printf text > a; gzip -k a; xz -k a; zstd -q a; printf long > a-name-of-many-letters.txt
        ar rc a.ar a a-name-of-many-letters.txt; head -c 20 a.gz > cut.gz";
    probe.it.sh(script).ok();
    let carried = |step: &str| {
        probe.steps(&format!(
            "[create, data, {step}], [create, data, add, a, $], [deploy, data, open, a]"
        ))
    };
    for file in ["a.gz", "a.xz", "a.zst"] {
        assert_eq!(carried(&format!("decompress, {file}")).unwrap(), "text");
    }
    assert_eq!(carried("extract, a.ar, a").unwrap(), "text");
    assert_eq!(
        carried("extract, a.ar, a-name-of-many-letters.txt").unwrap(),
        "long"
    );
    fails(carried("decompress, a"), "compress");
    fails(carried("decompress, cut.gz"), "cannot");
}

#[test]
fn trees_are_listed_renamed_and_removed_with_error_codes() {
    let probe = Probe::granted(&["host-paths:@/out"]);
    let script =
        "mkdir -p out/tree/sub outside; printf abc > out/tree/file; touch out/taken outside/kept
        ln -s ../../outside out/tree/link";
    probe.it.sh(script).ok();
    let call = |words: &str| probe.steps(&format!("[deploy, paths, {words}]")).unwrap();
    assert_eq!(
        call("entries, @/out/tree"),
        "file EntryType::File 3,link EntryType::Link 0,sub EntryType::Folder 0"
    );
    for (words, code) in [
        ("entries, @/out/missing", "NotFound"),
        ("entries, @/out/taken", "NotAFolder"),
        ("entries, @/outside", "NotGranted"),
        ("entries, @/out/tree/link", "NotGranted"),
        ("rename, @/out/tree/file, @/out/taken", "Exists"),
        ("rename, @/out/tree, @/outside/tree", "NotGranted"),
        ("rename, @/outside/kept, @/out/kept", "NotGranted"),
        ("remove-tree, @/outside", "NotGranted"),
        ("remove-tree, @/out/tree/link/kept", "NotGranted"),
    ] {
        assert_eq!(call(words), format!("ErrorCode::{code}"), "{words}");
    }
    probe.steps("[preflight, paths, remove-tree, @/out/tree], [preflight, paths, rename, @/out/tree, @/out/b]").unwrap();
    // The link would lead out of the grant from its new place.
    assert_eq!(call("rename, @/out/tree, @/out/moved"), "ErrorCode::Other");
    assert_eq!(call("rename, @/out/tree/file, @/out/tree/sub/file"), "done");
    assert_eq!(call("rename, @/out/tree/sub, @/out/tree/moved"), "done");
    assert_eq!(probe.it.read("out/tree/moved/file"), "abc");
    assert_eq!(call("remove-tree, @/out/tree"), "done");
    assert_eq!(
        (probe.it.list("out"), probe.it.list("outside")),
        (vec!["taken".into()], vec!["kept".into()])
    );
}

#[test]
fn a_tree_that_another_component_has_placed_in_is_not_removed() {
    let probe = Probe::granted(&["host-paths:@/out"]);
    let components = "components:
  - {name: one, required: true, probe: [[deploy, place, @/out/tree/theirs, x]]}
  - {name: two, required: true, probe: [[deploy, paths, remove-tree, @/out/tree]]}";
    assert_eq!(probe.ship(components).unwrap(), "ErrorCode::Shared");
    assert!(probe.it.has("out/tree/theirs"));
}

#[test]
fn progress_is_counted_up_to_the_largest_number() {
    let it = beside_probe("probe: [[create, data, count, indexing]]");
    it.create("--grant probe --log-level debug")
        .ok()
        .says(&format!("indexing: {} of 2", u64::MAX));
}
