//! Whole journeys, in Chromium.

mod checks;
mod review;

use hub_store::HubRole;
use hub_testkit::{Browser, Caller};
use serde_json::json;

use crate::cli::Machine;
use crate::{API, Fixture, REPO};

#[test]
fn from_the_printed_link_to_a_private_repo_and_out_again() {
    let Some(browser) = Browser::start() else { return };
    let machine = Machine::new();
    let (_server, printed) = machine.serve("quickstart --listen 127.0.0.1:0", "Ctrl-C");
    let [link, repo] =
        [0, 1].map(|n| printed.iter().filter_map(|line| line.strip_prefix("  ")).nth(n).unwrap());

    assert_eq!(browser.open(repo).status(), 404);
    browser.open(link).sees("Sign in as ada").click_on("main button").sees("Private");
    browser.click_on("a.headline").sees("From the machine");
    assert_eq!(browser.evaluate("document.cookie"), "");

    browser.click("Settings").fill("name", "no good").fill("description", "Set in a browser").click("Save");
    browser.sees("cannot be a repo name");
    assert_eq!(browser.evaluate("document.querySelector('[name=description]').value"), "Set in a browser");
    browser.fill("name", "notes").click("Save").sees("Saved.");
    assert_eq!(machine.json("hub repo view notes --json")["description"], "Set in a browser");

    let repo = browser.evaluate("location.origin + '/ada/notes'");
    assert_eq!(browser.open(repo.as_str().unwrap()).status(), 200);
    browser.click_on(".topbar summary").click("Sign out").sees("Welcome to Hub");
    assert_eq!(browser.open(repo.as_str().unwrap()).sees("sign in and try again").status(), 404);
    browser.open(link).sees("used already");
}

#[test]
fn from_an_issue_to_a_proposal_its_review_its_merge_and_a_release() {
    let Some(browser) = Browser::start() else { return };
    let fixture = Fixture::seeded();
    let url = fixture.hub.url();
    let bob = fixture.member("bob", "write");
    fixture
        .alice
        .json("PUT", &format!("{API}/protected-branches/main"), &json!({"require_approval": true}))
        .expect(204);
    let sign_in = |person: &Caller| {
        browser
            .open(&format!("{url}/login?token={}", person.login_token()))
            .click_on("main button")
            .sees("Private");
        browser.open(&format!("{url}{REPO}"))
    };

    sign_in(&bob).click("Issues").click("New issue").fill("title", "The greeting is missing");
    browser
        .fill("body", "- [ ] Greet, @alice")
        .fill("labels", "bug")
        .click("Open issue")
        .sees("#1")
        .sees("added bug");

    fixture.tree.git(&["switch", "--create", "greet"]);
    fixture.tree.write("README.md", "# Notes\nHello\n").commit("Greet the reader\n\nFixes #1");
    fixture.tree.push(&bob.git_url(REPO));
    browser.click("Proposals").click("New proposal").click("Open proposal").sees("Approval required");
    assert_eq!(browser.evaluate("document.querySelector('[action$=merge]')"), json!(null));

    sign_in(&fixture.alice).click_on(".tabs [href$=proposals]").click("Greet the reader").click("Changes");
    browser
        .click_on("tr.add th a")
        .sees("Add comment")
        .fill("comment", "A warm one")
        .click("Add comment")
        .sees("Reply…");
    browser.click("Approve").sees("Approved").sees("A warm one");
    browser.click_on("option[value=squash]").click("Merge").sees("merged this into");
    browser.click("#1").sees("closed this with #2");

    fixture.tree.write("notes.bin", crate::noise(3 << 20));
    browser
        .click("Releases")
        .click("New release")
        .fill("tag", "v1")
        .fill("body", "Greets: #2")
        .click("Save as draft");
    browser
        .sees("Draft")
        .fill("file", fixture.tree.path().join("notes.bin").to_str().unwrap())
        .click("Upload");
    browser.sees("3.0 MiB").click("Publish").sees("Latest");

    assert_eq!(fixture.page("/releases/v1/assets/notes.bin").body, crate::noise(3 << 20));
    assert_eq!(fixture.page("/raw/v1/README.md").text(), "# Notes\nHello\n");
}

