use hub_testkit::Caller;
use serde_json::{Value, json};

use crate::cli::Machine;
use crate::{API, Fixture, REPO, column, open_hub};

fn open(caller: &Caller, body: Value) -> String {
    format!("{API}/issues/{}", caller.create(&format!("{API}/issues"), &body, "number"))
}

fn found(fixture: &Fixture, query: &str) -> Vec<i64> {
    let items = fixture.api(&format!("/issues?{query}"))["items"].take();
    items.as_array().unwrap().iter().map(|issue| issue["number"].as_i64().unwrap()).collect()
}

#[test]
fn authors_edit_their_own_text_and_writers_triage() {
    let fixture = Fixture::new();
    let [rita, rob, walt] = [("rita", "read"), ("rob", "read"), ("walt", "write")]
        .map(|(handle, role)| fixture.member(handle, role));
    let issue = open(&rita, json!({"title": "One"}));
    let comment = format!(
        "{issue}/comments/{}",
        rita.create(&format!("{issue}/comments"), &json!({"body": "First"}), "id")
    );
    let statuses = |method: &str, path: &str, body: Value| {
        [&rob, &walt, &rita].map(|caller| caller.json(method, path, &body).status)
    };

    assert_eq!(statuses("PATCH", &issue, json!({"title": "Two", "body": "Text"})), [403, 403, 200]);
    assert_eq!(statuses("PATCH", &comment, json!({"body": "Second"})), [403, 403, 200]);
    assert_eq!(statuses("PATCH", &issue, json!({"labels": ["bug"], "assignees": ["@ROB"]})), [403, 200, 403]);
    assert_eq!(statuses("PATCH", &issue, json!({"state": "closed"})), [403, 200, 200]);
    assert_eq!(
        statuses("POST", &format!("{API}/issues"), json!({"title": "More", "labels": ["BUG"]})),
        [403, 201, 403]
    );
    rita.json("PATCH", &issue, &json!({"title": "Lost", "labels": []})).expect(403);
    rita.json("PATCH", &issue, &json!({"state": "open"})).expect(200);
    assert_eq!(statuses("DELETE", &comment, Value::Null), [403, 204, 404]);

    let timeline = rob.get_json(&format!("{issue}/timeline"))["items"].take();
    assert_eq!(
        column(&timeline, "kind"),
        ["deleted", "renamed", "labeled", "assigned", "closed", "reopened"]
    );
    let issue = rob.get_json(&issue);
    assert_eq!(
        json!([issue["title"], issue["comment_count"], issue["assignees"][0]["handle"]]),
        json!(["Two", 0, "rob"])
    );
    assert_eq!(column(&fixture.api("/labels")["items"], "name"), ["bug"]);
    assert_eq!(fixture.api("/issues")["totals"], json!({"open": 2, "closed": 0, "merged": 0}));
}

#[test]
fn bad_input_names_its_cause_and_a_form_keeps_it() {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    let issues = format!("{API}/issues");
    fixture.hub.user("outsider");
    for (body, cause) in [
        (json!({"title": " \n"}), "The title is empty"),
        (json!({"title": "é".repeat(501)}), "the limit is 500"),
        (json!({"title": "a", "body": "x".repeat((256 << 10) + 1)}), "the limit is 256 KiB"),
        (json!({"title": "a", "body": "a\0b"}), "NUL"),
        (json!({"title": "a", "assignees": ["outsider"]}), "anyone who can read this repo"),
    ] {
        alice.post(&issues, &body).expect_saying(422, cause);
    }
    let typed = [("title", "Kept"), ("body", "\n</textarea>"), ("assignees", "nobody")];
    alice
        .sign_in()
        .form(&format!("{REPO}/issues/new"), &typed)
        .expect_saying(422, ">\n\n&lt;/textarea&gt;</textarea>");
    assert!(open(alice, json!({"title": "é".repeat(500), "body": "x".repeat(256 << 10)})).ends_with("/1"));
    for path in ["0", "-1", "2", "99999999999", "x"] {
        fixture.page(&format!("/issues/{path}")).expect_saying(404, "no such issue");
    }
    alice
        .post(&format!("{issues}/1/comments"), &json!({"body": " "}))
        .expect_saying(422, "The comment is empty");
    alice.json("PATCH", &format!("{issues}/1"), &json!({"state": "merged"})).expect(422);
    alice.get(&format!("{issues}?state=done")).expect(400);
    assert!(found(&fixture, "q=%00%25&label=%00&author=%00").is_empty());
}

