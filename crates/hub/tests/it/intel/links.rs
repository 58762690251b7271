//! Where names lead, and what is dead, public and broken, by the rules of each language.

use crate::{Fixture, column, lines};

const GO_MOD: (&str, &str) = ("go.mod", "module example.test/m\n");

fn indexed(files: &[(&str, &str)]) -> Fixture {
    let fixture = Fixture::new();
    fixture.index(files);
    fixture
}

/// Each expectation is `PATH:LINE NAME`, and where its first link leads, which is `-` if it has none.
#[track_caller]
fn assert_links(fixture: &Fixture, expected: &[(&str, &str)]) {
    for (usage, target) in expected {
        let (place, name) = usage.split_once(' ').unwrap();
        let (path, line) = place.split_once(':').unwrap();
        let page = fixture.page(&format!("/blob/main/{path}")).expect(200).text();
        let row = page.split_once(&format!(" id=\"L{line}\"")).unwrap().1.split("</tr>").next().unwrap();
        assert!(row.contains(name), "{usage}: {row}");
        let href = row
            .split_once(&format!("\">{name}</a>"))
            .map_or("-", |(before, _)| before.rsplit('"').next().unwrap());
        assert_eq!(
            href.trim_start_matches("/alice/notes/blob/main/").trim_start_matches("/alice/notes/"),
            *target,
            "{usage}"
        );
    }
}

fn names(fixture: &Fixture, topic: &str) -> String {
    let mut all = column(&fixture.api(&format!("/intel/{topic}"))["items"], "qualified_name");
    all.sort();
    all.join(" ")
}

fn imports(fixture: &Fixture, path: &str) -> String {
    let files = fixture.api("/intel/codemap")["items"].take();
    let file = files.as_array().unwrap().iter().find(|file| file["path"] == path).unwrap();
    Vec::from_iter(file["imports"].as_array().unwrap().iter().map(|each| each.as_str().unwrap())).join(" ")
}

fn broken(fixture: &Fixture) -> Vec<String> {
    lines(&fixture.api("/intel/breakage")["items"], &["/path", "/line", "/import"])
}

#[test]
fn go_follows_constructors_fields_and_embedding_and_leaves_outside_types_alone() {
    let library = "package m\nimport \"net/http\"\ntype Base struct{}\nfunc (b Base) Get() int { return 1 }\n\
        type Box struct { Base; all map[string][]*Box; name int }\nfunc NewBox() (*Box, error) { return &Box{name: 1}, nil }\n\
        func name(next http.Handler) {\n b, _ := NewBox()\n b.Get()\n for _, each := range b.all[\"a\"] { each.Get() }\n\
        next.ServeHTTP(nil, nil)\n}\ntype ages []int\nfunc (a ages) Less(i, j int) bool { return true }\nvar _ = ages{}\n";
    let example = "package main\ntype toy struct{}\nfunc (t toy) ServeHTTP(a, b any) {}\nfunc Toy(t toy) { t.ServeHTTP(1, 2) }\n";
    let user = "package use\nimport \"example.test/m\"\nfunc use() { m.NewBox() }\n";
    let fixture = indexed(&[
        GO_MOD,
        ("a.go", library),
        ("_examples/x/main.go", example),
        ("use/use.go", user),
        ("internal/i.go", "package i\nfunc Kept() { Kept() }"),
    ]);
    assert_links(
        &fixture,
        &[
            ("a.go:9 Get", "#L4"),
            ("a.go:10 Get", "#L4"),
            ("a.go:11 ServeHTTP", "-"),
            ("a.go:6 name", "-"),
            ("_examples/x/main.go:4 ServeHTTP", "#L3"),
        ],
    );
    assert_eq!(names(&fixture, "api-surface"), "Base Base.Get Box NewBox");
    assert_eq!(names(&fixture, "dead"), "Kept Toy name use");

    fixture.index(&[(
        "a.go",
        &library
            .replace("func NewBox", "func MakeBox")
            .replace("Base) Get", "Base) Take")
            .replace(":= NewBox", ":= MakeBox"),
    )]);
    assert_eq!(broken(&fixture), ["a.go 9 Box.Get", "use/use.go 3 NewBox"]);
}

