//! What SSH shares with the rest of the server: limits, metrics, the backup and stopping.

use std::io::Read;
use std::net::{SocketAddr, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use hub_http::Settings;
use hub_testkit::{Caller, Installation, Options, SshConnection, eventually, key_named, noise};

use super::{SshHome, serving_ssh};
use crate::{API, Fixture, HUB, Served, refuses};

const FLAGS: &str = "--ssh-listen 127.0.0.1:0";

/// `None` if the hub closes it without a word.
fn greeted(address: SocketAddr) -> Option<TcpStream> {
    let mut socket = TcpStream::connect(address).unwrap();
    (socket.read(&mut [0; 64]).ok()? > 0).then_some(socket)
}

#[test]
fn connections_that_do_not_authenticate_are_bounded_in_number() {
    let fixture = Fixture::over_ssh();
    let address = fixture.hub.ssh_address();
    let known = fixture.connect("alice").unwrap();
    assert_eq!(known.start(None, "").finish().status, Some(1));
    let silent: Vec<_> = (0..64).map(|_| greeted(address).unwrap()).collect();
    assert!(greeted(address).is_none());
    assert!(known.start(None, "").finish().stderr.starts_with("You are alice"));
    drop(silent);
    eventually("there is room again", || greeted(address).is_some());
}

#[test]
fn silence_ends_a_connection_before_it_authenticates_and_not_while_a_hook_runs() {
    let settings = Settings { stall: Duration::from_secs(3), ..Settings::default() };
    let fixture = Fixture::with(Options { settings, ..serving_ssh() });
    let mut silent = greeted(fixture.hub.ssh_address()).unwrap();
    if let Some(home) = SshHome::of(&fixture.hub) {
        let machine = home.clone_as("alice");
        machine.0.write(".git/hooks/pre-push", "#!/bin/sh\nsleep 4\n").commit("Slow");
        machine.run("chmod +x .git/hooks/pre-push; git push -q origin HEAD:main");
        assert_eq!(fixture.api("/commits/main")["subject"], "Slow");
    }
    silent.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    silent.read_to_end(&mut Vec::new()).unwrap();
}

#[test]
fn a_push_has_the_same_limit_as_over_http() {
    let fixture =
        Fixture::with(Options { configure: |config| config.max_push_bytes = 1 << 20, ..serving_ssh() });
    let Some(home) = SshHome::of(&fixture.hub) else { return };
    let machine = home.clone_as("alice");
    machine.0.write("small", noise(1000)).commit("Small");
    machine.run("git push -q origin HEAD:main");
    machine.0.write("large", noise(6 << 20)).commit("Large");
    machine.fails("git push origin HEAD:main", "over this hub's limit of 1 MiB");
}

#[test]
fn the_host_key_is_shared_by_nodes_and_is_in_the_backup() {
    let Served { hub, alice, node: _node, .. } = Served::with(FLAGS);
    let fingerprint =
        |caller: &Caller| caller.get_json(API)["ssh_host_fingerprint"].as_str().unwrap().to_owned();
    let second = hub.serve(&format!("{FLAGS} --ssh-public-address git.example.com"));
    assert_eq!(fingerprint(&second.user("alice")), fingerprint(&alice));
    assert_eq!(second.user("alice").get_json(API)["ssh_url"], "ssh://git@git.example.com/alice/notes.git");
    assert!(hub.serve("").user("alice").get_json(API)["ssh_url"].is_null());

    hub.admin("backup all.zip");
    let restored = Installation::of(HUB);
    restored.admin(&format!("restore {}", hub.beside("all.zip").display()));
    assert_eq!(fingerprint(&restored.serve(FLAGS).user("alice")), fingerprint(&alice));
    let file = restored.data_dir().join("ssh_host_ed25519_key");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    std::fs::write(file, "damaged").unwrap();
    refuses(&restored, &format!("serve {FLAGS}"), "is no OpenSSH Ed25519 key");
    refuses(&restored, "admin check", "is no OpenSSH Ed25519 key");
}

#[test]
fn commands_are_counted_and_finish_after_sigterm() {
    let Served { hub, node, tree, .. } = Served::with(&format!("{FLAGS} --metrics-listen 127.0.0.1:0"));
    let address = hub.ssh_address();
    let connection = SshConnection::open(address, "git", &key_named("alice")).unwrap();
    connection.start(Some("git-upload-pack alice/missing"), "").finish();
    let log = hub.log();
    let metrics = log.split('"').find_map(|word| word.strip_suffix("/metrics")).unwrap();
    let counted = r#"hub_requests_total{route="SSH git-upload-pack",status="404"} 1"#;
    Caller::anonymous(metrics, metrics).get("/metrics").expect_saying(200, counted);

    let mut fetch = connection.start(Some("git-upload-pack alice/notes"), "");
    fetch.read_to_flush();
    node.ask_to_stop();
    eventually("no new connection is taken", || TcpStream::connect(address).is_err());
    fetch.send(format!("0032want {}\n00000009done\n", tree.git(&["rev-parse", "HEAD"])).as_bytes());
    let output = fetch.finish();
    assert!(output.status == Some(0) && output.text().contains("PACK"), "{output:?}");
    assert!(node.wait().success());
}
