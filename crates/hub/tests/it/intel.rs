//! Each topic's figures, on repos small enough to work them out by eye.

pub(crate) mod index;
mod links;
pub(crate) mod search;
pub(crate) mod symbols;

use serde_json::json;

use crate::{API, Fixture, REPO, lines};

const BODY: &str = "return [x * 2 + 1 for x in range(10) if x % 3 == 0 and x > 1 or x < 9 and x != 4]";

/// Also opens the page and the card, so that every template meets real rows.
#[track_caller]
fn rows(fixture: &Fixture, topic: &str, pointers: &[&str]) -> Vec<String> {
    fixture.page(&format!("/intel/{topic}")).expect_saying(200, "Indexed at");
    assert!(fixture.page(&format!("/intel/{topic}/card")).expect(200).text().starts_with("<section"));
    lines(&fixture.api(&format!("/intel/{topic}"))["items"], pointers)
}

#[test]
fn history_follows_a_symbol_through_renames_and_ignores_layout() {
    let fixture = Fixture::new();
    let code = |name: &str, n: u32| format!("def {name}(a):\n  print({n})\n  {BODY}\ndef calm(): pass\n");
    let other = |n: u32| format!("def partner(): return {n}\n");
    for n in 0..3 {
        fixture.index(&[("a.py", &code("old", n)), ("b.py", &other(n))]);
    }
    fixture.index(&[("a.py", &code("old", 2).replace("  ", "    ").replace("pass", "pass  # Why."))]);
    fixture.index(&[("a.py", &code("new", 2))]);
    fixture.index(&[("a.py", ""), ("lib/a.py", &code("new", 2))]);
    fixture.index(&[("lib/a.py", &code("new", 2).replace("(a)", "(a, b)"))]);
    let mass: Vec<_> = (0..30).map(|n| format!("notes/{n}.txt")).collect();
    let last = code("new", 3).replace("(a)", "(a, b)");
    let partner = other(3);
    fixture.index(
        &[
            mass.iter().map(|path| (path.as_str(), "x")).collect(),
            vec![("lib/a.py", &*last), ("b.py", &*partner)],
        ]
        .concat(),
    );

    assert_eq!(rows(&fixture, "hotspots", &["/name", "/commits"]), ["new 6", "partner 4", "calm 1"]);
    assert_eq!(rows(&fixture, "stable", &["/name"])[0], "calm");
    assert_eq!(
        rows(&fixture, "entangle", &["/first/name", "/second/name", "/together", "/strength"]),
        ["partner new 3 0.6"]
    );
    assert_eq!(
        rows(&fixture, "coupling", &["/first/path", "/second/path", "/together"]),
        ["b.py lib/a.py 3"]
    );
    assert_eq!(
        rows(
            &fixture,
            "refactors",
            &["/symbol/change", "/symbol/old_qualified_name", "/symbol/new_signature", "/file/old_path"]
        ),
        ["signature - def new(a, b) -", "- - - a.py", "renamed old - -"]
    );
    let symbol = fixture.api("/symbols/lib/a.py::new");
    assert_eq!(
        lines(&symbol["changes"], &["/change"]),
        ["edited", "signature", "moved", "renamed", "edited", "edited", "added"]
    );
    assert_eq!(lines(&symbol["changes_with"], &["/symbol/name", "/together"]), ["partner 3"]);
    fixture.page("/intel").expect_saying(200, "8 commits");
}

#[test]
fn a_name_that_is_used_again_inherits_nothing_from_what_moved_away() {
    let fixture = Fixture::new();
    let body = |value: u8| {
        format!("def first(a):\n    b = a * 2 + a * 3\n    c = b * 4 + a\n    return c + {value}\n")
    };
    for value in 0..3 {
        fixture.index(&[("a.py", &body(value)), ("notes.txt", &value.to_string())]);
    }
    fixture.index(&[("a.py", ""), ("b.py", &body(2))]);
    fixture.index(&[("b.py", "")]);
    for value in 5..7 {
        fixture.index(&[
            ("a.py", &format!("def first():\n    print({value})\n")),
            ("notes.txt", &value.to_string()),
        ]);
    }
    assert_eq!(rows(&fixture, "coupling", &["/first/path", "/together"]), ["a.py 2"]);
    assert_eq!(lines(&fixture.api("/symbols/a.py::first")["changes"], &["/change"]), ["edited", "added"]);
}

