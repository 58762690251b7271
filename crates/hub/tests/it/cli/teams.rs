//! A team's first hour, from the command line.

use hub_testkit::{Caller, Installation, Passkey, key_named};
use serde_json::json;

use super::Machine;
use crate::orgs::standing;
use crate::{HUB, column};

#[test]
fn from_quickstart_to_a_colleagues_push_in_an_organisation() {
    let ada = Machine::new();
    let (_server, _) = ada.serve("quickstart --listen 127.0.0.1:0", "Ctrl-C");
    assert!(ada.run("cat .git/log").contains("remote add hub http://localhost:"));
    ada.fails("hub issue list", "no git remote");
    ada.run("hub org create acme --display-name 'Acme Ltd'; hub team create acme/dev");
    ada.run("hub repo import --name acme/api --add-remote; hub issue create --title First; git fetch hub");
    ada.fails("hub repo import --name other --add-remote", "leads elsewhere");
    assert!(ada.run("hub team grant acme/dev api --role write").contains("write  acme/api"));

    let bob = Machine::new();
    let link = ada.run("hub invite --org acme --team dev");
    assert!(ada.run("hub invite list").contains("a place in the team dev"));
    bob.run(&format!("hub auth register bob --invitation '{link}'; hub auth edit --display-name Bob"));
    bob.run("hub repo clone acme/api; cd api; git commit --allow-empty -m Second; git push");
    assert!(bob.run("cd api; hub issue list").contains("First"));
    Machine::new().fails(&format!("hub auth register eve --invitation '{link}'"), "has been used");
    assert_eq!(ada.run("hub repo readers acme/api"), "ada  owner  org owner\nbob  write  team dev");
    assert_eq!(ada.run("hub org view acme"), "ada  owner\nbob  member  Bob");

    ada.run("hub user suspend bob");
    assert!(ada.run("hub user list").contains("bob  suspended"));
    bob.fails("cd api; git fetch", "suspended");
    ada.run("hub user unsuspend bob; hub repo archive");
    bob.fails("cd api; git push origin HEAD:other", "is archived");
    ada.run("hub repo unarchive; hub repo transfer acme/api bob");
    assert!(bob.run("hub repo offers").starts_with("acme/api  to bob"));
    bob.run("hub repo accept acme/api; hub org leave acme");
    assert!(bob.run("hub repo access-log api").contains("moved the repo from `acme` to `bob`"));
    ada.fails("hub org leave acme", "last owner");
    ada.run("hub team delete acme/dev; hub org delete acme");
}

#[test]
fn a_backup_holds_the_whole_team() {
    // Passkeys need a secure address.
    const URL: &str = "https://hub.test";
    let serve = |hub: &Installation| {
        let node = hub.serve(&format!("--public-url {URL} --quota-mib 100"));
        (Caller::anonymous(node.anonymous().address(), URL), node)
    };
    let hub = Installation::of(HUB);
    hub.add_user("alice");
    let (guest, _node) = serve(&hub);
    let alice = guest.signing_as("alice", key_named("alice"));
    alice.create_repo("notes", "private");
    let link = hub.admin("add-user nina --admin")["url"].as_str().unwrap().to_owned();
    let token = link.split(['=', '&']).nth(1).unwrap();
    let passkey = Passkey::named("nina");
    passkey.add_to(&guest.signed_in_by(guest.form("/login", &[("token", token)])));
    ["tom", "sue"].iter().for_each(|handle| hub.add_user(handle));
    alice.post("/api/orgs", &json!({"handle": "acme"})).expect(201);
    alice.post("/api/repos/alice/notes/transfer", &json!({"to": "acme"})).expect(200);
    for path in ["members/tom", "teams/dev", "teams/dev/members/tom"] {
        alice.put(&format!("/api/orgs/acme/{path}"), &json!({}));
    }
    let repo = "/api/repos/acme/notes";
    alice.json("PUT", &format!("{repo}/teams/dev"), &json!({"role": "write"})).expect(200);
    alice.post(&format!("{repo}/transfer"), &json!({"to": "tom"})).expect(202);
    let invitation = alice.create("/api/invitations", &json!({"org": "acme"}), "token");
    hub.admin("suspend sue");
    hub.admin("quota acme 7");
    let log = alice.get_json(&format!("{repo}/settings/log"));
    let file = hub.beside("team.zip");
    hub.admin(&format!("backup {}", file.display()));

    let restored = Installation::of(HUB);
    restored.admin(&format!("restore {}", file.display()));
    let (guest, _node) = serve(&restored);
    let [alice, tom] = ["alice", "tom"].map(|handle| guest.signing_as(handle, key_named(handle)));
    let nina = guest.signed_in_by(guest.form("/login/passkey", &[("assertion", &passkey.assertion(&guest))]));
    nina.get("/admin").expect_saying(200, "Suspended");
    nina.form("/-/join/accept", &[("token", &invitation)]).expect(303);
    assert_eq!(standing(&tom, repo), "write");
    assert_eq!(column(&tom.get_json("/api/transfers")["items"], "repo"), ["acme/notes"]);
    assert_eq!(alice.get_json(&format!("{repo}/settings/log")), log);
    assert_eq!(restored.admin("quota acme")["quota_bytes"], 7 << 20);
}
