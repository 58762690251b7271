//! Reviewing and writing, in Chromium.

use hub_testkit::{Browser, Caller};
use serde_json::json;

use crate::threads::{poem, under_review};
use crate::{Fixture, REPO, lines};

pub(super) fn sign_in<'a>(browser: &'a Browser, person: &Caller, page: &str) -> &'a Browser {
    let url = person.browser_url();
    browser
        .open(&format!("{url}/login?token={}", person.login_token()))
        .click_on("main button")
        .sees("Private");
    browser.open(&format!("{url}{REPO}{page}"))
}

fn line(number: u32) -> String {
    format!("th > a[href$='-new-{number}#compose']")
}

/// The form that stands under a line.
fn form_at(number: u32) -> String {
    format!("form.compose:has([name=line][value='{number}'])")
}

#[test]
fn two_rounds_of_review_with_a_rebase_between_them() {
    let Some(browser) = Browser::start() else { return };
    let (fixture, bob) = under_review();
    let tree = &fixture.tree;
    tree.write("notes.md", "Unchanged later\n");
    fixture.save("Add notes");
    fixture.require(json!({"require_approval": true, "require_resolved_threads": true}));

    sign_in(&browser, &bob, "/proposals/1/diff").click("Viewed").click_on(".file-index .is-viewed");
    browser.type_into("#review textarea", "Nearly there");
    browser.click_on(&line(6)).type_into(&format!("{} textarea", form_at(6)), "And this one?");
    browser.click_on(&line(3)).type_into(&format!("{} textarea", form_at(3)), "Use digits");
    browser.evaluate(&format!(
        "document.querySelector(\"{}\").dispatchEvent(new MouseEvent('click', {{bubbles: true, cancelable: true, shiftKey: true}}))",
        line(4)
    ));
    browser.click_on(&format!("{} .primary", form_at(4))).sees("1 pending comment");
    // The page has been loaded again, and the other two boxes still have their text.
    browser.click_on(&format!("{} .primary", form_at(6))).sees("2 pending comments");
    assert_eq!(fixture.api("/proposals/1/timeline")["items"].as_array().unwrap().len(), 1);
    browser.click_on("#file-2 .viewed").click_on(".file-index .is-viewed[href='#file-2']");
    browser.click("Request changes").sees("Changes requested");
    assert_eq!(
        lines(&fixture.api("/proposals/1/timeline")["items"], &["/spot/start_line", "/spot/line", "/body"])
            [1..],
        ["- - Nearly there", "3 4 Use digits", "- 6 And this one?"]
    );

    tree.git(&["switch", "--create", "other", "main"]);
    tree.write("poem", poem(&[(25, "somebody else's")]));
    tree.commit("Other work");
    fixture.require(json!({"require_approval": false, "require_resolved_threads": false}));
    fixture.force_push(&fixture.alice, "main");
    fixture.require(json!({"require_approval": true, "require_resolved_threads": true}));
    tree.git(&["rebase", "other", "topic"]);
    tree.write("poem", poem(&[(3, "3"), (4, "4"), (25, "somebody else's")])).commit("Use digits");
    fixture.force_push(&fixture.alice, "topic");
    sign_in(&browser, &fixture.alice, "/proposals/1")
        .sees("Outdated")
        .click("Resolve")
        .sees("1 unresolved comment");
    browser.click("Ask again").sees("is asked to review");

    sign_in(&browser, &bob, "/proposals/1")
        .sees("force-pushed")
        .click("Since my last review")
        .sees("since revision 2");
    let changed =
        "[...document.querySelectorAll('tr.del td, tr.add td')].map(cell => cell.textContent.trim())";
    assert_eq!(browser.evaluate(changed), json!(["three", "four", "3", "4"]));
    browser.click("Resolve").sees("bob resolved this").click("See all changes");
    browser
        .click_on(&line(4))
        .click("Suggest a change")
        .sees_in("form.compose textarea", "```suggestion\n4\n```");
    assert_eq!(browser.evaluate("document.querySelectorAll('.file-change.is-viewed').length"), 1);
    browser
        .fill("comment", "```suggestion\nIV\n```")
        .click("Add comment")
        .click("Apply")
        .sees("No unresolved comments");
    browser.click("Approve").sees("Approved").click_on("option[value=squash]").click("Edit the message");
    browser
        .fill("message", "Number the lines")
        .click("Delete the branch afterwards")
        .click("Squash and merge");
    browser.sees("merged this into");

    assert_eq!(fixture.page("/raw/main/poem").text(), poem(&[(3, "3"), (4, "IV"), (25, "somebody else's")]));
    assert_eq!(fixture.api("/commits/main")["subject"], "Number the lines");
    fixture.page("/tree/topic").expect(404);
}

#[test]
fn an_issue_is_written_with_completion_a_pasted_picture_and_a_preview() {
    let Some(browser) = Browser::start() else { return };
    let fixture = Fixture::seeded();
    fixture.issue("Crash on start");
    sign_in(&browser, &fixture.alice, "/issues/new").fill("title", "Again");
    browser
        .fill("body", "- [ ] See #cra")
        .sees("Crash on start")
        .type_into("textarea", "\tand @al")
        .click_on(".offers div");
    browser.evaluate(
        "(files => {
            files.items.add(new File(['pixels'], 'shot.png', {type: 'image/png'}));
            const paste = new ClipboardEvent('paste', {bubbles: true, cancelable: true, clipboardData: files});
            document.querySelector('textarea').dispatchEvent(paste);
        })(new DataTransfer())",
    );
    browser.sees_in("textarea", "- [ ] See #1 and @alice \n![shot.png](/alice/notes/attachments/");
    browser.click_on("[data-preview]").click_on(".preview img").click("Open issue").sees("#2");
    browser.click_on("button.task[aria-checked=false]").click_on("button.task[aria-checked=true]");
    browser
        .click_on("[aria-label=React]")
        .click_on("button[value=rocket]")
        .click_on(".reactions [aria-pressed=true]");

    browser.type_into("body", "t").sees("README.md");
    browser
        .click("README.md")
        .click("Edit")
        .fill("content", "# Edited\n")
        .click("Save")
        .sees("Update README.md");
    assert_eq!(fixture.page("/raw/main/README.md").text(), "# Edited\n");
}

#[test]
fn an_unsent_comment_outlives_a_reload_and_a_push_to_its_file() {
    let Some(browser) = Browser::start() else { return };
    let (fixture, bob) = under_review();
    let page = format!("{}{REPO}/proposals/1/diff", bob.browser_url());
    sign_in(&browser, &bob, "/proposals/1/diff")
        .click_on(&line(3))
        .type_into("form.compose textarea", "Half a <thought>");
    browser.open(&page).sees_in("form.compose textarea", "Half a <thought>");
    fixture.tree.write("poem", "All new\n");
    fixture.save("Rewrite");
    browser.open(&page).sees("this comment on poem, line 3").sees("Half a <thought>").click("Discard");
    assert_eq!(browser.open(&page).evaluate("document.querySelector('.unsent')"), json!(null));
}
