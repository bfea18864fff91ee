//! What `package create` writes, and `package inspect` reads back.

use crate::support::{ARCHIVE, Sandbox, noise, sha256};

#[test]
fn plain_tools_read_the_archive_and_its_checksums_hold() {
    let it = Sandbox::define(
        "documentation: {readme: a}
components: [{name: big, files: [{source: big, target: x}]}, {name: small, files: [{source: a, target: y}]}, {name: none}]",
    );
    it.write("a", "a");
    it.write("big", noise(9 << 20));
    it.create("").ok();
    it.sh(&format!("mkdir x; cd x; tar --zstd -xf ../{ARCHIVE}; sed 's/ /  /' checksums.txt | sha256sum -c; sort -c checksums.txt")).ok();
    assert_eq!(
        it.list("x"),
        [
            "checksums.txt",
            "components",
            "documentation.tar",
            "zarf.yaml"
        ]
    );
    assert_eq!(it.list("x/components"), ["big.tar", "small.tar"]);
    assert!(
        it.read("x/zarf.yaml")
            .contains(&sha256(it.bytes("x/checksums.txt")))
    );
    assert_eq!(
        it.sh("tar -tf x/components/small.tar").ok().stdout,
        "small\nsmall/files\nsmall/files/0\nsmall/files/0/y\n"
    );
    assert_eq!(
        it.davit(&format!("package inspect definition {ARCHIVE}"))
            .ok()
            .stdout,
        it.read("x/zarf.yaml")
    );
}

#[test]
fn file_names_are_zarfs() {
    let it = Sandbox::new();
    for (head, flags, name) in [
        (
            "ZarfPackageConfig\nmetadata: {name: a, version: 1.2.3}",
            "-a arm64 -f blue",
            "zarf-package-a-arm64-1.2.3-blue.tar.zst",
        ),
        (
            "ZarfPackageConfig\nmetadata: {name: a, architecture: arm64, uncompressed: true}",
            "",
            "zarf-package-a-arm64.tar",
        ),
        (
            "ZarfInitConfig\nmetadata: {name: init, version: v9}",
            "-a amd64",
            "zarf-init-amd64-v9.tar.zst",
        ),
    ] {
        it.write("zarf.yaml", format!("kind: {head}\ncomponents: [{{name: c, default: true, files: [{{source: zarf.yaml, target: copy}}]}}]"));
        it.create(&format!("{flags} -o new/folder")).ok();
        it.sh(&format!(
            "tar -tf new/folder/{name}; davit package deploy new/folder/{name} -c; cmp copy zarf.yaml"
        ))
        .ok();
    }
    assert_eq!(
        &it.bytes("new/folder/zarf-package-a-arm64.tar")[257..262],
        b"ustar"
    );
}

