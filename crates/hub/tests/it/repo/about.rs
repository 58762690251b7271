use serde_json::json;

use crate::checks::machine::alices_machine;
use crate::{API, Fixture, lines};

const MIT: &str = include_str!("../../../../../LICENSE-MIT");
const APACHE: &str = include_str!("../../../../../LICENSE-APACHE");

#[test]
fn the_panel_follows_each_change() {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    let empty = json!({"description": "", "licenses": [], "languages": [], "latest_release": null});
    assert_eq!(fixture.api("/about"), empty);
    let panel = || {
        let page = fixture.page("").expect(200).text();
        page.split_once("<aside").unwrap().1.split_once("</aside>").unwrap().0.to_owned()
    };
    let shares = || lines(&fixture.api("/about")["languages"], &["/language", "/share"]);

    fixture.index(&[("LICENSE", MIT), ("README.md", "# Notes\n")]);
    assert!(panel().contains("MIT licence"));
    assert_eq!(shares(), ["Markdown 1.0"]);

    fixture.index(&[
        ("LICENSE", APACHE),
        ("COPYING", "Ask me.\n"),
        ("a.py", "a\nb\nc\n"),
        ("b.go", "package b\n"),
    ]);
    assert!(panel().contains("Apache-2.0 licence") && panel().contains("Python"));
    assert_eq!(shares(), ["Python 0.75", "Go 0.25"]);
    assert_eq!(
        lines(&fixture.api("/about")["licenses"], &["/path", "/spdx_id"]),
        ["COPYING -", "LICENSE Apache-2.0"]
    );

    alice.json("PATCH", API, &json!({"description": "<i>Mine"})).expect(200);
    assert!(panel().contains("&lt;i&gt;Mine"));
    let draft = json!({"tag": "v1", "target": "main", "title": "<b>First", "draft": true});
    alice.post(&format!("{API}/releases"), &draft).expect(201);
    assert!(!panel().contains("First"));
    alice.json("PATCH", &format!("{API}/releases/v1"), &json!({"draft": false})).expect(200);
    assert!(panel().contains("&lt;b&gt;First"));
    let printed = alices_machine(&fixture).run("hub repo about notes");
    assert_eq!(
        Vec::from_iter(printed.split_whitespace()).join(" "),
        "description <i>Mine licenses COPYING, Apache-2.0 languages Python 75.0%, Go 25.0% latest_release v1"
    );
    alice.delete(&format!("{API}/releases/v1")).expect(204);
    assert!(!panel().contains("First"));
    fixture.hub.anonymous().get(&format!("{API}/about")).expect(404);
}
