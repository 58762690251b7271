//! Symbols, and what is found to refer to them, in each language.

use serde_json::json;

use crate::{Fixture, lines};

/// Each expectation is a symbol and its callers, with `?` after a guess.
#[track_caller]
fn check(files: &[(&str, &str)], expected: &[(&str, &str)]) {
    let fixture = Fixture::new();
    fixture.index(files);
    for (symbol, callers) in expected {
        let found = lines(
            &fixture.api(&format!("/symbols/{symbol}"))["callers"]["items"],
            &["/symbol/qualified_name", "/is_guess"],
        );
        assert_eq!(found.join(", ").replace(" true", "?").replace(" false", ""), *callers, "{symbol}");
    }
    assert_eq!(fixture.api("/intel/breakage")["items"], json!([]));
}

#[test]
fn rust_names_are_followed_through_modules_crates_and_macros() {
    check(
        &[
            ("core/Cargo.toml", "[package]\nname = \"my-core\"\n"),
            (
                "core/src/lib.rs",
                "cfg_net! { mod net; pub use net::{dial, Socket}; }\nmod other;\nmacro_rules! cfg_net { () => {} }",
            ),
            (
                "core/src/net/mod.rs",
                "mod dial; pub use self::dial::dial; pub struct Socket; impl Socket { pub fn close(&self) {} fn shut(&self) { self.close() } pub fn listen(&self) {} }",
            ),
            (
                "core/src/net/dial.rs",
                "pub fn dial() -> crate::Socket { todo!() }\n#[cfg(test)] mod tests { use super::*; #[test] fn t() { assert!(dial()) } }",
            ),
            (
                "core/src/other.rs",
                "#[macro_export] macro_rules! shout { () => {} } struct Debug; #[derive(Debug)] struct D; fn dial() {} fn a(dial: u8) -> u8 { dial } fn b(file: File) { file.close() }",
            ),
            (
                "app/src/main.rs",
                "use my_core::{dial as open, shout, Socket};\nfn main() { open().listen(); } fn stop(s: &Socket) { s.close() }",
            ),
        ],
        &[
            ("core/src/net/dial.rs::dial", "main, tests.t"),
            ("core/src/other.rs::dial", ""),
            ("core/src/other.rs::Debug", ""),
            ("core/src/net/mod.rs::Socket.close", "stop, Socket.shut"),
            ("core/src/net/mod.rs::Socket.listen", "main"),
            ("core/src/lib.rs::cfg_net", "-"),
        ],
    );
}

#[test]
fn python_names_are_followed_through_packages() {
    check(
        &[
            ("src/pkg/__init__.py", "from .core import Engine as Engine\nfrom . import util\n"),
            (
                "src/pkg/core.py",
                "from .util import *\nclass Engine:\n  def start(self): self.prime()\n  def prime(self): helper()\n",
            ),
            ("src/pkg/util.py", "import os\ndef helper(): os.prime()\n"),
            (
                "run.py",
                "import pkg.util\nfrom pkg import Engine\ndef go():\n  e = Engine()\n  e.start()\ndef direct(): pkg.util.helper()\n",
            ),
        ],
        &[
            ("src/pkg/util.py::helper", "direct, Engine.prime"),
            ("src/pkg/core.py::Engine.prime", "Engine.start"),
            ("src/pkg/core.py::Engine.start", "go"),
        ],
    );
}

#[test]
fn script_names_are_followed_through_both_kinds_of_module() {
    check(
        &[
            ("lib/index.ts", "export * from './sum.js'; export { default as Box } from './box';"),
            ("lib/sum.ts", "export function sum() {}"),
            ("lib/box.tsx", "export default function Panel() { return <div/> }"),
            ("old.js", "function legacy() {}\nmodule.exports = { legacy };"),
            (
                "app.jsx",
                "import { sum, Box } from './lib'; import * as all from './lib/sum'; const { legacy } = require('./old');\nconst A = () => <Box n={sum()}/>; function b() { all.sum(); legacy() }",
            ),
        ],
        &[("lib/sum.ts::sum", "A, b"), ("lib/box.tsx::Panel", "A"), ("old.js::legacy", "b, -")],
    );
}

#[test]
fn go_and_java_names_are_followed_through_packages() {
    check(
        &[
            ("go.mod", "module example.com/m\n"),
            ("db/a.go", "package db\ntype Conn struct{}\nfunc Open() *Conn { return setup() }"),
            ("db/b.go", "package db\nfunc setup() *Conn { return nil }\nfunc (c *Conn) Close() {}"),
            (
                "main.go",
                "package main\nimport \"example.com/m/db\"\nfunc main() { db.Open() }\nfunc end(c *db.Conn) { c.Close() }\nfunc setup() {}",
            ),
            (
                "j/a/Util.java",
                "package a; public class Util { Util() {} public static void help() {} void twice() { help(); } }",
            ),
            ("j/a/Near.java", "package a; class Near { void go() { Util.help(); } }"),
            ("j/b/Far.java", "package b; import static a.Util.help; class Far { void go() { help(); } }"),
        ],
        &[
            ("db/a.go::Open", "main"),
            ("db/b.go::setup", "Open"),
            ("db/b.go::Conn.Close", "end"),
            ("j/a/Util.java::Util.help", "Near.go, Util.twice, Far.go"),
        ],
    );
}