#[test]
fn java_follows_fields_superclasses_and_overloads() {
    let pen = "package p;\npublic class Pen<T> {\n void draw() {}\n void draw(int x) {}\n void draw(String x) {}\n void draw(Pen<T> x) {}\n T held() { return null; }\n enum Tone { LOUD }\n}\n";
    let user = "package p;\nclass Use {\n Quill kept;\n void a(Thing other, Pen.Tone tone) {\n kept.draw(1);\n kept.draw(\"a\");\n\
        kept.draw(kept);\n kept.draw(other.what());\n kept.held().a(null, null);\n other.held();\n switch (tone) { case LOUD: }\n }\n}\n";
    let fixture = indexed(&[
        ("main/java/p/Pen.java", pen),
        ("main/java/p/Quill.java", "package p;\npublic class Quill extends Pen<Use> {}\n"),
        ("main/java/p/Use.java", user),
        ("test/java/p/PenTest.java", "package p;\nclass PenTest {}\n"),
        ("main/java/q/Far.java", "package q;\nimport p.Quill;\nclass Far { Quill q; }\n"),
    ]);
    assert_links(
        &fixture,
        &[
            ("main/java/p/Use.java:5 draw", "main/java/p/Pen.java#L4"),
            ("main/java/p/Use.java:6 draw", "main/java/p/Pen.java#L5"),
            ("main/java/p/Use.java:7 draw", "main/java/p/Pen.java#L6"),
            ("main/java/p/Use.java:8 draw", "symbols/main/java/p/Pen.java::Pen.draw"),
            ("main/java/p/Use.java:9 a", "#L4"),
            ("main/java/p/Use.java:10 held", "-"),
            ("main/java/p/Use.java:11 LOUD", "main/java/p/Pen.java#L8"),
        ],
    );
    assert_eq!(imports(&fixture, "main/java/p/Use.java"), "main/java/p/Pen.java main/java/p/Quill.java");
    fixture.index(&[("main/java/p/Quill.java", "")]);
    assert_eq!(broken(&fixture), ["main/java/p/Use.java 3 Quill", "main/java/q/Far.java 2 p.Quill"]);
}

#[test]
fn scripts_follow_tsconfig_commonjs_and_callbacks() {
    let kit = "export class Reply { send() {} }\nexport interface Route {\n  <A>(run: (reply: Reply) => A): A\n  <B>(b: B, c: B): B\n}\n\
        export function make(): Route { return build() }\nexport const { useWho } = build()\ndeclare module 'lib' { interface Registry {} }\nfunction orphan() {}\n";
    let app = "import { make, useWho } from 'kit'\nimport { unknown } from '#/open'\nrun(() => {\n  const make = () => 2\n  make()\n})\n\
        make()((reply) =>\n  reply.send())\nuseWho()\nfetch('a').send()\n";
    let old = "var app = exports = module.exports = {}\napp.put =\napp.place = function () {}\nexports.trim = function () {}\n";
    let user = "var trim = require('./old').trim\nvar app = require('./old')\ntrim()\napp.put()\n/** @param {Reply} reply */\nfunction f(reply) { reply.send() }\nf()\n";
    let fixture = indexed(&[
        (
            "tsconfig.json",
            "{ // Paths.\n\"compilerOptions\": {\"paths\": {\"kit\": [\"./src/index.ts\"], \"#/*\": [\"./src/*\"],}}}",
        ),
        ("src/index.ts", kit),
        ("src/open.ts", "export * from 'lib'\n"),
        ("app/a.ts", app),
        ("old.js", old),
        ("user.js", user),
    ]);
    assert_links(
        &fixture,
        &[
            ("app/a.ts:5 make", "#L4"),
            ("app/a.ts:7 make", "src/index.ts#L6"),
            ("app/a.ts:8 send", "src/index.ts#L1"),
            ("app/a.ts:9 useWho", "src/index.ts#L7"),
            ("app/a.ts:10 send", "-"),
            ("user.js:3 trim", "old.js#L4"),
            ("user.js:4 put", "old.js#L2"),
            ("user.js:6 send", "src/index.ts#L1"),
        ],
    );
    assert_eq!(imports(&fixture, "app/a.ts"), "src/index.ts src/open.ts");
    assert_eq!(names(&fixture, "dead"), "orphan");
    assert!(names(&fixture, "api-surface").contains("app.place app.put"));
}

