//! Whole journeys, in Chromium.

use hub_testkit::Browser;

use crate::cli::Machine;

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
