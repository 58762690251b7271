//! A review or a merge agrees to what its sender read, however many pages they have loaded since.

use hub_testkit::{Answer, Browser, Caller};
use serde_json::json;

use crate::{API, Fixture, REPO};

/// Alice proposes `b` to a branch that needs approval, and carol may give it.
fn under_review() -> (Fixture, String, Caller) {
    let fixture = Fixture::seeded();
    fixture.protect("main", true);
    let proposal = fixture.propose("topic", "b", "one\ntwo\n");
    let carol = fixture.member("carol", "write");
    (fixture, proposal, carol)
}

/// The value of the last hidden field of this name, which is in the form to review or to merge.
pub(super) fn field(page: &Answer, name: &str) -> String {
    page.text()
        .rsplit(&format!("name=\"{name}\" value=\""))
        .next()
        .unwrap()
        .split('"')
        .next()
        .unwrap()
        .to_owned()
}

#[test]
fn a_version_covers_the_head_the_branch_the_base_and_what_is_closed() {
    let (fixture, proposal, carol) = under_review();
    let alice = &fixture.alice;
    let tree = &fixture.tree;
    let remote = fixture.remote();
    fixture.issue("Unrelated");
    tree.git(&["push", &remote, "main:refs/heads/next"]);
    let edit = |change| drop(alice.json("PATCH", &proposal, &change).expect(200));
    let changes: [(&str, &dyn Fn()); 4] = [
        ("has moved to `", &|| drop(fixture.save("More"))),
        ("closes other issues", &|| edit(json!({"body": "Fixes #2"}))),
        ("another branch", &|| edit(json!({"to_branch": "next", "body": ""}))),
        ("or base", &|| drop(tree.git(&["push", &remote, "HEAD^:next"]))),
    ];
    let send = |action: &str, version: &serde_json::Value| {
        let mut body = json!({"version": version});
        if action == "reviews" {
            body["verdict"] = "approve".into();
        }
        carol.post(&format!("{proposal}/{action}"), &body)
    };
    for (words, change) in changes {
        let version = carol.get_json(&proposal)["version"].take();
        edit(json!({"title": words}));
        send("reviews", &version).expect(201);
        change();
        send("reviews", &version).expect_saying(409, words);
        assert_eq!(send("merge", &version).expect_saying(409, words).json()["code"], "proposal_moved");
    }
    send("merge", &json!("junk")).expect_saying(422, "not a `version`");
    send("merge", &carol.get_json(&proposal)["version"]).expect(200);
}

#[test]
fn a_lines_link_leads_to_that_line_or_to_none() {
    let (fixture, _, carol) = under_review();
    let browser = carol.sign_in();
    let diff = format!("{REPO}/proposals/1/diff");
    let link =
        browser.get(&diff).attributes("href").into_iter().find(|href| href.contains("-new-2")).unwrap();
    let follow = || browser.get(&format!("{diff}{}", link.trim_end_matches("#compose"))).expect(200);
    assert_eq!(field(&follow(), "path_slug"), "b");

    fixture.tree.write("a", "comes\nfirst\n");
    fixture.save("Another file");
    assert_eq!([field(&follow(), "path_slug"), field(&follow(), "line")], ["b", "2"]);
    fixture.tree.write("b", "zero\none\ntwo\n");
    fixture.save("Another line");
    assert!(!follow().expect_saying(200, "Choose the line again").text().contains("path_slug"));
}