#[test]
fn cpp_is_read_through_macros_and_conditionals() {
    let header = "#define API\n#define POT_SET(p) (p)\nnamespace shop {\nclass API Jar {\n public:\n  Jar(int n)\n      :\n#if FAST\n  a_(n),\n#endif\n  b_(n) {}\n\
        virtual bool More() const = 0;\n  API int Fill(int n = 1) LOCKED(mu_);\n private:\n  void Spill();\n  int b_ GUARDED_BY(mu_);\n};\nenum Tone { SOFT };\n}\n";
    let source = "#include \"jar.h\"\n#define SPARE 1\nnamespace shop {\nint Jar::Fill(int n) { return SOFT; }\nvoid Jar::Spill() {}\n\
        struct Ring { bool More() const { return b_; } int b_; };\n#ifdef A\nint Go(std::unique_ptr<Jar> jar, Ring ring) {\n#else\nint Go() {\n#endif\n\
        jar->More();\n  jar->Fill();\n  return ring.More();\n}\n}\n";
    let fixture = indexed(&[("include/jar.h", header), ("jar.cc", source)]);
    assert_links(
        &fixture,
        &[
            ("jar.cc:4 SOFT", "include/jar.h#L18"),
            ("jar.cc:6 b_", "-"),
            ("jar.cc:12 More", "include/jar.h#L12"),
            ("jar.cc:13 Fill", "#L4"),
            ("jar.cc:14 More", "#L6"),
            ("include/jar.h:4 API", "#L1"),
        ],
    );
    assert_eq!(fixture.api("/symbols/include/jar.h::shop.Jar")["kind"], "class");
    assert_eq!(
        names(&fixture, "api-surface"),
        "API POT_SET shop.Jar shop.Jar.Fill shop.Jar.Jar shop.Jar.More shop.SOFT shop.Tone"
    );
    assert_eq!(names(&fixture, "dead"), "SPARE");
}

#[test]
fn rust_and_python_follow_declared_types() {
    let rust = "struct A { all: Vec<Option<B>> }\nstruct B;\nimpl B { fn len(&self) {} }\nenum E { One(B) }\nfn f(a: Arc<A>, e: E, s: String) {\n\
        a.all[0].as_ref().unwrap().len();\n match e { E::One(b) => b.len() }\n s.len();\n check!(|b: B| b.len());\n}\n";
    let python = "class Base:\n  def get(self): pass\nclass Box(Base):\n  def __init__(self):\n    self.inner: 'Box' = None\n\
        def test_it(box, other: dict):\n  box.inner.get()\n  other.get()\n  [each.get() for each in [Base()]]\n@fixture\ndef box(): return Box()\n";
    let fixture = indexed(&[("lib.rs", rust), ("test_a.py", python)]);
    assert_links(
        &fixture,
        &[
            ("lib.rs:6 len", "#L3"),
            ("lib.rs:7 len", "#L3"),
            ("lib.rs:8 len", "-"),
            ("lib.rs:9 len", "#L3"),
            ("test_a.py:7 get", "#L2"),
            ("test_a.py:8 get", "-"),
            ("test_a.py:9 get", "#L2"),
        ],
    );
}

#[test]
fn types_that_go_in_circles_or_without_end_are_given_up_on() {
    let chain = format!("fn f(a: A) {{ {} a.m() }}", "let a = Some(a.clone());".repeat(5000));
    let aliases =
        String::from_iter((0..3000).map(|n| format!("type T{n} = T{} | Array<T{}>\n", n + 1, n + 1)));
    let fixture = indexed(&[
        (
            "a.py",
            "class A(B): pass\nclass B(A): pass\nx = y.m()\ny = x.m()\ndef f(): return f().m()\nA().m()\n",
        ),
        ("a.rs", &format!("struct A;\nimpl A {{ fn m(&self) {{}} }}\nfn g(a: A) {{ a.m() }}\n{chain}")),
        ("a.ts", &format!("function f(t: T0) {{ t.m() }}\n{aliases}")),
    ]);
    assert_links(&fixture, &[("a.py:6 m", "-"), ("a.ts:1 m", "-"), ("a.rs:3 m", "#L2")]);
}

