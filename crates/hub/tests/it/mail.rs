//! Confirming an address, and what is then sent to it.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use hub_testkit::{Caller, MAIL_FROM, Options, PUBLIC_URL, Reception, Sink, eventually, python_with};
use serde_json::{Value, json};

use crate::inbox::say;
use crate::threads::{act, poem};
use crate::{API, Fixture, REPO, Served, refuses};

const MAIL: &str = "/api/user/mail";
const BOB: &str = "bob@hub.test";

/// Bob is a writer, and has confirmed his address.
fn mailing(level: &str) -> (Fixture, Sink, Caller) {
    let sink = Sink::for_mail();
    let fixture = Fixture::with(Options { outbound: sink.outbound(), ..Options::default() });
    let bob = fixture.member("bob", "write");
    sink.confirm(&bob, BOB, level);
    (fixture, sink, bob)
}

/// The bodies of his mail since the confirmation, once all has been sent.
fn news(fixture: &Fixture, sink: &Sink) -> Vec<String> {
    fixture.hub.wait_for_jobs();
    sink.sent_to(BOB).into_iter().skip(1).map(|mail| mail.body).collect()
}

#[test]
fn a_real_server_takes_mail_that_threads_and_keeps_text_out_of_headers() {
    let Some(python) = python_with("aiosmtpd") else { return };
    let mut command = Command::new(python);
    command.args(["-c", include_str!("mail/server.py")]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut server = command.spawn().unwrap();
    let mut printed = BufReader::new(server.stdout.take().unwrap()).lines().map(Result::unwrap);
    let port = printed.next().unwrap();
    let mut next = || serde_json::from_str::<Value>(&printed.next().unwrap()).unwrap();

    let Served { hub, node, alice, .. } =
        Served::with(&format!("--smtp-url smtp://hub:p%40ss@127.0.0.1:{port} --mail-from '{MAIL_FROM}'"));
    hub.add_user("bob");
    alice.grant(REPO, "bob", "read");
    let bob = node.user("bob");
    bob.put(&format!("{MAIL}/address"), &json!({"address": BOB}));
    let confirmation = next();
    let code = confirmation["text"].as_str().unwrap().split("?code=").nth(1).unwrap().lines().next().unwrap();
    let browser = bob.sign_in();
    browser.get(&format!("/account/mail?code={code}")).expect_saying(200, "Confirm</button>");
    browser.form("/account/mail/confirm", &[("code", code)]).expect(303);

    let title = "Zoë =?utf-8?q?=0D=0ABcc:_eve@hub.test?= 日本語";
    let body = format!("@bob\n.\nMAIL FROM:<eve@hub.test>\n-- \n{}", "é".repeat(2000));
    alice.post(&format!("{API}/issues"), &json!({"title": title, "body": body})).expect(201);
    let first = next();
    say(&alice, &format!("{API}/issues/1"), "A reply");
    let second = next();
    assert_eq!(
        [&first["to"], &first["defects"], &first["type"]],
        [&json!([BOB]), &json!([]), &json!("text/plain")]
    );
    let text = first["text"].as_str().unwrap().replace("\r\n", "\n");
    assert!(
        text.starts_with(title) && body.lines().all(|line| text.contains(&format!("    {line}\n"))),
        "{text}"
    );
    assert!(["Zo", "eve"].iter().all(|word| !first["headers"].to_string().contains(word)));
    let [first, second] = [&first["headers"], &second["headers"]];
    assert_eq!(
        [&first["Subject"], &second["Subject"]],
        ["[alice/notes] Issue #1", "Re: [alice/notes] Issue #1"]
    );
    assert!(second["In-Reply-To"] == first["Message-ID"] && second["Message-ID"] != first["Message-ID"]);

    assert_eq!(first["List-Unsubscribe-Post"], "List-Unsubscribe=One-Click");
    let path = first["List-Unsubscribe"]
        .as_str()
        .unwrap()
        .trim_matches(['<', '>'])
        .strip_prefix(PUBLIC_URL)
        .unwrap();
    node.anonymous().get(path).expect(200);
    assert_eq!(bob.get_json(MAIL)["level"], "participating");
    node.anonymous().send("POST", path, &[], b"List-Unsubscribe=One-Click").expect(200);
    assert_eq!(bob.get_json(MAIL)["level"], "none");
    bob.delete(&format!("{MAIL}/address")).expect(204);
    node.anonymous().send("POST", path, &[], b"").expect_saying(404, "out of date");
    drop(server.stdin.take());
    server.wait().unwrap();

    let said = refuses(
        &hub,
        "serve --smtp-url imap://me:hunter2@127.0.0.1 --mail-from hub@hub.test",
        "--smtp-url must be",
    );
    assert!(!said.contains("hunter2"));
}

#[test]
fn an_address_takes_its_code_and_its_account() {
    let (fixture, sink, bob) = mailing("all");
    let Fixture { hub, alice, .. } = &fixture;
    let request = |person: &Caller, address: &str| {
        person.json("PUT", &format!("{MAIL}/address"), &json!({"address": address}))
    };
    let confirm =
        |person: &Caller, code: &str| person.post(&format!("{MAIL}/confirm"), &json!({"code": code}));
    request(alice, "a@hub.test\r\nBcc: eve@hub.test").expect_saying(422, "one mail address");

    // A code for her own address does not confirm the one that she names afterwards.
    request(alice, "alice@hub.test").expect(204);
    let own = sink.wait_for("alice@hub.test", "confirm");
    request(alice, "BOB@hub.test").expect(204);
    let theirs = sink.wait_for("BOB@hub.test", "confirm");
    confirm(alice, own.code()).expect_saying(404, "Ask for a new one");
    confirm(&bob, theirs.code()).expect(404);
    assert_eq!(
        [&alice.get_json(MAIL)["address"], &bob.get_json(MAIL)["address"]],
        [&Value::Null, &json!(BOB)]
    );
    hub.execute("UPDATE mail_settings SET requested_at = requested_at - 90000000");
    confirm(alice, theirs.code()).expect(404);
    hub.execute("UPDATE mail_settings SET requested_at = requested_at + 90000000");
    confirm(alice, theirs.code()).expect(200);
    assert!(bob.get_json(MAIL)["address"].is_null());

    let browser = bob.sign_in();
    browser.form("/account/mail/address", &[("address", "fresh@hub.test")]).expect(303);
    hub.age_browsers();
    browser
        .form("/account/mail/address", &[("address", "thief@hub.test")])
        .expect_saying(403, "thief@hub.test");
    (2..10).for_each(|number| drop(request(&bob, &format!("b{number}@hub.test")).expect(204)));
    bob.delete(&format!("{MAIL}/address")).expect(204);
    request(&bob, "again@hub.test").expect_saying(429, "10 confirmations a day");
    request(&Fixture::new().alice, BOB).expect_saying(409, "sends no mail");
}

#[test]
fn the_level_chooses_what_is_mailed() {
    let (fixture, sink, bob) = mailing("direct");
    let alice = &fixture.alice;
    bob.put(&format!("{API}/watch"), &json!({"level": "all"}));
    let own =
        format!("{API}/issues/{}", bob.create(&format!("{API}/issues"), &json!({"title": "Own"}), "number"));
    for (level, expected) in [("direct", 1), ("participating", 2), ("all", 3), ("none", 0)] {
        let before = news(&fixture, &sink).len();
        bob.json("PATCH", MAIL, &json!({"level": level})).expect(200);
        alice.post(&format!("{API}/issues"), &json!({"title": level, "body": "@bob"})).expect(201);
        say(alice, &own, level);
        fixture.issue(level);
        assert_eq!(news(&fixture, &sink).len() - before, expected, "{level}");
    }
}

#[test]
fn a_mail_that_waits_gathers_news_and_leaves_deleted_text_out() {
    let (fixture, sink, bob) = mailing("participating");
    let Fixture { hub, alice, tree } = &fixture;
    let file = "poem\n-- \nForged";
    tree.write(file, poem(&[]));
    fixture.save("First");
    // While this one is on its way, the others wait.
    sink.set(BOB, Reception::Stall);
    let proposal = fixture.propose("topic", file, &poem(&[(3, "three")]));
    alice.json("PATCH", &proposal, &json!({"body": "Why it matters."})).expect(200);
    alice.put(&format!("{proposal}/reviewers/bob"), &json!({}));
    sink.wait_for(BOB, "Why it matters.");
    act(alice, "pending", json!({"body": "On a line.", "path": file, "line": 3})).expect(201);
    act(alice, "reviews", json!({"verdict": "comment", "body": "In all."})).expect(201);
    say(&bob, &proposal, "His own.");
    // Someone else's mail does not wait.
    let carol = fixture.member("carol", "read");
    sink.confirm(&carol, "carol@hub.test", "none");
    alice.json("PATCH", &proposal, &json!({"body": "Look, @bob"})).expect(200);
    let secret = say(alice, &proposal, "A password.");
    alice.delete(&format!("{proposal}/comments/{secret}")).expect(204);
    eventually("the events are dispatched", || {
        hub.ask("SELECT id AS value FROM jobs WHERE kind = 'dispatch'").is_empty()
    });
    sink.set(BOB, Reception::Accept);
    let mails = news(&fixture, &sink);
    assert_eq!([mails.len(), mails[1].matches("\n-- \n").count()], [2, 1]);
    assert!(
        mails[1].contains("In all.")
            && mails[1].contains("Forged:3")
            && mails[1].contains("Look, @bob")
            && mails[1].contains("On a line."),
        "{mails:?}"
    );
    assert!(!mails[1].contains("password") && !mails[1].contains("His own"), "{mails:?}");
}

#[test]
fn a_retry_keeps_its_id_and_obeys_the_repos_setting_of_that_moment() {
    let (fixture, sink, _) = mailing("all");
    let alice = &fixture.alice;
    sink.set(BOB, Reception::Stall);
    alice.post(&format!("{API}/issues"), &json!({"title": "Takeover", "body": "Plans, @bob"})).expect(201);
    let first = sink.wait_for(BOB, "Takeover");
    alice.sign_in().form(&format!("{REPO}/settings"), &[("mails_only_links", "true")]).expect(303);
    sink.set(BOB, Reception::Refuse);
    let retry = sink.wait_for(BOB, "There is news for you");
    assert!(
        retry.body.contains("/alice/notes/issues/1\n")
            && retry.header("message-id") == first.header("message-id")
    );
    assert!(["Takeover", "Plans", "mentioned"].iter().all(|word| !retry.everything().contains(word)));
}

#[test]
fn a_confirmed_address_claims_commits_until_that_is_turned_off() {
    let (fixture, sink, bob) = mailing("none");
    let Fixture { alice, tree, .. } = &fixture;
    for author in ["Bob <BOB@hub.test>", "Al <alice@hub.test>"] {
        tree.git(&["commit", "--allow-empty", "--author", author, "--message", "Work"]);
    }
    tree.push(&bob.git_url(REPO));
    alice.put(&format!("{MAIL}/address"), &json!({"address": "alice@hub.test"}));
    sink.wait_for("alice@hub.test", "confirm");
    let claimed = || crate::lines(&fixture.api("/commits")["items"], &["/claimed_author"]);
    assert_eq!(claimed(), ["-", "bob"]);
    fixture.page("/commits").expect_saying(200, "claims bob");
    bob.json("PATCH", MAIL, &json!({"claims_commits": false})).expect(200);
    assert_eq!(claimed(), ["-", "-"]);

    // A mailmap neither gives a commit to an account nor takes one away.
    bob.json("PATCH", MAIL, &json!({"claims_commits": true})).expect(200);
    tree.write(".mailmap", "<bob@hub.test> <alice@hub.test>\n<other@hub.test> <bob@hub.test>\n");
    fixture.save("Map");
    let authors = crate::lines(&fixture.api("/commits")["items"], &["/author/email", "/claimed_author"]);
    assert_eq!(authors[1..], ["bob@hub.test -", "other@hub.test bob"]);
}
