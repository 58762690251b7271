use hub_testkit::{Caller, WorkTree};
use serde_json::{Value, json};

use crate::checks::machine::alices_machine;
use crate::{API, Fixture, column, lines};

fn stock(owner: &Caller, name: &str, visibility: &str) {
    let repo = owner.create_repo(name, visibility);
    let tree = WorkTree::init("main");
    tree.write("a.py", "def find_needle(): pass\n").write("b.txt", "A needle\n").commit("First");
    tree.push(&owner.git_url(&repo));
    owner.post(&format!("/api/repos{repo}/issues"), &json!({"title": "Needle lost"})).expect(201);
}

/// Every page of a search, as it was sent.
fn pages(caller: &Caller, query: &str) -> Vec<Value> {
    let page = |cursor: &str| caller.get_json(&format!("/api/search?{query}&cursor={cursor}"));
    std::iter::successors(Some(page("")), |last| last["next_cursor"].as_str().map(page)).collect()
}

fn all(caller: &Caller, query: &str) -> Vec<String> {
    pages(caller, query)
        .iter()
        .flat_map(|page| lines(&page["items"], &["/type", "/repo", "/title"]))
        .collect()
}

#[test]
fn it_finds_each_type_and_pages_without_gaps() {
    let fixture = Fixture::new();
    fixture.alice.json("PATCH", API, &json!({"description": "100% Needles"})).expect(200);
    stock(&fixture.alice, "one", "private");
    stock(&fixture.alice, "needle", "public");
    fixture.hub.wait_for_jobs();
    let contents = |repo| {
        [("issue", "Needle lost"), ("symbol", "find_needle"), ("code", "a.py"), ("code", "b.txt")]
            .map(|(kind, title)| format!("{kind} alice/{repo} {title}"))
    };
    let names = ["repo alice/needle alice/needle", "repo alice/notes alice/notes"].map(String::from);
    let expected = [&names[..], &contents("needle"), &contents("one")].concat();
    for limit in [1, 2, 3, 50] {
        assert_eq!(all(&fixture.alice, &format!("q=NEEDLE&limit={limit}")), expected);
    }
    assert_eq!(all(&fixture.alice, "q=%25&type=repos"), names[1..]);
    assert_eq!(all(&fixture.alice, "q=%22%00'%3Cb%3E_"), [""; 0]);
    assert_eq!(
        lines(
            &fixture.alice.get_json("/api/repos/alice/one/search?q=needle()&type=code")["items"],
            &["/path", "/lines/0/start"]
        ),
        ["a.py 9"]
    );
    fixture.alice.get("/search?q=needle").expect_saying(200, "def find_<mark>needle</mark>()");
    fixture.alice.get("/search?q=x&type=people").expect_saying(400, "must be");
    fixture.alice.get(&format!("/search?q={}", "x".repeat(201))).expect_saying(400, "200 characters");
}

#[test]
fn hidden_repos_change_no_hit_order_or_cursor() {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    let outsiders = [fixture.hub.anonymous(), fixture.hub.user("bob")];
    let seen = || {
        fixture.hub.wait_for_jobs();
        outsiders
            .each_ref()
            .map(|outsider| [1, 4, 50].map(|limit| pages(outsider, &format!("q=needle&limit={limit}"))))
    };
    stock(alice, "open", "public");
    let before = seen();
    assert_eq!(all(&outsiders[0], "q=needle").len(), 4);

    stock(alice, "needle-hidden", "private");
    stock(alice, "needle-for-now", "public");
    assert_ne!(seen(), before);
    alice.json("PATCH", "/api/repos/alice/needle-for-now", &json!({"visibility": "private"})).expect(200);
    assert_eq!(all(&outsiders[0], "q=needle").len(), 4);
    assert_eq!(seen(), before);
    assert_eq!(all(alice, "q=needle").len(), 14);
}

#[test]
fn repos_are_found_in_any_case_in_every_script() {
    let hub = hub_testkit::TestHub::start();
    let alice = hub.user("alice");
    alice.post("/api/repos", &json!({"name": "made", "description": "Übersetzer Привет ΟΔΟΣ"})).expect(201);
    let edited = alice.create_repo("edited", "private");
    alice
        .json("PATCH", &format!("/api/repos{edited}"), &json!({"description": "übersetzer пРИВЕТ οδος"}))
        .expect(200);
    for (word, count) in [("ÜBERSETZER", 2), ("привет", 2), ("Οδος", 2), ("пока", 0)] {
        let found = alice
            .get_json(&format!("/api/search?type=repos&q={}", hub_http::encode_component(word.as_bytes())));
        assert_eq!(found["items"].as_array().unwrap().len(), count, "{word}");
    }
}

