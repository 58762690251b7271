//! `hub inbox`, `hub mail`, `hub webhook`, and following a repo.

use std::process::Stdio;

use hub_store::gated::Registration;
use hub_testkit::{Options, Sink, TestHub, eventually};

use super::Machine;

#[test]
fn the_inbox_mail_and_webhooks_from_the_command_line() {
    let [mail, receiver] = [Sink::for_mail(), Sink::for_webhooks()];
    let hub = TestHub::with(Options {
        configure: |config| config.registration = Registration::Open,
        outbound: mail.outbound(),
        ..Options::default()
    });
    let [ada, bob] = ["ada", "bob"].map(|handle| Machine::registered(&hub, handle));
    ada.run("hub repo import . --name notes --add-remote; hub repo grant notes bob --role read");
    bob.run("hub mail add bob@hub.test");
    let code = mail.wait_for("bob@hub.test", "confirm").code().to_owned();
    assert!(bob.run(&format!("hub mail confirm {code}; hub mail edit --level direct")).contains("direct"));
    // As Windows saves it.
    ada.0.write("secret", "\u{feff}their own secret\r\n");
    let made = ada
        .json(&format!("hub webhook create {} -e issues --secret-file secret --json", receiver.url("/in")));
    assert_eq!(made["secret"], "their own secret");
    let id = made["id"].as_str().unwrap();

    ada.run("hub issue create -t First -a bob; hub issue create -t Second --body @bob");
    hub.wait_for_jobs();
    assert_eq!(bob.run("hub inbox"), "*  ada/notes#2  mention   Second\n*  ada/notes#1  assigned  First");
    assert_eq!(bob.run("hub inbox waiting"), "ada/notes#1  assigned  First");
    bob.run("hub inbox done 'ada/notes#2'; hub inbox read --all; hub issue mute 1 -R ada/notes");
    assert_eq!(bob.json("hub inbox --json")["items"][0]["state"], "read");
    assert_eq!(bob.run("hub inbox --state unread"), "None.");
    bob.fails("hub inbox done 'ada/notes#9'", "no notification for ada/notes#9");
    assert_eq!(bob.run("hub repo watch ada/notes --level releases"), "Watching ada/notes: releases");

    let delivery = ada.json(&format!("hub webhook deliveries {id} --json"))["items"][0]["id"].take();
    assert!(ada.run(&format!("hub webhook delivery {id} {delivery}")).contains("Second"));
    ada.run(&format!("hub webhook redeliver {id} {delivery}; hub webhook ping {id}"));
    receiver.wait_for("/in", "zen");
    assert!(
        ada.run(&format!("hub webhook edit {id} --active false; hub webhook list"))
            .contains("paused  issues")
    );

    let events = bob.run("hub repo events ada/notes --json");
    let last: serde_json::Value = serde_json::from_str(events.lines().last().unwrap()).unwrap();
    let follow = format!("hub repo events ada/notes --follow --cursor {} > followed", last["cursor"]);
    let follower = bob.shell(&follow).stderr(Stdio::piped()).spawn().unwrap();
    ada.run("hub issue close 2");
    let followed = || std::fs::read_to_string(bob.0.path().join("followed")).unwrap_or_default();
    eventually("the follower prints it", || followed().contains("ada  issue closed  #2 Second"));
    ada.run("hub repo revoke notes bob");
    assert!(
        String::from_utf8(follower.wait_with_output().unwrap().stderr).unwrap().contains("Repo not found")
    );
}