#[test]
fn the_code_map_draws_packages_under_names_that_tell_them_apart() {
    let names = ["core", "net", "disk", "web", "cli"];
    let files = names.iter().flat_map(|name| {
        let manifest = (format!("crates/{name}/Cargo.toml"), format!("[package]\nname = \"my_{name}\"\n"));
        [manifest, (format!("crates/{name}/src/lib.rs"), "pub struct A; use my_core::A as B;".to_owned())]
    });
    let files = Vec::from_iter(files);
    let fixture = indexed(&Vec::from_iter(files.iter().map(|(path, text)| (path.as_str(), text.as_str()))));
    assert_eq!(
        fixture.api("/intel/codemap")["summary"]["labels"],
        serde_json::json!(["cli", "core", "disk", "net", "web"])
    );
}

#[test]
fn a_width_an_export_to_c_and_a_records_accessor_are_uses() {
    let fixture = indexed(&[
        (
            "src/main.rs",
            "const WIDTH: usize = 1;\nconst NONE: u8 = 1;\nfn main() { println!(\"{:.WIDTH$}\", 1); }\n",
        ),
        ("c.go", "package c\n//export callback\nfunc callback() {}\n"),
        ("P.java", "public class P { public int width() { return 1; } public int depth() { return 1; } }\n"),
        ("Q.java", "public class Q { public int of(P p) { return p.width() + p.depth(); } }\n"),
    ]);
    assert_eq!(names(&fixture, "dead"), "NONE");
    fixture.index(&[("P.java", "public record P(int width) {}\n")]);
    assert_eq!(broken(&fixture), ["Q.java 1 P.depth"]);
}

#[test]
fn a_class_that_a_header_only_names_is_not_public() {
    let fixture = indexed(&[
        ("include/db.h", "class Cache;\nclass Db { public: int Get(); Cache* cache; };\n"),
        ("src/cache.h", "class Cache { public: int Get(); };\n"),
        (
            "src/db.cc",
            "#include \"db.h\"\n#include \"cache.h\"\nint Db::Get() { return 1; }\nint Cache::Get() { return 2; }\n",
        ),
    ]);
    assert_eq!(names(&fixture, "api-surface"), "Db Db.Get");
}

#[test]
fn rust_modules_make_a_cycle_only_side_by_side() {
    let cycles = |b: &str| {
        let fixture = indexed(&[
            ("src/lib.rs", "mod a; mod b; use a::A; pub struct Top;"),
            ("src/a.rs", "use crate::Top; use crate::b::B; pub struct A;"),
            ("src/b.rs", b),
        ]);
        fixture.api("/intel/codemap")["summary"]["cycle_count"].take()
    };
    assert_eq!([cycles("pub struct B;"), cycles("use crate::a::A; pub struct B;")], [0, 1]);
}

#[test]
fn a_renaming_that_misses_a_use_is_a_break_unless_the_old_name_is_kept() {
    let files = |end: &str, aliases: &str| {
        [
            ("a.py", format!("class Old{end}: pass\nclass Sub(Old): pass\n")),
            (
                "k.js",
                format!(
                    "exports.shorten{end} = function () {{}}\nexports.pad{end} = function () {{}}\n{aliases}"
                ),
            ),
            ("t.ts", format!("export class T extends Outside {{\n  fetchAll{end}() {{}}\n}}\n")),
            ("m.h", format!("#define LIMIT{end} 1\n")),
        ]
    };
    let fixture = indexed(&[
        ("b.py", "from a import Old\n"),
        ("u.js", "var k = require('./k')\nk.shorten()\nk.pad()\n"),
        ("v.ts", "import { T } from './t'\nnew T().fetchAll()\n"),
        ("w.ts", "import { theirs } from 'lib'\ntheirs.fetchAll()\n"),
        ("n.c", "#include \"m.h\"\nint f(void) { return LIMIT; }\n"),
    ]);
    for (end, aliases) in [("", ""), ("2", "exports.pad = exports.pad2\n")] {
        assert!(end.is_empty() || broken(&fixture).is_empty());
        fixture.index(&files(end, aliases).each_ref().map(|(path, text)| (*path, text.as_str())));
    }
    assert_eq!(
        broken(&fixture),
        ["a.py 2 Old", "b.py 1 Old", "n.c 2 LIMIT", "u.js 2 shorten", "v.ts 2 fetchAll"]
    );
}