#[test]
fn source_date_epoch_gives_the_same_bytes_at_any_time_umask_folder_and_core_count() {
    let it = Sandbox::new();
    it.write("noise", noise(5 << 20));
    it.write("zarf.yaml", "kind: ZarfPackageConfig\nmetadata: {name: demo}\ndocumentation: {a: src/a}\ncomponents: [{name: c, files: [{source: src, target: out}]}]");
    it.sh("build() {
             mkdir -p $1/src/sub; cat zarf.yaml > $1/zarf.yaml; cat noise noise > $1/src/sub/noise
             for name in $2; do echo $name > $1/src/$name; done; chmod +x $1/src/b; touch -d \"$3\" $1/src/*
             SOURCE_DATE_EPOCH=1700000000 $4 davit package create $1 -o $1/built
           }
           (umask 002; build first 'a b c' 2001-01-01)
           (umask 077; export TZ=Asia/Tokyo USER=other; build second/deeper 'c b a' 2020-02-02 'taskset 1')
           cmp first/built/* second/deeper/built/*")
        .ok();
    let definition = it
        .sh("davit package inspect definition first/built/*")
        .ok()
        .stdout;
    assert!(
        definition.contains("timestamp: Tue, 14 Nov 2023 22:13:20 +0000\n"),
        "{definition}"
    );
    it.sh("SOURCE_DATE_EPOCH=yesterday davit package create")
        .fails("SOURCE_DATE_EPOCH is \"yesterday\"");
}

#[test]
fn the_machine_is_recorded_only_on_request() {
    let it = Sandbox::component("description: x");
    let inspect = format!("davit package inspect definition {ARCHIVE}");
    it.sh(&format!("USER=builder davit package create; {inspect}"))
        .ok()
        .never("builder");
    let flags = "--with-build-machine-info --registry-override a.example=b.example";
    let shown = it
        .sh(&format!(
            "USER=builder davit package create {flags}; {inspect}"
        ))
        .ok()
        .stdout;
    assert!(
        [
            "user: builder\n",
            "terminal: ",
            "    a.example: b.example\n"
        ]
        .iter()
        .all(|line| shown.contains(line)),
        "{shown}"
    );
}

#[test]
fn documentation_is_extracted_under_names_that_do_not_clash() {
    let it = Sandbox::define(
        "documentation: {one: a/README.md, two: b/README.md, notes: notes.txt}\ncomponents: [{name: c}]",
    );
    ["a/README.md", "b/README.md", "notes.txt"]
        .iter()
        .for_each(|path| it.write(path, path));
    it.create("").ok();
    it.davit(&format!("package inspect documentation {ARCHIVE}"))
        .ok();
    assert_eq!(
        it.list("demo-documentation"),
        ["notes.txt", "one-README.md", "two-README.md"]
    );
    it.davit(&format!(
        "p i documentation {ARCHIVE} --keys two --output docs"
    ))
    .ok();
    assert_eq!(it.list("docs/demo-documentation"), ["two-README.md"]);
    assert_eq!(
        it.read("docs/demo-documentation/two-README.md"),
        "b/README.md"
    );
    it.davit(&format!("p i documentation {ARCHIVE} --keys note"))
        .fails("did you mean `notes`?");

    it.sh(&format!(
        "zstd -dc {ARCHIVE} | zstd -o plain.tar.zst; davit p i documentation plain.tar.zst --output again"
    ))
    .ok();
    it.sh("diff -r demo-documentation again/demo-documentation")
        .ok();
}

#[test]
fn four_gibibytes_pass_through_140_mebibytes_without_scratch_space() {
    let it = Sandbox::component(
        "files: [{source: huge, target: out}], actions: {onDeploy: {after: [{cmd: 'true'}]}}",
    );
    // The binary's own code and data count towards the limit on addresses.
    let binary_kib = "$(size $(command -v davit) | awk 'NR == 2 { print int($4 / 1024) }')";
    let limit = format!("ulimit -v $(({binary_kib} + 140 * 1024))");
    // The plugins are compiled first, which takes more.
    it.sh("touch huge; (ulimit -v 1000000; davit package create)")
        .ok();
    it.sh("truncate -s 4G huge; echo end >> huge").ok();
    // Scratch data of more than 2 MiB would break `ulimit -f`.
    it.sh(&format!("({limit}; ulimit -f 4096; davit package create)"))
        .ok();
    it.sh(&format!(
        "{limit}; davit package deploy {ARCHIVE} --confirm; cmp huge out"
    ))
    .ok();
}

#[test]
fn an_archive_without_an_index_is_spooled_only_where_tmpdir_says() {
    let it = Sandbox::component("files: [{source: a, target: out}]");
    it.write("a", noise(100_000));
    it.create("").ok();
    it.sh(&format!(
        "zstd -dc {ARCHIVE} | zstd -o plain.tar.zst; rmdir ../tmp; touch ../tmp"
    ))
    .ok();
    it.davit("package inspect definition plain.tar.zst").ok();
    it.davit("package deploy plain.tar.zst -c")
        .fails("cannot write scratch data in")
        .says("--tmpdir")
        .never("damaged");
    it.sh("davit package deploy plain.tar.zst -c --tmpdir scratch; cmp a out")
        .ok();
    assert!(it.list("scratch").is_empty());
}