#[test]
fn from_a_search_to_a_definition_and_a_dismissed_finding() {
    let Some(browser) = Browser::start() else { return };
    let fixture = Fixture::new();
    fixture.index(&[
        ("app.py", "from util import greet\ngreet()\n"),
        ("util.py", "def _unused(): pass\ndef greet(): 'Hello'\n"),
    ]);
    let url = fixture.hub.url();
    browser
        .open(&format!("{url}/login?token={}", fixture.alice.login_token()))
        .click_on("main button")
        .sees("Private");
    browser.fill("q", "import greet\n").sees("All in this repo").click("app.py").sees("Blame");
    browser.click_on("#L2 td a").sees("Outline").click_on("#L2 td a").sees("Callers").sees("app.py:2");
    browser
        .click("Insights")
        .click_on(".tabs [href$=intel]")
        .click("Dead code")
        .sees("_unused")
        .click_on("button[value=dismiss]")
        .sees("Dismissed 1");
}

#[test]
fn from_an_invitation_to_a_comment_and_out_and_in_again_with_a_passkey() {
    let Some(browser) = Browser::start() else { return };
    let authenticator = browser.add_authenticator();
    let fixture = Fixture::seeded();
    fixture.hub.operator().set_role(&"alice".parse().unwrap(), HubRole::Administrator).unwrap();
    fixture.issue("Welcome aboard");
    let link = fixture.alice.create("/api/invitations", &json!({"repo": "alice/notes"}), "url");
    let url = fixture.alice.browser_url();

    browser.open(&link.replace("localhost", "127.0.0.1")).sees("Passkeys work at").click(&url);
    browser
        .sees("invites you to read alice/notes")
        .fill("handle", "alice")
        .click("Join with a passkey")
        .sees("is taken");
    assert_eq!(browser.count_passkeys(&authenticator), 0);
    browser
        .fill("handle", "nina")
        .fill("display_name", "Nina N.")
        .click("Join with a passkey")
        .sees("Private");
    browser
        .click_on(".tabs [href$=issues]")
        .click("Welcome aboard")
        .fill("comment", "Glad to be here")
        .click("Comment");
    browser.sees("Delete");
    assert_eq!(fixture.api("/issues/1/comments")["items"][0]["author"]["handle"], "nina");

    browser.click_on(".topbar summary").click("Sign out").sees("Welcome to Hub");
    assert_eq!(browser.open(&format!("{url}{REPO}/issues/1")).status(), 404);
    browser.click_on("main a.primary").click("Sign in with a passkey").sees("Glad to be here");

    // An hour later the cookie is not enough, and the form asks the authenticator.
    fixture.hub.age_browsers();
    browser
        .open(&format!("{url}/account"))
        .click("Sign in another device")
        .sees("You will be asked for a passkey");
    browser.click("Show the link").sees("Scan this");
    let link = browser.evaluate("document.querySelector('.command pre').textContent");
    browser
        .open(&format!("{url}/account"))
        .click("Add a passkey")
        .click("Make the passkey")
        .sees("has a passkey for your account already");

    let Some(laptop) = Browser::start() else { return };
    laptop.add_authenticator();
    laptop
        .open(link.as_str().unwrap())
        .sees("Sign in as nina")
        .click_on("main button")
        .click("Add a passkey");
    laptop.click("Make the passkey").click_on("#passkeys li:nth-child(2) summary.danger");
    assert_eq!(fixture.hub.ask("SELECT key_id AS value FROM passkeys").len(), 2);
}

#[test]
fn a_link_to_the_loopback_address_leads_to_where_browsers_sign_in() {
    let fixture = crate::Fixture::new();
    let there = fixture.alice.browser_url();
    let navigating = [("sec-fetch-mode", "navigate")];
    let follow = |caller: &hub_testkit::Caller, path: &str| caller.send("GET", path, &navigating, b"");
    let stranger = fixture.hub.anonymous();
    for path in ["/alice/notes/issues?state=open", "/alice/missing/issues?state=open"] {
        assert_eq!(follow(&stranger, path).expect(303).header("location"), format!("{there}{path}"));
        stranger.get(path).expect(404);
        let host = ("host", there.trim_start_matches("http://"));
        stranger.send("GET", path, &[navigating[0], host], b"").expect(404);
    }
    follow(&stranger, "/").expect(200);
    follow(&fixture.alice.sign_in(), "/alice/missing").expect(404);
}