#[test]
fn filters_and_search_follow_every_change() {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    let bob = fixture.member("bob", "read");
    let first = open(
        alice,
        json!({"title": "Crash on start", "body": "Größe 修复崩溃", "labels": ["Bug", "good first"]}),
    );
    let second = open(&bob, json!({"title": "Slow start"}));
    open(alice, json!({"title": "Crashes again", "labels": ["bug"], "assignees": ["bob"]}));
    bob.post(&format!("{second}/comments"), &json!({"body": "Profiling says so"})).expect(201);

    for (query, expected) in [
        ("q=CRASH", vec![3, 1]),
        ("q=start+crash", vec![1]),
        ("q=gr%C3%96", vec![1]),
        ("q=%E5%A4%8D%E5%B4%A9", vec![1]),
        ("q=profil", vec![2]),
        ("q=%232", vec![2]),
        ("q=label", vec![]),
        ("label=BUG", vec![3, 1]),
        ("label=bug,good+first", vec![1]),
        ("label=good", vec![]),
        ("author=Bob", vec![2]),
        ("assignee=bob&q=again", vec![3]),
        ("limit=2", vec![3, 2]),
        ("limit=2&cursor=2", vec![1]),
    ] {
        assert_eq!(found(&fixture, query), expected, "{query}");
    }
    assert_eq!(
        [&fixture.api("/issues?limit=2")["next_cursor"], &fixture.api("/issues?limit=3")["next_cursor"]],
        [&json!("2"), &Value::Null]
    );

    alice.json("PATCH", &first, &json!({"title": "Hang", "labels": ["bug"], "state": "closed"})).expect(200);
    bob.delete(&format!("{second}/comments/1")).expect(204);
    assert_eq!(
        ["q=crash&state=all", "q=hang", "state=closed", "q=profil"].map(|query| found(&fixture, query)),
        [vec![3], vec![], vec![1], vec![]]
    );
    assert_eq!(column(&fixture.api("/labels")["items"], "name"), ["Bug"]);
}

#[test]
fn a_common_word_is_searched_like_a_rare_one() {
    let fixture = Fixture::new();
    let many: String = (0..1100).map(|n| format!("word{n} ")).collect();
    for body in [many.as_str(), "nothing", "wordy rare", "rare"] {
        open(&fixture.alice, json!({"title": "Title", "body": body}));
    }
    assert_eq!([found(&fixture, "q=word"), found(&fixture, "q=word+rare")], [vec![3, 1], vec![3]]);
}

#[test]
fn numbers_stay_unique_under_concurrent_creation() {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    std::thread::scope(|scope| {
        for writer in 0..8 {
            scope.spawn(move || {
                (0..5).for_each(|n| drop(open(alice, json!({"title": format!("{writer} {n}")}))))
            });
        }
    });
    assert_eq!(found(&fixture, ""), Vec::from_iter((1..=40).rev()));
}

#[test]
fn markdown_links_only_what_this_repo_has() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let commit = fixture.tree.git(&["rev-parse", "HEAD"]);
    alice.create_repo("other", "private");
    alice.post("/api/repos/alice/other/issues", &json!({"title": "Elsewhere"})).expect(201);
    let first = open(alice, json!({"title": "First \"one\""}));
    let body = format!(
        "- [x] #1 #9 @alice @nobody {commit:.7} 1234567 alice/other#1\n\n<script>x</script>\n\n[a](/\\evil.example) [b](README.md)"
    );
    let html = alice.get_json(&open(alice, json!({"title": "Second", "body": body})))["body_html"].take();

    let links: Vec<_> =
        html.as_str().unwrap().split("href=\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    let expected = [
        format!("{REPO}/issues/1"),
        "/alice".into(),
        format!("{REPO}/commits/{commit}"),
        "/%5Cevil.example".into(),
        format!("{REPO}/blob/HEAD/README.md"),
    ];
    assert_eq!(links, expected);
    assert!(html.as_str().is_some_and(|html| html.contains("checked") && !html.contains("script")), "{html}");
    assert_eq!(alice.get_json(&format!("{first}/timeline"))["items"][0]["related"]["number"], 2);
    assert_eq!(alice.get_json("/api/repos/alice/other/issues/1/timeline")["items"], json!([]));
}

#[test]
fn fixes_closes_once_and_only_on_the_default_branch() {
    let fixture = Fixture::seeded();
    let issue = open(&fixture.alice, json!({"title": "One"}));
    let tree = &fixture.tree;
    let state = || fixture.alice.get_json(&issue)["state"].take();
    tree.git(&["switch", "--create", "topic"]);
    let fix = fixture.save("Mend it\n\nFixes #1, fixes #7");
    assert_eq!(state(), "open");

    tree.git(&["push", &fixture.remote(), "topic:main"]);
    assert_eq!(state(), "closed");
    assert_eq!(fixture.api("/issues/1/timeline")["items"][0]["commit"], fix);

    fixture.alice.json("PATCH", &issue, &json!({"state": "open"})).expect(200);
    tree.git(&["push", "--force", &fixture.remote(), "topic^:main"]);
    tree.git(&["push", &fixture.remote(), "topic:main"]);
    assert_eq!(state(), "open");
}