#[test]
fn velocity_holds_the_last_90_days_against_those_before() {
    let fixture = Fixture::new();
    for (date, text) in
        [("2020-01-01", "a=1\nb=2\nc=3\n"), ("2020-09-01", "a=1\n"), ("2020-12-31", "a=1\nd=4\n")]
    {
        fixture.tree.write("pkg/m.py", text).git(&["add", "--all"]);
        let mut commit = fixture.tree.command("git");
        assert!(
            commit
                .env("GIT_COMMITTER_DATE", format!("{date}T12:00:00Z"))
                .args(["commit", "-qm", date])
                .status()
                .unwrap()
                .success()
        );
    }
    fixture.tree.push(&fixture.remote());
    fixture.hub.wait_for_jobs();
    assert_eq!(
        rows(
            &fixture,
            "velocity",
            &["/path", "/recent/added", "/recent/removed", "/before/added", "/before/removed"]
        ),
        ["pkg 1 0 0 2"]
    );
    assert_eq!(rows(&fixture, "stable", &["/name", "/days_unchanged"]), ["a 365", "d 0"]);
}

#[test]
fn the_shape_of_the_code() {
    let fixture = Fixture::new();
    fixture.index(&[
        ("a.py", &format!("import b\ndef base(x: int, y) -> int: pass\ndef one():\n  {BODY}\n")),
        ("b.py", &format!("from a import base\ndef mid(): base()\ndef two():\n  # A copy.\n  {BODY}\n")),
        ("c.py", "import b\ndef top(): b.mid()\n"),
        ("tests/test_b.py", "from b import mid\ndef test_mid(): mid()\n"),
        ("README.md", "One\n\nTwo\n"),
        ("vendor/v.py", "def theirs(): pass\n"),
        ("made.py", "# Generated by a tool. Do not edit.\ndef made(): pass\n"),
    ]);
    assert_eq!(rows(&fixture, "gravity", &["/name", "/dependents", "/share"]), ["base 2 0.5", "mid 1 0.25"]);
    assert_eq!(rows(&fixture, "blast-risk", &["/name", "/score", "/tests"]), ["base 100 0", "mid 62 1"]);
    assert_eq!(rows(&fixture, "clones", &["/symbols/0/name", "/symbols/1/name", "/copies"]), ["one two 2"]);
    assert_eq!(
        rows(&fixture, "types", &["/name", "/annotated", "/possible"]),
        ["a.py 2 4", "b.py 0 2", "c.py 0 1"]
    );
    assert_eq!(
        rows(&fixture, "languages", &["/language", "/files", "/lines", "/symbols"]),
        ["Python 4 13 6", "Markdown 1 3 0"]
    );
    assert_eq!(
        rows(&fixture, "codemap", &["/path", "/fan_in", "/fan_out"]),
        ["b.py 3 1", "a.py 1 1", "c.py 0 1", "tests/test_b.py 0 1"]
    );
    assert_eq!(
        lines(
            &fixture.api("/intel/codemap")["summary"]["cycles"],
            &["/size", "/example/0/path", "/example/1/path"]
        ),
        ["2 a.py b.py"]
    );
    assert_eq!(fixture.api("/intel")["left_out"]["vendored_or_generated"], 2);
    fixture.page("/intel/none/card").expect_saying(404, "no such topic");
}

#[test]
fn the_api_is_held_against_the_nearest_tag() {
    let fixture = Fixture::new();
    fixture.index(&[("src/lib.rs", "pub fn kept() {} pub fn gone() -> u8 { 1 } pub fn hidden(h: u8) {} pub fn wider(a: u8) {} fn inner() {}")]);
    let head = fixture.tree.git(&["rev-parse", "HEAD"]);
    fixture.index(&[
        (
            "src/lib.rs",
            "pub fn kept() { work() } fn hidden(h: u8) {} pub fn wider(a: u16) {} pub struct New;",
        ),
        ("examples/e.rs", "pub fn shown() {}"),
    ]);
    assert_eq!(fixture.api("/intel/api-surface")["summary"]["tag"], json!(null));
    fixture.tree.git(&["tag", "v1", &head]);
    fixture.tree.push(&fixture.remote());
    fixture.hub.wait_for_jobs();
    assert_eq!(rows(&fixture, "api-surface", &["/name"]), ["New", "kept", "wider"]);
    let changes =
        lines(&fixture.api("/intel/api-surface")["summary"]["changes"], &["/change", "/qualified_name"]);
    assert_eq!(changes, ["removed gone", "removed hidden", "signature wider", "added New"]);
}

