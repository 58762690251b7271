use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Each expected line is `kind name exposure role`.
#[track_caller]
fn check(syntax: Syntax, source: &str, expected: &str) {
    let describe = |each: &Definition| {
        format!("{} {} {:?} {:?}", each.kind.as_str(), each.qualified, each.exposure, each.role)
    };
    let found: Vec<_> = Outline::parse(syntax, source).unwrap().definitions.iter().map(describe).collect();
    assert_eq!(found, expected.split(", ").collect::<Vec<_>>());
}

#[test]
fn rust_definitions_also_inside_macros() {
    check(
        Syntax::Rust,
        "pub struct A; pub(crate) enum B {} pub trait T { fn t(&self); }
         impl<X> T for &A<X> { fn t(&self) {} } impl B { pub fn new() { fn inner() {} } }
         cfg_io! { #[no_mangle] fn io() {} cfg_if! { if #[cfg(a)] { const C: u8 = 1; } else { static S: u8 = 1; } } }
         #[macro_export] macro_rules! m { () => { fn not_yet() {} } }
         #[cfg(test)] mod tests { fn helper() {} }",
        "struct A Public Plain, enum B Internal Plain, trait T Public Plain, method T.t Public Required, \
         method A.t Private Required, method B.new Internal Plain, function B.new.inner Private Plain, \
         function io Private Entry, constant C Private Plain, variable S Private Plain, macro m Public Entry, \
         module tests Private Test, function tests.helper Private Test",
    );
}

#[test]
fn python_definitions() {
    check(
        Syntax::Python,
        "__all__ = ['A']\nLIMIT = 1\nclass A(Base):\n  size = 1\n  def __init__(self): pass\n  @property\n  \
         def _p(self):\n    def inner(): pass\n@app.route('/')\nasync def view(): pass\n",
        "constant LIMIT Internal Plain, class A Public Plain, method A.__init__ Public Entry, \
         method A._p Private MayOverride, function A._p.inner Private Plain, function view Internal Entry",
    );
}

#[test]
fn script_definitions() {
    check(
        Syntax::JavaScript,
        "const fs = require('fs'); const f = () => { let local = 1 }; function g() {} class A { #p() {} q = () => 1 }
         A.prototype.r = function () {}; exports.h = function () {}; let v; module.exports = { g, A };",
        "function f Private Plain, function g Public Plain, class A Public Plain, method A.#p Private Plain, \
         method A.q Public Plain, method A.r Public Required, function h Public Plain, variable v Private Plain",
    );
    check(
        Syntax::TypeScript,
        "export interface I { m(): void } type T = 1; export const enum E {} export const c = <T>x;
         export abstract class K { private p() {} abstract a(): void; constructor() {} }",
        "interface I Public Plain, method I.m Public Required, type T Private Plain, enum E Public Plain, \
         constant c Public Plain, class K Public Plain, method K.p Private Plain, method K.a Public Required, \
         method K.constructor Public Entry",
    );
}

#[test]
fn go_and_java_definitions() {
    check(
        Syntax::Go,
        "package p\nconst limit = 1\ntype S[T any] struct{}\ntype I interface { do() }\nfunc (s *S[T]) Run() { var x int }\nfunc init() {}",
        "constant limit Internal Plain, struct S Public Plain, interface I Public Plain, method I.do Internal Required, \
         method S.Run Public Entry, function init Internal Entry",
    );
    check(
        Syntax::Java,
        "public class A { static final int N = 1; int field; A() {} @Override public void run() {} private void p() {} interface I { void i(); } }",
        "class A Public Plain, constant A.N Internal Plain, method A.A Internal Entry, method A.run Public Required, \
         method A.p Private Plain, interface A.I Internal Plain, method A.I.i Internal Required",
    );
}

#[test]
fn a_header_of_structs_may_be_cpp_and_a_macro_may_hold_a_whole_head() {
    let syntax = |text| Syntax::detect("a.h", text);
    for cpp in ["#include <string>", "struct A : public B {};", "struct A { int f() const; };"] {
        assert!(syntax(cpp) == Some(Syntax::Cpp), "{cpp}");
    }
    assert!(
        syntax("#include <sys/types.h>\n// Like std::string.\nstruct a { int b : 1; };") == Some(Syntax::C)
    );
    check(
        Syntax::C,
        "EXPORT(void put(int n));\nEXPORT(void put(int n)) { int k; }",
        "function put Public Plain",
    );
}

#[test]
fn c_definitions_and_no_prototypes() {
    check(
        Syntax::C,
        "#define N 1\nint declared(void);\nextern int e;\nstatic int count;\ntypedef struct node { int x; } node_t;\n\
         static char *name(void) { each(x) { } }\nint main(void) {}",
        "macro N Public Plain, variable count Private Plain, type node_t Public Plain, struct node Public Entry, \
         function name Private Plain, function main Public Entry",
    );
    check(
        Syntax::Cpp,
        "namespace a::b { class K { void p() {} public: virtual void v() {} }; template <class T> T& K::out() {} K::~K() {} }",
        "module a.b Public Plain, class a.b.K Public Plain, method a.b.K.p Private Plain, method a.b.K.v Public Required, \
         method a.b.K.out Public Plain, method a.b.K.~K Public Entry",
    );
}

#[test]
fn hashes_ignore_layout_comments_and_the_name() {
    let hashes = |syntax, source| Outline::parse(syntax, source).unwrap().definitions[0].hashes;
    let rust = |source| hashes(Syntax::Rust, source);
    let first = rust("fn a(x: u8) { a(x, \"s\") }");
    assert_eq!(first, rust("/// Doc.\nfn b(\r\n  x: u8,\n) {\n  // Why.\n  b(x, \"s\",)\n}"));
    let body = rust("fn a(x: u8) { a(x, \"t\") }");
    let signature = rust("fn a(x: i8) { a(x, \"s\") }");
    assert!(body.signature == first.signature && body.body != first.body);
    assert!(signature.signature != first.signature && signature.body == first.body);

    let python = |source| hashes(Syntax::Python, source);
    assert_eq!(python("def f():\n  'Doc.'\n  g()"), python("def f():\n    g()"));
    assert_ne!(python("def f():\n  if x:\n    g()\n    h()"), python("def f():\n  if x:\n    g()\n  h()"));
    assert_eq!(python("class A:\n  def f(s): 1").body, python("class A:\n  @d\n  def f(s): 2").body);
}

#[test]
fn variables_and_labels_are_no_references() {
    let names = |syntax, source| {
        let outline = Outline::parse(syntax, source).unwrap();
        outline.references.iter().map(|each| outline.name_of(each)).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        names(Syntax::Rust, "fn f(a: T) { let (b, c) = g(a); b.m(S { k: c }, \"{N}\") }"),
        "T g m S N"
    );
    assert_eq!(names(Syntax::Python, "def f(a, b=D):\n  c = g(k=a)\n  return c\ndef h(): a"), "D g a");
    assert_eq!(names(Syntax::C, "#define M(a) g(a)\nint f(int *p) { int q = h(p); return q; }"), "g h");
}

#[test]
fn annotations_are_counted_without_the_receiver() {
    let count =
        |syntax, source| Outline::parse(syntax, source).unwrap().definitions.last().unwrap().annotations;
    let half = Annotations { given: 2, possible: 4 };
    assert_eq!(count(Syntax::Python, "class A:\n  def f(self, a: int, *, b=1, **c) -> int: pass"), half);
    assert_eq!(count(Syntax::TypeScript, "function f(a: number, b?: string, c = 1) {}"), half);
}

#[test]
fn a_macro_with_its_own_syntax_may_define_anything() {
    let is_open = |source| Outline::parse(Syntax::Rust, source).unwrap().is_open;
    assert!(is_open("mock! { pub File { pub fn open(); } }"));
    assert!(!is_open("cfg_io! { pub fn open() {} }"));
}

#[test]
fn deep_nesting_needs_no_stack() {
    for (syntax, open, close) in [
        (Syntax::Rust, "m! { mod a { ", "} }"),
        (Syntax::Rust, "use a::{", "}"),
        (Syntax::JavaScript, "function f() {", "}"),
    ] {
        let found = Outline::parse(syntax, &(open.repeat(5000) + &close.repeat(5000)));
        assert!(found.is_none_or(|outline| outline.definitions.len() < 300));
    }
    assert!(Outline::parse(Syntax::C, &" ".repeat(MAX_SOURCE_BYTES + 1)).is_none());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(11), failure_persistence: None, ..Default::default() })]

    #[test]
    fn positions_hold_in_any_text(text in "(fn |def |class |func |use |import |m! |int |é|ab|c|::|[(){}\\[\\].,;:=\"#@\n ]){0,40}") {
        for syntax in [Syntax::Rust, Syntax::Python, Syntax::Tsx, Syntax::Go, Syntax::Java, Syntax::Cpp] {
            let outline = Outline::parse(syntax, &text).unwrap();
            for reference in &outline.references {
                prop_assert!(text[reference.at as usize..].starts_with(outline.name_of(reference)));
                prop_assert_eq!(text[..reference.at as usize].matches('\n').count() + 1, reference.line as usize);
            }
            for Definition { span, .. } in &outline.definitions {
                prop_assert!(span.first <= span.line && span.line <= span.last);
            }
        }
    }
}
