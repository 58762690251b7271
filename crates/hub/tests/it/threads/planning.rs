//! Labels, milestones and templates.

use serde_json::json;

use crate::{API, Fixture, REPO, column, lines};

#[test]
fn a_label_is_coloured_renamed_and_deleted_everywhere() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let labels = format!("{API}/labels");
    fixture.member("rita", "read").post(&labels, &json!({"name": "bug"})).expect(403);
    alice.post(&labels, &json!({"name": "bug", "color": "red;}"})).expect(422);
    alice.post(&labels, &json!({"name": "kind/bug", "color": "#D73A4A", "description": "Wrong"})).expect(201);
    alice.post(&labels, &json!({"name": "Kind/Bug"})).expect(409);
    alice.post(&format!("{API}/issues"), &json!({"title": "One", "labels": ["KIND/BUG", "new"]})).expect(201);
    alice.json("PATCH", &format!("{labels}/kind/bug"), &json!({"name": "new"})).expect(409);
    alice.json("PATCH", &format!("{labels}/kind/bug"), &json!({"name": "<fault>"})).expect(200);
    assert_eq!(lines(&fixture.api("/labels")["items"], &["/name", "/color"]), ["<fault> d73a4a", "new -"]);
    assert_eq!(column(&fixture.api("/issues?label=%3Cfault%3E")["items"], "title"), ["One"]);
    for page in ["/issues", "/issues/1", "/labels"] {
        fixture.page(page).expect_saying(200, "&lt;fault&gt;").expect_saying(200, "tint-35");
    }
    alice.json("PATCH", &format!("{API}/issues/1"), &json!({"labels": ["new"]})).expect(200);
    assert_eq!(column(&fixture.api("/labels")["items"], "name"), ["<fault>", "new"]);
    alice.delete(&format!("{labels}/new")).expect(204);
    assert_eq!(fixture.api("/issues/1")["labels"], json!([]));
}

#[test]
fn a_milestone_counts_its_threads_and_leaves_them_when_it_goes() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let rita = fixture.member("rita", "read");
    let milestones = format!("{API}/milestones");
    alice.post(&milestones, &json!({"title": "1.0", "due_on": "2027-02-30"})).expect_saying(422, "is no day");
    rita.post(&milestones, &json!({"title": "1.0"})).expect(403);
    alice.post(&milestones, &json!({"title": "Some day"})).expect(201);
    alice.post(&milestones, &json!({"title": "1.0", "due_on": "2027-01-31"})).expect(201);
    alice.post(&milestones, &json!({"title": "1.0"})).expect(409);
    let issue = json!({"title": "One", "milestone": "1.0"});
    rita.post(&format!("{API}/issues"), &issue).expect(403);
    alice.post(&format!("{API}/issues"), &issue).expect(201);
    let second = fixture.issue("Two");
    alice.json("PATCH", &second, &json!({"milestone": "2.0"})).expect_saying(422, "2.0");
    alice.json("PATCH", &second, &json!({"milestone": "1.0", "state": "closed"})).expect(200);
    fixture.issue("Three");
    assert_eq!(
        lines(&fixture.api("/milestones")["items"], &["/title", "/open_count", "/closed_count"]),
        ["1.0 1 1", "Some day 0 0"]
    );
    alice.json("PATCH", &format!("{milestones}/2"), &json!({"title": "First"})).expect(200);
    assert_eq!(column(&fixture.api("/issues?milestone=First&state=all")["items"], "title"), ["Two", "One"]);
    fixture.page("/milestones").expect_saying(200, "First");
    alice.delete(&format!("{milestones}/2")).expect(204);
    alice.post(&milestones, &json!({"title": "Next"})).expect(201);
    assert_eq!(fixture.api("/issues/1")["milestone"], json!(null));
}

#[test]
fn templates_fill_the_forms_however_they_were_saved() {
    let fixture = Fixture::new();
    let bug = "\u{feff}---\r\nname: Bug report\r\nabout: 'It: breaks'\r\ntitle: \"[Bug] \"\r\nlabels: bug, new\r\n---\r\n## Steps\r\n";
    let wide = Vec::from_iter("\u{feff}Décrivez\r\n".encode_utf16().flat_map(u16::to_le_bytes));
    fixture.tree.write(".github/ISSUE_TEMPLATE/bug.md", bug).write(".github/pull_request_template.md", wide);
    fixture.tree.write(".github/ISSUE_TEMPLATE/config.yml", "blank_issues_enabled: false\n");
    fixture.save("First");
    assert_eq!(
        lines(&fixture.api("/templates")["items"], &["/kind", "/name", "/about", "/labels", "/body"]),
        [
            "issue Bug report It: breaks [\"bug\",\"new\"] ## Steps\n",
            "proposal pull_request_template.md  [] Décrivez\n"
        ]
    );
    let browser = fixture.alice.sign_in();
    browser.get(&format!("{REPO}/issues/new")).expect_saying(200, "It: breaks");
    for person in [&browser, &fixture.member("rita", "read").sign_in()] {
        person.get(&format!("{REPO}/issues/new?template=bug.md")).expect_saying(200, "## Steps");
    }
    fixture.tree.git(&["switch", "--create", "topic"]);
    fixture.tree.write("a", "1\n");
    fixture.save("Add a");
    browser.get(&format!("{REPO}/proposals/new?from=topic")).expect_saying(200, "Décrivez");
}
