//! What davit's own kubectl does over time, with a terminal or with files, and where it differs.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::kubectl::OWN;
use crate::support::cluster::{OnCluster, on_cluster};
use crate::support::{Run, noise, wait_until};

fn run(it: &OnCluster, script: &str) -> Run {
    it.sh(&format!("k() {{ {OWN} -n $NS \"$@\"; }}\n{script}"))
}

/// Starts the pod `web`, which serves its `/www` behind the Service `web`, and counts in its log.
fn start_pod(it: &OnCluster) {
    it.sh("kubectl create namespace $NS; kubectl -n $NS wait serviceaccount/default --for create
        kubectl -n $NS run web --image $IMAGE --grace-period 0 -- sh -c \
            'mkdir /www; echo hello >/www/a; httpd -p 8080 -h /www; for n in $(seq 999); do echo $n; sleep 1; done'
        kubectl -n $NS expose pod web --port 80 --target-port 8080
        kubectl -n $NS wait pod/web --for condition=Ready --timeout 2m")
        .ok();
}

#[test]
fn streams_and_files_pass_between_the_host_and_a_pod() {
    let it = on_cluster!();
    start_pod(&it);
    it.sandbox.write("tree/deep/noise", noise(3 << 20));
    it.sandbox.write("tree/run", "#!/bin/sh\necho ran\n");
    run(
        &it,
        "chmod +x tree/run
        k exec -i web -- cat <tree/deep/noise | cmp - tree/deep/noise
        k cp tree web:/www; k cp tree web:/renamed; k cp tree/run $NS/web:/www/other
        k exec web -- /www/tree/run; k exec web -- /www/other
        k cp web:/renamed back; diff -r tree back
        k cp web:/www/a one; k cp web:/www/a back; cmp one back/a",
    )
    .ok();
    // What exists keeps its mode or stays a link, and links from the container are left out.
    run(
        &it,
        "k exec web -- sh -c 'mkdir /d; cd /d; echo new >a; ln a b; echo new >c; ln -s /etc out; mkfifo pipe'
        mkdir d; echo old >d/a; chmod 600 d/a; echo old >linked; ln -s ../linked d/c
        k cp web:/d d; k cp web:/d/. d; k cp web:/d/c new/deep/c",
    )
    .ok()
    .says("skipping");
    assert_eq!(it.sandbox.list("d"), ["a", "b", "c"]);
    assert_eq!(it.sandbox.mode("d/a"), 0o600);
    for path in ["d/a", "d/b", "linked", "new/deep/c"] {
        assert_eq!(it.sandbox.read(path), "new\n", "{path}");
    }
    run(&it, "k cp web:/absent nothing").fails("absent");
    run(&it, "k cp tree web:/absent/too").fails("absent");
    assert!(!it.sandbox.has("nothing"));
    let on_terminal = format!("script -qec '{OWN} -n $NS exec -it web -- tty' /dev/null");
    assert!(it.sh(&on_terminal).ok().stdout.contains("/dev/pts/"));

    let mut follower = (it
        .command(&format!("exec {OWN} -n $NS logs -f --tail 0 web"))
        .stdout(Stdio::piped())
        .spawn())
    .unwrap();
    let lines = BufReader::new(follower.stdout.take().unwrap()).lines();
    let counts: Vec<u32> = lines
        .take(2)
        .map(|line| line.unwrap().parse().unwrap())
        .collect();
    assert_eq!(counts[0] + 1, counts[1]);
    assert_eq!(follower.wait().unwrap().code(), Some(141));

    let _forwarder = it.start(
        &format!("{OWN} -n $NS port-forward svc/web 18421:80"),
        18421,
    );
    assert_eq!(
        it.sh("busybox wget -qO- http://127.0.0.1:18421/a")
            .ok()
            .stdout,
        "hello\n"
    );
    wait_until("the client is reported", || {
        it.sandbox
            .read("server.log")
            .contains("Handling connection for 18421\n")
    });
    assert!(
        it.sandbox
            .read("server.log")
            .contains("Forwarding from 127.0.0.1:18421 -> 8080\n")
    );
}

#[test]
fn waits_see_changes_and_a_description_has_no_secret() {
    let it = on_cluster!();
    let printed = run(
        &it,
        r#"k create namespace $NS >/dev/null
        k wait secret/late --for create --timeout 60s & sleep 1
        k create secret generic late --from-literal password=hunter2 --save-config >/dev/null; wait $!
        k wait secret/late --for 'jsonpath={.metadata.labels.ready}=yes' & sleep 1
        k label secret late ready=yes >/dev/null; wait $!
        k describe secret la >description
        k patch secret late -p '{"metadata":{"finalizers":["example.com/hold"]}}' >/dev/null
        if k delete secret late --timeout 1s >/dev/null; then exit 9; fi
        k wait secret/late --for delete & sleep 2
        k patch secret late -p '{"metadata":{"finalizers":null}}' >/dev/null; wait $!"#,
    );
    assert_eq!(
        printed.ok().says("timed out").stdout,
        "secret/late condition met\n".repeat(3)
    );
    let description = it.sandbox.read("description");
    assert!(
        description.contains("ready=yes") && description.contains("password: 7 bytes"),
        "{description}"
    );
    assert!(!description.contains("aHVudGVyMg"), "{description}");

    run(&it, "k get secret late")
        .fails(r#"Error from server (NotFound): secrets "late" not found"#);
    run(&it, "k delete secret ''").fails("resource name may not be empty");
    run(&it, "k top pods").fails("davit's own kubectl does not have `top`");
    let server = "version -o json | davit tools yq -o json -I 0 '.serverVersion | sort_keys(.)'";
    assert_eq!(
        run(&it, &format!("k {server}")).ok().stdout,
        it.sh(&format!("kubectl {server}")).ok().stdout
    );
}