#[test]
fn breakage_names_the_commit_that_caused_it() {
    let fixture = Fixture::new();
    let user = "import requests\nfrom .a import old, kept\nfrom .b import thing\nfrom ._version import v\ntry:\n  from .a import maybe\nexcept ImportError: pass\n";
    let script = "import { x } from './m'; import y from './built';";
    fixture.index(&[
        ("p/a.py", &format!("def old():\n  {BODY}\nkept, also = 1, 2\n")),
        ("p/b.py", "thing = 1\n"),
        ("p/user.py", user),
        ("src/lib.rs", "mod a; use crate::a::{Gone, Made}; use std::fs::File;"),
        ("src/a.rs", "pub struct Gone; make!(Made);"),
        ("web/m.ts", "export const x = 1;"),
        ("web/u.ts", script),
    ]);
    assert_eq!(rows(&fixture, "breakage", &["/import"]), [""; 0]);
    let cause = fixture.index(&[
        ("p/a.py", &format!("def new():\n  {BODY}\nkept, also = 1, 2\n")),
        ("p/b.py", ""),
        ("src/a.rs", "make!(Made);"),
        ("web/m.ts", "export const z = 2;"),
    ]);
    assert_eq!(
        rows(&fixture, "breakage", &["/path", "/line", "/import", "/successor"]),
        [
            "p/user.py 2 .a.old p/a.py::new",
            "p/user.py 3 .b.thing -",
            "src/lib.rs 1 crate::a::Gone -",
            "web/u.ts 1 x from ./m -"
        ]
    );
    assert_eq!(rows(&fixture, "breakage", &["/removed_in/id"]), [&*cause; 4]);
}

#[test]
fn dead_code_is_graded_and_a_writer_can_dismiss_it() {
    let fixture = Fixture::new();
    fixture.index(&[
        ("a.py", "def _lost(): _lost_too()\ndef _lost_too(): pass\ndef _quoted(): pass\ndef _shadowed(): pass\ndef f(_shadowed): return '_quoted'\n@app.route('/')\ndef _view(): pass\n"),
        ("src/main.rs", "fn main() { S } struct S; impl Drop for S { fn drop(&mut self) {} } pub fn exported() {} #[test] fn t() {} const N: u8 = 1; pub fn g() { println!(\"{N}\") }"),
        ("tests/helper.py", "def _spare(): pass\n"),
    ]);
    assert_eq!(
        rows(&fixture, "dead", &["/name", "/confidence"]),
        ["_lost high", "_quoted medium", "_shadowed low"]
    );

    let reader = fixture.member("rita", "read");
    let writer = fixture.member("bob", "write");
    let page = format!("{REPO}/intel/dead/dismissed/a.py::_lost");
    let api = format!("{API}/intel/dead/dismissed/a.py::_lost");
    reader.send("PUT", &api, &[], b"").expect(403);
    assert!(!reader.get(&format!("{REPO}/intel/dead")).expect(200).text().contains("value=\"dismiss\""));
    writer.send("PUT", &format!("{api}x"), &[], b"").expect_saying(404, "no such symbol");
    writer.send("PUT", &api, &[], b"").expect(204);
    fixture.index(&[("README.md", "Indexed again\n")]);
    assert_eq!(rows(&fixture, "dead", &["/name"]), ["_quoted", "_shadowed"]);
    assert_eq!(lines(&fixture.api("/intel/dead?state=dismissed")["items"], &["/name"]), ["_lost"]);
    fixture.page("/intel/dead?state=dismissed").expect_saying(200, "Restore");
    writer.sign_in().form(&page, &[("action", "restore")]).expect(303);
    assert_eq!(fixture.api("/intel/dead")["total"], 3);
}
