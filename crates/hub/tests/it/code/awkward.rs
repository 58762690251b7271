//! An ordinary repo, made of the kinds of names, encodings and objects that have broken other forges.

use std::collections::{BTreeSet, VecDeque};

use hub_http::encode_component;
use hub_testkit::WorkTree;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use serde_json::json;

use crate::{Fixture, REPO, column};

const FILE_NAMES: [&[u8]; 13] = [
    b"100%.txt",
    b"a%2Fb",
    b"why?/x+y&z=1",
    b"two words/c#.txt ",
    b"say \"hi\" 'there'",
    b"-rf",
    b"<b>.md",
    b"back\\slash",
    b"line\nbreak",
    b":(glob)*",
    b"latin-\xe9/\xff",
    b"...",
    "说明.txt".as_bytes(),
];

const LONG_HEX: &str = "0123456789012345678901234567890123456789";
const BRANCHES: [&str; 10] =
    ["fix#130", "größe", "docs", "v1", "-x", "a/b", "100%", "refs/heads/x", "HEAD", LONG_HEX];
const TAGS: [&str; 4] = ["v1", "docs/guide.md", "a", "<i>&\"'"];

fn awkward() -> Fixture {
    let fixture = Fixture::new();
    let tree = &fixture.tree;
    tree.git(&["branch", "--move", "trunk"]);
    tree.write(
        "README.md",
        "\u{feff}# Awkward\r\n\r\n![logo](docs/logo.svg) [guide](./docs/guide.md) [all](docs)\r\n",
    );
    tree.write("docs/logo.svg", "<svg xmlns=\"http://www.w3.org/2000/svg\"/>")
        .write("docs/guide.md", "[top](../README.md)");
    tree.commit("Start");
    FILE_NAMES.iter().for_each(|name| _ = tree.write(name, name));
    tree.write(
        "utf16.txt",
        "\u{feff}wide café\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    tree.write("latin.txt", b"Le caf\xe9 est tr\xe8s bon, m\xeame \xe0 No\xebl.\n")
        .write("prices.csv", b"name;price\r\nM\xfcller;1,50\r\n");
    tree.write("app.min.js", "x".repeat(200_000))
        .write("z.txt", "after\n")
        .write("empty", "")
        .write("empty.csv", "");
    tree.write(".gitmodules", "[submodule \"lib\"]\n\tpath = vendor/lib\n\turl = ../lib.git\n");
    tree.git(&["add", "--all"]);
    tree.git(&["update-index", "--add", "--cacheinfo", &format!("160000,{},vendor/lib", "7".repeat(40))]);
    tree.pipe(&["-c", "i18n.commitEncoding=GBK", "commit", "--quiet", "--file=-"], b"\xd0\xde\xb8\xb4\n");

    // Each of these refs has a commit of its own, which names it.
    let names = BRANCHES
        .iter()
        .map(|name| format!("refs/heads/{name}"))
        .chain(TAGS.iter().map(|name| format!("refs/tags/{name}")));
    for name in names {
        tree.git(&[
            "update-ref",
            &name,
            &tree.git(&["commit-tree", "-p", "trunk~1", "-m", &name, "trunk~1^{tree}"]),
        ]);
    }
    tree.pipe(
        &["update-ref", "--stdin"],
        &[b"create refs/heads/latin-\xe9 ", tree.git(&["rev-parse", "trunk~1"]).as_bytes(), b"\n"].concat(),
    );
    tree.git(&["branch", "bare", &tree.git(&["commit-tree", "-m", "", &tree.object("tree", b"")])]);
    tree.git(&["tag", "--message", "A file", "of-blob", "trunk:z.txt"]);
    tree.git(&["tag", "of-tree", "trunk:why?"]);
    tree.git(&["tag", "--message", "Inner", "inner", "trunk~1"]);
    tree.git(&["tag", "--message", "Outer", "of-tag", "inner"]);
    tree.push(&fixture.remote());
    fixture
}

#[test]
fn every_link_opens_and_so_does_its_json_twin() {
    let fixture = awkward();
    let mut pending = VecDeque::from([REPO.to_owned()]);
    let mut seen = BTreeSet::from_iter(pending.clone());
    while let Some(address) = pending.pop_front() {
        let answer = fixture.alice.get(&address);
        let mut links = Vec::new();
        if answer.status == 303 {
            links.push(answer.header("location").to_owned());
        } else if answer.header("content-type").starts_with("text/html") {
            links = [answer.attributes("href"), answer.attributes("src")].concat();
        }
        assert!([200, 303].contains(&answer.status), "{address}: {answer:?}");
        if answer.status == 200
            && address.starts_with(REPO)
            && !address.ends_with("/compare")
            && !address.contains("/new")
            && !address.contains("/edit/")
        {
            fixture.alice.get(&format!("/api/repos{address}")).expect(200);
        }
        let path = address.split('?').next().unwrap();
        for link in links.iter().filter_map(|link| link.split('#').next()).filter(|link| !link.is_empty()) {
            let link = if link.starts_with('?') { format!("{path}{link}") } else { link.to_owned() };
            // Each picker multiplies every path by every ref, so only one ref's choices are followed.
            let is_picked =
                link.contains("?find=") || (link.contains("&path=") && address.contains("/commits?"));
            if (!is_picked || link.contains("fix%23130")) && seen.insert(link.clone()) {
                pending.push_back(link);
            }
        }
    }
    for name in FILE_NAMES {
        let raw = format!("{REPO}/raw/trunk/{}", encode_component(name).replace("%2F", "/"));
        assert!(seen.contains(&raw), "{raw}");
        assert_eq!(fixture.alice.get(&raw).body, name);
    }
}

#[test]
fn each_ref_is_browsable_on_its_own() {
    let fixture = awkward();
    assert_eq!(fixture.api("")["default_branch"], "trunk");
    for (list, prefix, names) in
        [("/branches", "refs/heads/", &BRANCHES[..]), ("/tags", "refs/tags/", &TAGS[..])]
    {
        let items = fixture.api(list)["items"].take();
        let slugs: Vec<_> = column(&items, "name").into_iter().zip(column(&items, "slug")).collect();
        for name in names {
            let slug = &slugs.iter().find(|(listed, _)| listed == name).unwrap().1;
            let commit = fixture.tree.git(&["show-ref", "--verify", "--hash", &format!("{prefix}{name}")]);
            assert_eq!(
                fixture.api(&format!("/blob/{slug}/docs/guide.md"))["ref"]["id"],
                commit,
                "{prefix}{name}"
            );
            assert_eq!(
                fixture.api(&format!("/commits?ref={slug}"))["items"][0]["id"],
                commit,
                "{prefix}{name}"
            );
        }
    }
    assert_eq!(fixture.page("/raw/of-blob").text(), "after\n");
}

#[test]
fn any_encoding_reads_as_text() {
    let fixture = awkward();
    fixture.page("").expect_saying(200, "Awkward");
    assert!(fixture.api("/view/trunk/README.md")["html"].as_str().unwrap().starts_with("<h1"));
    fixture.page("/blob/trunk/utf16.txt").expect_saying(200, "<td>wide café</td>");
    fixture.page("/blame/trunk/utf16.txt").expect_saying(200, "<td>wide café</td>");
    fixture.page("/blob/trunk/latin.txt").expect_saying(200, "même à Noël");
    assert_eq!(fixture.api("/view/trunk/prices.csv")["rows"], json!([["name", "price"], ["Müller", "1,50"]]));
    fixture.page("/tree/trunk/vendor").expect_saying(200, "@ 77777777");

    let commit = fixture.page("/commits/trunk").expect(200).text();
    for expected in ["修复", "… 198000 more characters", "<td>after</td>", "<td>wide café</td>"] {
        assert!(commit.contains(expected), "{expected}");
    }
}

#[test]
fn it_round_trips_through_push_and_clone() {
    let fixture = awkward();
    let clone = WorkTree::clone_from(&fixture.remote(), &["--mirror"]);
    assert_eq!(clone.pipe(&["for-each-ref"], b""), fixture.tree.pipe(&["for-each-ref"], b""));
    clone.git(&["fsck", "--connectivity-only"]);
}

#[test]
fn no_address_gives_a_500() {
    let fixture = awkward();
    let piece = prop_oneof![
        prop::sample::select(vec![
            "trunk",
            "docs",
            "refs",
            "heads",
            "v1",
            "HEAD",
            "of-blob",
            "vendor/lib",
            "7777",
            LONG_HEX
        ])
        .prop_map(String::from),
        prop::sample::select(vec![
            "/", "/", "/", "...", "..", ".", "-", "%", "%00", "%2F", "@%7B", ".lock", ".zip"
        ])
        .prop_map(String::from),
        any::<Vec<u8>>().prop_map(|bytes| encode_component(&bytes[..bytes.len().min(3)])),
        Just("n".repeat(300)),
    ];
    let families = vec![
        "tree/",
        "blob/",
        "raw/",
        "blame/",
        "view/",
        "archive/",
        "compare/",
        "patch/",
        "commits/",
        "commits?ref=",
        "commits?path=",
        "commits?cursor=",
        "tree/trunk?find=",
    ];
    let config = ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Default::default()
    };
    let outcome = TestRunner::new(config).run(
        &(prop::sample::select(families), prop::collection::vec(piece, 1..6)),
        |(family, pieces)| {
            let answer = fixture.page(&format!("/{family}{}", pieces.concat()));
            prop_assert!([200, 303, 400, 404].contains(&answer.status), "{:?}", answer.status);
            Ok(())
        },
    );
    outcome.unwrap();
}
