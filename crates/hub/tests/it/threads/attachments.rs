//! Files attached to a text.

use hub_testkit::{Caller, Installation, noise};
use serde_json::{Value, json};

use crate::{API, Fixture, HUB, REPO, Served};

#[track_caller]
fn attach(caller: &Caller, name: &str, content: &[u8]) -> (String, Value) {
    let mut file = caller.send("POST", &format!("{API}/attachments/{name}"), &[], content).expect(201).json();
    (file["href"].as_str().unwrap().to_owned(), file["markdown"].take())
}

#[test]
fn a_file_is_as_private_as_the_text_that_links_to_it() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let rita = fixture.member("rita", "read");
    let issue = fixture.issue("Broken");
    let (href, markdown) = attach(&rita, "a%20(1).png", b"pixels");
    assert_eq!(rita.get(&href).expect(200).header("content-type"), "image/png");
    alice.post(&format!("{issue}/comments"), &json!({"body": markdown})).expect(201);
    alice.get(&href).expect(404);

    let comment = rita.post(&format!("{issue}/comments"), &json!({"body": markdown})).expect(201).json();
    assert!(comment["body_html"].as_str().unwrap().contains("<img"), "{comment}");
    let shown =
        fixture.page("/issues/1").attributes("src").into_iter().find(|src| src.contains("/attachments/"));
    assert_eq!(alice.get(&shown.unwrap()).expect(200).body, b"pixels");
    let outsider = fixture.hub.user("outsider");
    let own = outsider.create_repo("own", "public");
    for path in [href.clone(), href.replace(REPO, &own)] {
        outsider.get(&path).expect(404);
        fixture.hub.anonymous().get(&path).expect(404);
    }
    alice.delete(&format!("{issue}/comments/{}", comment["id"])).expect(204);
    alice.get(&href).expect(404);
}

#[test]
fn nothing_attached_runs_on_the_hubs_origin() {
    let fixture = Fixture::seeded();
    for name in ["a.html", "a.svg", "a.js", "a.pdf", "a.xml", "a", "a.png"] {
        let answer =
            fixture.alice.get(&attach(&fixture.alice, name, b"<script>alert(1)</script>").0).expect(200);
        assert_eq!(answer.header("x-content-type-options"), "nosniff");
        assert!(answer.header("content-security-policy").contains("sandbox"), "{name}");
        if name != "a.png" {
            assert_eq!(answer.header("content-type"), "application/octet-stream");
            assert!(answer.header("content-disposition").starts_with("attachment"), "{name}");
        }
    }
    let too_large = vec![0; (25 << 20) + 1];
    fixture
        .alice
        .send("POST", &format!("{API}/attachments/big"), &[], &too_large)
        .expect_saying(413, "25 MiB");
}

#[test]
fn a_form_attaches_and_previews_without_a_script() {
    let fixture = Fixture::seeded();
    let browser = fixture.alice.sign_in();
    let page =
        browser.file_form(&format!("{REPO}/preview?to={REPO}/issues/new"), "shot.png", b"pixels").expect(200);
    assert!(page.text().contains("![shot.png](/alice/notes/attachments/"), "{}", page.text());
    assert!(page.attributes("action").contains(&format!("{REPO}/issues/new")));
    let elsewhere = browser.file_form(&format!("{REPO}/preview?to=//example.com/"), "shot.png", b"pixels");
    assert!(elsewhere.attributes("action").iter().all(|action| !action.starts_with("//")));
}

#[test]
fn a_backup_holds_attachments_and_everything_about_a_review() {
    let Served { alice, tree, hub, node: _node } = Served::with("");
    let (href, markdown) = attach(&alice, "log.txt", &noise(100_000));
    tree.write("a", "1\n").commit("Add a");
    tree.git(&["push", &alice.git_url(REPO), "HEAD:refs/for/main"]);
    let post = |path: &str, body| assert!(alice.post(&format!("{API}/{path}"), &body).status < 300, "{path}");
    post("milestones", json!({"title": "1.0", "due_on": "2027-01-31"}));
    post("labels", json!({"name": "bug", "color": "ff0000"}));
    post("proposals/1/comments", json!({"body": markdown, "path": "a", "line": 1}));
    post("proposals/1/pending", json!({"body": "Unsent", "path": "a", "line": 1}));
    post("proposals/1/reactions", json!({"reaction": "heart"}));
    post("proposals/1/viewed", json!({"path": "a", "viewed": true}));
    hub.wait_for_jobs();
    hub.admin("backup out.zip");

    let restored = Installation::of(HUB);
    restored.admin(&format!("restore {}", hub.beside("out.zip").display()));
    assert_eq!(restored.admin("check")["problems"], json!([]));
    let node = restored.serve("");
    let again = node.user("alice");
    assert_eq!(again.get(&href).body, noise(100_000));
    for path in ["milestones", "labels", "proposals/1", "proposals/1/diff", "proposals/1/revisions"] {
        assert_eq!(
            again.get_json(&format!("{API}/{path}")),
            alice.get_json(&format!("{API}/{path}")),
            "{path}"
        );
    }
}
