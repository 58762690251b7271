//! Every page, judged by axe-core in light and in dark.

use hub_http::{Method, Surface};
use hub_store::HubRole;
use hub_testkit::{Browser, Passkey, skip_for_lack_of};
use serde_json::json;

use crate::checks::CI_FILE;
use crate::{API, Fixture};

/// Where `.ci/check-assets` installs it.
const AXE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../target/node/node_modules/axe-core/axe.min.js");
const FINDINGS: &str = "axe.run({resultTypes: ['violations']}).then(found => found.violations
    .filter(rule => ['serious', 'critical'].includes(rule.impact))
    .flatMap(rule => rule.nodes.slice(0, 3).map(node => `${rule.id}: ${node.html.slice(0, 160)} ${node.any[0]?.message}`)))";
/// These are part of a page, or no HTML.
const NOT_PAGES: [&str; 11] = [
    "/assets/",
    "/download/",
    "/attachments/",
    "/view/",
    "/card",
    "/raw",
    "/patch/",
    "/archive/",
    ".atom",
    ".svg",
    ".txt",
];

/// Returns the value of each parameter that the pages' addresses have.
fn seed(fixture: &Fixture) -> Vec<(&'static str, String)> {
    let Fixture { hub, alice, tree } = fixture;
    hub.operator().set_role(&"alice".parse().unwrap(), HubRole::Administrator).unwrap();
    let code = "# Greets.\nimport os\n\n@cache\ndef greet(a: int):\n    return 'Hello' + str(1)\n\ndef _unused(): greet(2)\n";
    fixture.index(&[
        ("README.md", "# Notes\nSee [this](app.py).\n\n- [ ] Open\n- [x] Done\n"),
        ("app.py", code),
        (CI_FILE, "[jobs.test]\nsteps = ['true']\n[jobs.ship]\nneeds = ['test']\nsteps = ['true']\n"),
    ]);
    let colours = (30..38).chain(90..98).map(|code| format!("\x1b[{code}mColour {code}\x1b[0m\n"));
    let report = json!({"log": String::from_iter(colours), "outcome": "failure"});
    alice.add_runner("builder", "/alice/notes").lease("job", &["linux"]).unwrap().report(&report).expect(204);
    alice.put(&format!("{API}/secrets/TOKEN"), &json!({"value": "correct horse"}));
    tree.git(&["tag", "v1"]);
    let post = |path: &str, body| alice.create(&format!("{API}/{path}"), &body, "id");
    post("issues", json!({"title": "One", "body": "See #2, @alice.\n\n- [ ] Open", "labels": ["bug"]}));
    fixture.propose(
        "topic",
        "app.py",
        &code.replace("Greets", "Waves").replace("'Hello' + str(1)", "'Hi' + repr(3)"),
    );
    post("proposals/2/comments", json!({"body": "Why?", "path": "app.py", "line": 1}));
    alice.post(&format!("{API}/proposals/2/queue"), &json!({})).expect(200);
    post("labels", json!({"name": "pale", "color": "fef2c0"}));
    post("milestones", json!({"title": "1.0", "due_on": "2027-01-31"}));
    alice
        .json("PATCH", &format!("{API}/issues/1"), &json!({"labels": ["bug", "pale"], "milestone": "1.0"}))
        .expect(200);
    post(
        "proposals/2/comments",
        json!({"body": "```suggestion\nimport sys\n```", "path": "app.py", "line": 2}),
    );
    post("proposals/2/pending", json!({"body": "Later", "path": "app.py", "start_line": 4, "line": 5}));
    alice.post(&format!("{API}/issues/1/reactions"), &json!({"reaction": "heart"})).expect(204);
    post("releases", json!({"tag": "v1", "body": "First"}));
    alice.post("/api/orgs", &json!({"handle": "acme"})).expect(201);
    alice.put("/api/orgs/acme/teams/dev", &json!({}));
    let bob = fixture.member("bob", "write");
    bob.spawn_agent("bot", &["/alice/notes"], "read");
    bob.post(&format!("{API}/issues"), &json!({"title": "Three", "assignees": ["alice"]})).expect(201);
    bob.post(&format!("{API}/issues/1/comments"), &json!({"body": "Read?"})).expect(201);
    // This hub may not reach loopback, so the delivery fails with no connection made.
    let webhook = post("webhooks", json!({"url": format!("{}/hook", hub.url())}));
    let delivery = post(&format!("webhooks/{webhook}/ping"), json!({}));
    Passkey::named("phone").add_to(alice);
    alice.put_lfs_object("/alice/notes", b"large").expect(200);
    alice.post("/alice/notes/info/lfs/locks", &json!({"path": "logo.psd"})).expect(201);
    let invitation = alice.create("/api/invitations", &json!({"repo": "alice/notes"}), "token");
    hub.wait_for_jobs();
    let fixed = [
        ("{owner}", "alice"),
        ("{repo}", "notes"),
        ("{org}", "acme"),
        ("{team}", "dev"),
        ("{handle}", "alice"),
        ("{issue}", "1"),
        ("{proposal}", "2"),
        ("{comment}", "1"),
        ("{tag}", "v1"),
        ("{run}", "1"),
        ("{job}", "test"),
        ("{tag*}", "v1"),
        ("{topic}", "dead"),
        ("{symbol*}", "app.py::greet"),
        ("{commit}", "topic"),
        ("{range*}", "main...topic"),
        ("{ref_folder*}", "main"),
        ("{ref_file*}", "main/app.py"),
        ("{branch_file*}", "main/app.py"),
        ("{unsubscribe_token}", "0"),
        ("/search", "/search?q=greet"),
    ];
    let made = [
        ("{mist}", post("mists", json!({"filename": "a.py", "content": code}))),
        ("{session}", post("sessions", json!({"intent": "Work"}))),
        ("{webhook}", webhook),
        ("{delivery}", delivery),
        ("/-/join", format!("/-/join?token={invitation}")),
    ];
    fixed.into_iter().map(|(name, value)| (name, value.to_owned())).chain(made).collect()
}