#[test]
fn every_tab_and_form_passes_on_what_was_read() {
    let (fixture, proposal, carol) = under_review();
    carol.post(&format!("{proposal}/comments"), &json!({"body": "Hm", "path": "b", "line": 1})).expect(201);
    let browser = carol.sign_in();
    let pages = ["", "/diff"].map(|tab| browser.get(&format!("{REPO}/proposals/1{tab}")));
    let [version, key] = ["version", "key"].map(|name| field(&pages[1], name));
    fixture.tree.write("unseen", "1");
    fixture.save("Slipped in");

    let is_within =
        |href: &String| href.starts_with(&format!("{REPO}/proposals/1")) && !href.ends_with("/edit");
    let mut visited = Vec::new();
    for page in &pages {
        for href in page.attributes("href").into_iter().filter(is_within) {
            visited.push(browser.get(href.split('#').next().unwrap()).expect(200));
        }
        // Applying suggestions makes a new version on purpose, and merging what has moved is refused.
        let is_left_out = |action: &String| action.contains("/suggestions") || action.contains("/merge");
        let actions = page.attributes("action").into_iter().filter(|action| !is_left_out(action));
        for action in actions.filter(is_within) {
            let fields = [
                ("comment", "More"),
                ("add", "heart"),
                ("resolved", "false"),
                ("viewed", "false"),
                ("key", &key),
                ("state", "muted"),
            ];
            let fields = &fields[..if action.contains("/subscription") { 6 } else { 5 }];
            let sent = browser.form(&action, fields).expect(303);
            visited.push(browser.get(sent.header("location").split('#').next().unwrap()).expect(200));
        }
    }
    assert!(visited.len() > 15);
    for page in visited {
        let page = page.expect_saying(200, "has moved since you began reading");
        assert!(!page.text().contains("name=\"version\"") || field(&page, "version").starts_with(&version));
    }
}

#[test]
fn a_head_that_is_pushed_back_is_not_approved_from_a_page_that_showed_another() {
    let (fixture, proposal, carol) = under_review();
    let browser = carol.sign_in();
    let first = carol.get_json(&proposal);
    let version = first["version"].as_str().unwrap();
    fixture.tree.write("b", "harmless\n");
    fixture.save("Shown instead");
    let page = browser.get(&format!("{REPO}/proposals/1/diff?seen={version}")).expect_saying(200, "harmless");
    fixture.tree.git(&["push", "--force", &fixture.remote(), "HEAD^:topic"]);

    let approve = |version: &str| {
        browser.form(&format!("{REPO}/proposals/1/reviews"), &[("verdict", "approve"), ("version", version)])
    };
    approve(&field(&page, "version")).expect_saying(409, "has moved");
    approve(version).expect(303);
}

#[test]
fn a_comment_typed_during_a_push_follows_its_line_or_is_kept() {
    let (fixture, proposal, carol) = under_review();
    let browser = carol.sign_in();
    let seen = carol.get_json(&proposal);
    fixture.tree.write("b", "zero\nchanged\ntwo\n");
    fixture.save("While carol types");
    let comment = |line| {
        let [head, version] = ["head", "version"].map(|name| (name, seen[name].as_str().unwrap()));
        let form = [("comment", "Typed"), ("path_slug", "b"), ("side", "new"), ("line", line), head, version];
        browser.form(&format!("{REPO}/proposals/1/comments"), &form)
    };
    comment("1").expect_saying(409, "Your text was not posted").expect_saying(409, "Typed");
    comment("2").expect(303);
    assert_eq!(fixture.api("/proposals/1/comments")["items"][0]["spot"]["line"], 3);
}

#[test]
fn commenting_on_a_line_after_a_push_does_not_approve_that_push() {
    let Some(browser) = Browser::start() else { return };
    let (fixture, _, carol) = under_review();
    let url = fixture.hub.url();
    browser
        .open(&format!("{url}/login?token={}", carol.login_token()))
        .click_on("main button")
        .sees("Private");
    browser.open(&format!("{url}{REPO}/proposals/1/diff")).sees("two");
    fixture.tree.write("a", "unseen\n");
    fixture.save("Slipped in");

    browser.click_on("tr.add th a").sees("Add comment").sees("has moved since you began");
    browser.fill("comment", "On b").click("Add comment").sees("Reply…").sees("has moved since you began");
    browser.click_on("button[value=approve]:disabled + button").sees("has moved since you began");
    assert_eq!(fixture.api("/proposals/1")["approval"], "awaited");
    assert_eq!(
        fixture.alice.get_json(&format!("{API}/proposals/1/comments"))["items"][0]["spot"]["path"],
        "b"
    );

    browser.click("Look at its changes again").sees("unseen").click("Approve").sees("Approved");
    assert_eq!(fixture.api("/proposals/1")["approval"], "given");
}