#[test]
fn a_comment_leads_to_its_page_of_a_long_timeline() {
    let fixture = Fixture::new();
    for round in ["a", "b"] {
        let labels: Vec<_> = (0..40).map(|n| format!("{round}{n}")).collect();
        match round {
            "a" => drop(open(&fixture.alice, json!({"title": "One", "labels": labels}))),
            _ => drop(
                fixture
                    .alice
                    .json("PATCH", &format!("{API}/issues/1"), &json!({"labels": labels}))
                    .expect(200),
            ),
        }
    }
    let posted = fixture
        .alice
        .sign_in()
        .form(&format!("{REPO}/issues/1/comments"), &[("comment", "Late")])
        .expect(303);
    assert_eq!(posted.header("location"), format!("{REPO}/issues/1?cursor=100#event-121"));
    fixture.page("/issues/1?cursor=100").expect_saying(200, "<p>Late</p>");
}

#[test]
fn the_command_line_covers_an_issues_life() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    machine.run("hub repo import --name notes; hub repo clone notes .git/copy");
    let run = |script: &str| machine.run(&format!("cd .git/copy; {script}"));
    run("hub issue create -t Crash -b '- on start' -l bug,ui; hub issue create -t Other");
    run(
        "hub issue edit 1 --remove-label UI --add-label docs --add-assignee ada; echo Same | hub issue comment '#1' -F -",
    );
    assert_eq!(run("hub issue list -S same -a ada"), "#1  open  Crash  bug, docs");
    run("hub issue edit-comment 1 6 -b Changed; hub issue close 1 -c Done");
    let view = run("hub issue view 1");
    assert!(
        ["state        closed", "    - on start", "    Changed", "ada: closed"]
            .iter()
            .all(|line| view.contains(line)),
        "{view}"
    );
    run("hub issue reopen 1; hub issue delete-comment 1 6");
    assert_eq!(machine.json("hub issue list -R notes --json -L 1")["next_cursor"], "2");
    machine.fails("hub issue list", "give --repo");
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    machine.run("hub repo create notes");
    let clean = "# Le café\n\n\tIl est très bon, même à Noël.\n";
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let utf16 = |write: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(write).collect();
    let latin = clean.chars().map(|c| c as u8).collect();
    for bytes in [
        windows.clone().into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        latin,
        clean.replace('\n', "\r").into(),
    ] {
        machine.0.write("text.md", bytes);
        assert_eq!(
            machine.json("hub issue create -R notes -t Title --body-file text.md --json")["body"],
            clean
        );
        assert_eq!(machine.json("hub mist create -R notes text.md --json")["content"], clean);
    }
    machine.0.write("text.md", b"\x89PNG\0\0\0\r");
    machine.fails("hub mist create -R notes text.md", "is not text");
}

#[test]
fn the_triage_form_keeps_what_others_changed_meanwhile() {
    let fixture = Fixture::new();
    let issue = open(&fixture.alice, json!({"title": "One", "labels": ["kept", "mine", "theirs"]}));
    fixture.alice.json("PATCH", &issue, &json!({"labels": ["kept", "mine", "urgent"]})).expect(200);
    let form = [("shown_labels", "kept, mine, theirs"), ("labels", "kept, theirs, new")];
    fixture.alice.sign_in().form(&format!("{REPO}/issues/1/triage"), &form).expect(303);
    assert_eq!(fixture.alice.get_json(&issue)["labels"], json!(["kept", "new", "urgent"]));
}

#[test]
fn a_threads_comments_are_bounded_and_deleting_makes_room() {
    let fixture = Fixture::new();
    let comments = format!("{}/comments", fixture.issue("Long"));
    let comment = |body: &str| fixture.alice.post(&comments, &json!({"body": body}));
    comment("12345").expect(201);
    comment("1").expect(201);
    fixture.hub.execute(&format!("UPDATE events SET body = '{}' WHERE position = 1", "é".repeat(4 << 20)));
    fixture.hub.execute(&format!("UPDATE threads SET comment_bytes = {}", 8 << 20));
    comment("6").expect_saying(409, "8 MiB of comments here, the limit");
    fixture.alice.json("PATCH", &format!("{comments}/2"), &json!({"body": "12"})).expect(409);
    fixture.alice.delete(&format!("{comments}/1")).expect(204);
    comment("6").expect(201);
}