#[test]
fn no_page_has_a_serious_finding() {
    let Ok(axe) = std::fs::read_to_string(AXE) else { return skip_for_lack_of("axe-core") };
    let Some(browser) = Browser::start() else { return };
    let fixture = Fixture::new();
    let values = seed(&fixture);
    let routes = hub::server::routes();
    let pages =
        routes.iter().filter(|route| route.surface() == Surface::Page && route.method() == Method::GET);
    let patterns =
        pages.filter(|route| route.exact_query().is_none()).map(|route| route.pattern().to_string());
    let mut paths: Vec<String> = patterns
        .filter(|pattern| NOT_PAGES.iter().all(|part| !pattern.contains(part)))
        .map(|pattern| values.iter().fold(pattern, |path, (name, value)| path.replace(name, value)))
        .collect();
    paths.push("/alice/notes/proposals/2/diff?layout=split".into());

    let url = fixture.alice.browser_url();
    browser
        .open(&format!("{url}/login?token={}", fixture.alice.login_token()))
        .click_on("main button")
        .sees("Private");
    let mut findings = Vec::new();
    for path in paths {
        assert_eq!(browser.open(&format!("{url}{path}")).status(), 200, "{path}");
        browser.inject(&axe);
        for scheme in ["light", "dark"] {
            browser.prefer_colours(scheme);
            let found = browser.evaluate(FINDINGS);
            findings.extend(
                found.as_array().unwrap().iter().map(|finding| format!("{path}, {scheme}: {finding}")),
            );
        }
    }
    assert!(findings.is_empty(), "{}", findings.join("\n"));

    browser.evaluate("document.querySelector('main').append(document.createElement('input'))");
    assert!(browser.evaluate(FINDINGS).to_string().contains("label"), "axe misses a field without a label");
}