#[test]
fn c_names_are_followed_as_the_linker_would() {
    check(
        &[
            ("inc/util.h", "#define TWICE(x) add(x, x)\nint add(int, int);\n"),
            ("util.c", "static int step(void) { return 1; }\nint add(int a, int b) { return step(); }"),
            (
                "main.c",
                "#include \"util.h\"\nstatic int step(void) { return 2; }\nint main(void) { return TWICE(step()); }",
            ),
            ("k.hpp", "namespace n { class K { public: void run(); void aid() {} }; }"),
            ("k.cpp", "namespace n { void K::run() { aid(); } }\nvoid use(n::K *k) { k->run(); }"),
        ],
        &[
            ("util.c::add", "TWICE"),
            ("util.c::step", "add"),
            ("inc/util.h::TWICE", "main"),
            ("k.hpp::n.K.aid", "n.K.run"),
            ("k.cpp::n.K.run", "use"),
        ],
    );
}

#[test]
fn the_list_puts_the_best_match_first() {
    let fixture = Fixture::new();
    fixture.index(&[("a.py", "def reload(): pass\ndef load_all(): pass\nclass Loader:\n  def load(self): pass\n  def other(self): pass\n"), ("b/c.py", "def load(): pass\n")]);
    let found = |query: &str| {
        lines(&fixture.api(&format!("/symbols?{query}"))["items"], &["/name", "/kind", "/path", "/line"])
    };
    assert_eq!(
        found("q=load"),
        [
            "load method a.py 4",
            "load function b/c.py 1",
            "Loader class a.py 3",
            "load_all function a.py 2",
            "reload function a.py 1",
            "other method a.py 5"
        ]
    );
    assert_eq!(found("q=loader::LOAD"), ["load method a.py 4"]);
    assert_eq!(found("kind=function&path=b/"), ["load function b/c.py 1"]);
    fixture.page("/symbols?kind=x").expect_saying(400, "must be one of");
    fixture.page("/symbols/a.py::none").expect_saying(404, "no such symbol");
}

#[test]
fn a_file_links_its_names_however_it_was_saved() {
    let fixture = Fixture::new();
    let text = "# é\r\nfrom b import far\r\ndef near(): far()\r\nnear()\r\n";
    fixture.tree.write(
        "wide.py",
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    fixture.tree.write("latin.py", text.chars().map(|c| c as u8).collect::<Vec<_>>());
    let first = fixture.index(&[("b.py", "\ndef far(): pass\n"), ("<a>::\".py", text)]);
    for name in ["wide.py", "latin.py", "%3Ca%3E%3A%3A%22.py"] {
        let page = fixture.page(&format!("/blob/main/{name}")).expect(200).text();
        for link in [
            "href=\"/alice/notes/blob/main/b.py#L2\">far</a>",
            "href=\"#L3\">near</a>",
            &format!("symbols/{name}::near\">near</a>"),
        ] {
            assert!(page.contains(link), "{name} lacks {link}");
        }
        assert_eq!(
            fixture.api(&format!("/symbols/{name}::near"))["definitions"][0]["source"],
            "def near(): far()\r\n"
        );
    }

    fixture.index(&[("wide.py", "pass\n")]);
    assert_eq!(
        lines(&fixture.api(&format!("/blob/{first}/wide.py"))["outline"], &["/name", "/line"]),
        ["near 3"]
    );
    fixture.page(&format!("/blob/{first}/wide.py")).expect_saying(200, "href=\"#L3\">near</a>");
    fixture.alice.json("PATCH", crate::API, &json!({"name": "moved"})).expect(200);
    assert!(!fixture.alice.get("/alice/moved/blob/main/latin.py").expect(200).text().contains("/notes"));
}

#[test]
fn a_proposal_names_the_callers_that_it_leaves_behind() {
    let fixture = Fixture::new();
    fixture.index(&[
        ("a.py", "def f(x): pass\ndef g(): f(1)\ndef same(): pass\n"),
        ("b.py", "from a import f\ndef h(): f(1)\ndef i(): h()\n"),
    ]);
    fixture.propose(
        "topic",
        "a.py",
        "def f(x, y): pass\ndef g(): f(1, 2)\n# Moved down.\ndef same():\n  pass\ndef new(): 1\n",
    );
    let fields =
        ["/qualified_name", "/change", "/dependents", "/caller_count", "/unchanged_callers/0/symbol/name"];
    assert_eq!(
        lines(&fixture.api("/proposals/1/symbols")["items"], &fields),
        ["f signature 3 2 h", "g edited 0 0 -", "new added 0 0 -"]
    );
    fixture.page("/proposals/1/symbols").expect_saying(200, "<ins>def f(x, y)</ins>");
}
