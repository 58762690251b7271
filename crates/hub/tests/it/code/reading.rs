//! Repos that were written for GitHub read the same here.

use hub_testkit::Browser;
use serde_json::json;

use crate::{API, Fixture, REPO};

#[test]
fn a_readme_is_found_in_githubs_places_and_in_any_text_format() {
    let fixture = Fixture::new();
    fixture.tree.write("README.png", b"\x89PNG\0").write("README.bin", b"\0\xff").write("READMEs", "No");
    fixture.tree.write("src/docs/README.md", "No");
    fixture.save("Add what is no README");
    assert_eq!(fixture.api("/tree/main")["readme"], json!(null));
    assert_eq!(fixture.api("/tree/main/src")["readme"], json!(null));
    for name in ["docs/README.md", "README.fr.md", "README.org", "ReadMe.MD", ".github/README.md"] {
        fixture.tree.write(name, format!("Words of {name} [link](x.md)"));
        fixture.save("Add a better README");
        assert_eq!(fixture.api("/tree/main")["readme"]["name"], name);
        fixture.page("").expect_saying(200, &format!("Words of {name}"));
    }
    fixture.page("").expect_saying(200, "/alice/notes/blob/main/.github/x.md");
}

#[test]
fn links_that_climb_out_of_the_files_reach_the_repos_pages() {
    let fixture = Fixture::new();
    let pages = ["issues", "pulls", "releases", "commits/main", "actions", "issues/new/choose"];
    fixture.tree.write("README.md", pages.map(|page| format!("[a](../../{page})")).concat());
    fixture.save("Add links");
    let fragment = fixture.page("/view/main/README.md");
    let hrefs = fragment.attributes("href");
    assert_eq!(hrefs.len(), pages.len());
    for href in hrefs {
        fixture.alice.get(&href).expect(200);
    }
}

#[test]
fn a_commits_message_links_what_exists() {
    let fixture = Fixture::new();
    fixture.tree.write("a", "1");
    let first = fixture.save("First");
    fixture.issue("A \"title\"");
    fixture.tree.write("a", "2");
    let id = fixture.save(&format!("修复#1的问题 #9\n\n<b> by @alice, not @nobody, after {first}."));
    let commit = fixture.api(&format!("/commits/{id}"));
    let subject = r#"修复<a href="/alice/notes/issues/1" title="A &quot;title&quot;">#1</a>的问题 #9"#;
    let body = format!(
        "&lt;b&gt; by <a href=\"/alice\" title=\"alice\">@alice</a>, not @nobody, after \
         <a href=\"/alice/notes/commits/{first}\" title=\"{first}\"><code>{first:.8}</code></a>."
    );
    assert_eq!(commit["subject_html"], subject);
    assert_eq!(commit["body_html"].as_str().unwrap().trim_end(), body);
    fixture.page(&format!("/commits/{id}")).expect_saying(200, subject).expect_saying(200, &body);
}

#[test]
fn each_text_on_a_page_has_its_own_footnotes() {
    let fixture = Fixture::seeded();
    let text = json!({"title": "Notes", "body": "A[^1]\n\n[^1]: B"});
    fixture.alice.create(&format!("{API}/issues"), &text, "number");
    for _ in 0..2 {
        fixture.alice.create(&format!("{API}/issues/1/comments"), &json!({"body": text["body"]}), "id");
    }
    let page = fixture.page("/issues/1");
    let ids = page.attributes("id");
    let hrefs = page.attributes("href");
    let targets = Vec::from_iter(hrefs.iter().filter(|href| href.starts_with("#md-")));
    assert_eq!(targets.len(), 6);
    for target in targets {
        assert_eq!(ids.iter().filter(|id| **id == target[1..]).count(), 1, "{target}");
    }
}

#[test]
fn a_notebook_is_rendered_and_other_json_is_text() {
    let fixture = Fixture::new();
    let notebook = json!({"cells": [{"cell_type": "markdown", "source": "![i](i.png)"}]}).to_string();
    fixture.tree.write("d/n.ipynb", &notebook).write("broken.ipynb", "{");
    fixture.tree.write("large.ipynb", notebook + &" ".repeat(4 << 20));
    fixture.save("Add notebooks");
    assert_eq!(fixture.api("/view/main/d/n.ipynb")["kind"], "notebook");
    fixture.page("/blob/main/d/n.ipynb").expect_saying(200, "<img src=\"/alice/notes/raw/main/d/i.png\"");
    fixture.page("/blob/main/d/n.ipynb?source=1").expect_saying(200, "cell_type");
    fixture.page("/blob/main/broken.ipynb").expect_saying(200, "not a notebook of version 4");
    fixture.page("/blob/main/large.ipynb").expect_saying(200, "over 4 MiB");
}

#[test]
fn only_a_real_pdf_is_handed_to_the_browsers_viewer() {
    let fixture = Fixture::new();
    fixture.tree.write("a.PDF", b"%PDF-1.4\n\0\xff").write("page.pdf", "<script>1</script>");
    fixture.save("Add documents");
    assert_eq!(fixture.api("/view/main/a.PDF")["kind"], "pdf");
    fixture.page("/blob/main/a.PDF").expect_saying(200, "href=\"/alice/notes/raw/main/a.PDF\">Read");
    let raw = fixture.page("/raw/main/a.PDF").expect(200);
    assert_eq!(raw.header("content-type"), "application/pdf");
    assert_eq!(raw.header("x-content-type-options"), "nosniff");
    assert!(raw.header("content-security-policy").ends_with("; sandbox"));
    assert_eq!(fixture.api("/view/main/page.pdf")["kind"], "text");
    assert_eq!(fixture.page("/raw/main/page.pdf").header("content-type"), "text/plain; charset=utf-8");
}

#[test]
fn a_rarer_language_has_colours_in_files_diffs_and_fences() {
    let fixture = Fixture::seeded();
    fixture.tree.write("a.ini", "; Why\n").write("a.md", "```ini\n; Why\n```");
    let id = fixture.save("Add settings");
    assert_eq!(fixture.api("/blob/main/a.ini")["text"]["language"], "INI");
    for path in ["/blob/main/a.ini", "/blob/main/a.md", &format!("/commits/{id}")] {
        fixture.page(path).expect_saying(200, "<span class=\"c\">; Why");
    }
}

#[test]
fn a_link_from_outside_finds_its_heading() {
    let Some(browser) = Browser::start() else { return };
    let fixture = Fixture::new();
    fixture.tree.write("README.md", format!("{}# Usage\n# Ещё\n", "Words\n\n".repeat(200)));
    fixture.save("Add a long README");
    fixture.alice.json("PATCH", API, &json!({"visibility": "public"})).expect(200);
    let url = fixture.hub.url();
    for (fragment, expected) in [
        ("usage", json!("md-usage")),
        ("user-content-usage", json!("md-usage")),
        ("md-USAGE", json!("md-usage")),
        ("Ещё", json!("md-ещё")),
        ("readme", json!("readme")),
        ("missing%", json!(null)),
    ] {
        browser.open(&format!("{url}{REPO}/tags")).open(&format!("{url}{REPO}#{fragment}"));
        assert_eq!(browser.evaluate("document.querySelector(':target')?.id ?? null"), expected);
    }
}