#[test]
fn a_repo_is_found_by_its_present_owner_and_name() {
    let hub = hub_testkit::TestHub::start();
    let alice = hub.user("alice");
    alice.post("/api/orgs", &json!({"handle": "acme"})).expect(201);
    alice.post("/api/repos", &json!({"name": "Before", "description": "Kept"})).expect(201);
    let count = |words: &str| all(&alice, &format!("type=repos&q={words}")).len();
    assert_eq!(["alice%2Fbef+kept", "after", "acme"].map(count), [1, 0, 0]);
    alice.json("PATCH", "/api/repos/alice/Before", &json!({"name": "After"})).expect(200);
    assert_eq!(["alice%2Faft+kept", "before"].map(count), [1, 0]);
    alice.post("/api/repos/alice/After/transfer", &json!({"to": "acme"})).expect(200);
    assert_eq!(["acme%2Faft+kept", "alice"].map(count), [1, 0]);
}

fn searchable() -> Fixture {
    let fixture = Fixture::new();
    fixture.index(&[
        ("src/io.py", "def open_file(path):\n    return open(path)  # <b>\n"),
        ("src/net.rs", "// Open the file.\nfn open_port() {}\n"),
        ("docs/guide.md", "How to open file handles, with path:src\n"),
    ]);
    fixture.issue("A file will not open");
    fixture
}

fn encoded(query: &str) -> String {
    hub_http::encode_component(query.as_bytes())
}

#[test]
fn the_query_syntax_has_phrases_expressions_and_filters() {
    let fixture = searchable();
    let titles = |query: &str, rest: &str| {
        column(&fixture.api(&format!("/search?q={}&{rest}", encoded(query)))["items"], "title").join(", ")
    };
    for (query, expected) in [
        ("file open", "A file will not open, open_file, docs/guide.md, src/io.py, src/net.rs"),
        ("\"file handles\"", "docs/guide.md"),
        (r"/^open_p\w+$/", "open_port"),
        (r"/open\(\w+\)/", "src/io.py"),
        ("open lang:rust", "open_port, src/net.rs"),
        ("open path:src -lang:rs", "open_file, src/io.py"),
        ("path:*.md", "docs/guide.md"),
    ] {
        assert_eq!(titles(query, "syntax=query"), expected, "{query}");
    }
    assert_eq!(titles("path:src", "type=code"), "docs/guide.md");
    assert_eq!(titles("file open", "type=code"), "");
    assert_eq!(all(&fixture.alice, "q=lang:python&syntax=query"), ["code alice/notes src/io.py"]);
    assert_eq!(all(&fixture.hub.user("bob"), "q=lang:python&syntax=query"), [""; 0]);

    let page = |query: &str| fixture.page(&format!("/search?q={}", encoded(query)));
    page(r"/^\s+return/").expect_saying(200, "<mark>return</mark> open(path)  # &lt;b&gt;");
    page("path:src").expect_saying(200, "src/net.rs");
    fixture.page("/search?q=path:src&syntax=literal").expect_saying(200, "<mark>path:src</mark>");
}

#[test]
fn a_wrong_query_is_explained_and_stays_in_its_box() {
    let fixture = searchable();
    for (query, complaint) in [
        ("/open(/", "unclosed group"),
        ("/(a{999}){999}/", "too large"),
        ("/a/ /b/ /c/ /d/ /e/", "at most 4"),
        ("\"open", "no closing quote"),
        ("lang:", "needs a value"),
        ("path:[*", "unclosed character class"),
    ] {
        let search = format!("/search?q={}", encoded(query));
        fixture.alice.get(&format!("{API}{search}&syntax=query")).expect_saying(400, complaint);
        fixture.alice.get(&format!("{API}{search}")).expect(200);
        for page in [fixture.page(&search), fixture.alice.get(&search)] {
            let typed = format!("value=\"{}\"", query.replace('"', "&quot;"));
            page.expect_saying(400, complaint).expect_saying(400, &typed);
        }
    }
    fixture.alice.get(&format!("{API}/search?q=a&syntax=regex")).expect_saying(400, "must be");
}

#[test]
fn commands_search_and_find_files() {
    let fixture = searchable();
    let machine = alices_machine(&fixture);
    assert_eq!(
        machine.run("hub search -R notes path:src"),
        "alice/notes  docs/guide.md:1: How to open file handles, with path:src"
    );
    assert_eq!(machine.run("hub search -R notes --syntax query path:src lang:py"), "alice/notes  src/io.py");
    assert_eq!(machine.run("hub find -R notes snrs --ref main"), "src/net.rs");
    assert_eq!(machine.run("hub find -R notes zzz"), "No file matches.");
    machine.fails("hub find -R notes a --ref nothing", "No branch, tag or commit");
}
