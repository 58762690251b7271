//! From a mock of GitHub, which `github.mjs` describes.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use hub_testkit::{Caller, WorkTree, eventually, has_program, skip_for_lack_of};
use serde_json::json;

use super::counts;
use crate::cli::{Machine, Server};
use crate::{column, lines, open_hub};

const MOCK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/migrate/github.mjs");
const TOOLS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../target/node");
const HERE: &str = "/api/repos/mia/app";

fn source() -> WorkTree {
    let tree = WorkTree::init("main");
    tree.write("a.txt", "one\ntwo\n").commit("First");
    tree.git(&["tag", "v1"]);
    tree.git(&["switch", "--detach"]);
    let head = tree.write("a.txt", "one\n2\n").commit("Change");
    tree.git(&["switch", "main"]);
    tree.write("b.txt", "b\n").commit("Fixes #1");
    let refs = String::from_iter(
        (261..=320).filter(|number| *number != 263).map(|it| format!("create refs/pull/{it}/head {head}\n")),
    );
    tree.pipe(&["update-ref", "--stdin"], refs.as_bytes());
    tree.git(&["clone", "--mirror", ".", "acme/app.git"]);
    tree
}

/// Serves the git repos in `folder`, at the address that is returned.
fn start_mock(folder: &Path) -> Option<(Server, String)> {
    if !Path::new(TOOLS).join("node_modules/@octokit/openapi").exists() || !has_program("node") {
        skip_for_lack_of("GitHub's OpenAPI description, which .ci/check-assets installs");
        return None;
    }
    let mut mock =
        Server(Command::new("node").args([MOCK, TOOLS]).arg(folder).stdout(Stdio::piped()).spawn().unwrap());
    let url = BufReader::new(mock.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    Some((mock, url))
}

#[test]
fn all_of_an_owners_repos_move_in_though_one_fails() {
    let tree = source();
    let add = |name: &str| tree.git(&["clone", "--bare", ".", &format!("{name}.git")]);
    for name in ["team/site", "team/secret", "team/.github", "octocat/diary", "octocat/blog", "mona/tool"] {
        add(name);
    }
    let Some((_mock, url)) = start_mock(tree.path()) else { return };
    let hub = open_hub();
    let machine = Machine::registered(&hub, "mia");
    let migrate = |rest: &str| format!("HUB_MIGRATE_TOKEN=ghp_secret hub repo migrate --json {url}/{rest}");
    let repos_of = |owner: &str| {
        let all = machine.json("hub api GET /api/repos");
        let mut repos = lines(&all["items"], &["/full_name", "/visibility"]);
        repos.retain(|repo| repo.starts_with(owner));
        repos.sort();
        repos
    };

    machine.fails(&migrate("team --public"), "these failed, for the reasons above: team/broken");
    assert_eq!(repos_of("team/"), ["team/.github public", "team/secret private", "team/site public"]);
    hub.anonymous().get("/team/site/issues/1").expect_saying(200, "In site");
    hub.anonymous().get("/team/secret/issues/1").expect(404);

    add("team/broken");
    let report = machine.json(&migrate("orgs/team/repositories"));
    let counted = Vec::from_iter(report["repos"].as_array().unwrap().iter().map(counts));
    assert_eq!(counted, ["branches 1/1, tags 1/1, issues 1/1"; 4]);

    // GitHub lists a person's private repos only to that person.
    machine.run(&migrate("octocat"));
    machine.run(&migrate("mona --owner makers"));
    assert_eq!(repos_of("m"), ["makers/tool private", "mia/blog private", "mia/diary private"]);
    assert_eq!(Caller::anonymous(&url, &url).get_json("/seen")["faults"], json!([]));
}

#[test]
fn a_killed_migration_goes_on_and_the_token_stays_with_its_host() {
    let tree = source();
    let Some((_mock, url)) = start_mock(tree.path()) else { return };
    let github = Caller::anonymous(&url, &url);
    let hub = open_hub();
    let machine = Machine::registered(&hub, "mia");
    machine.run("printf '\\357\\273\\277ghp_secret\\r\\n' >token");
    machine.fails(&format!("HUB_MIGRATE_TOKEN=wrong hub repo migrate {url}/acme/app"), "The token is wrong");
    let arguments = format!("repo migrate --json --token-file token {url}/acme/app/issues");

    // It is killed while it waits for a file of #1, by when it has sent three batches.
    let first =
        Server(machine.shell(&format!("TMPDIR=$PWD exec \"$BIN\" {arguments} 2>said")).spawn().unwrap());
    eventually("the migration stalls", || {
        let seen = github.get_json("/seen");
        assert_eq!(seen["faults"], json!([]));
        seen["stalls"] == 1
    });
    drop(first);
    assert_eq!(machine.run("grep -c 'Waiting 1 s for the rate limit' said"), "2");
    assert_eq!(machine.json(&format!("hub api GET {HERE}/import"))["counts"]["issues"], 241);
    github.get_json("/go-on");

    for _ in 0..2 {
        let report = machine.json(&format!("hub {arguments}"))["repos"][0].take();
        assert_eq!(
            counts(&report),
            "branches 1/1, tags 1/1, labels 101/101, milestones 1/1, issues 260/261, pull_requests 60/59, \
             comments 120/120, reviews 2/2, line_comments 3/3, releases 2/1, assets 2/1"
        );
        let left =
            Vec::from_iter(report["left_behind"].as_array().unwrap().iter().map(|it| it.as_str().unwrap()));
        let [lost, file, release] = left.as_slice() else { panic!("{left:?}") };
        assert!(
            lost.contains("#263")
                && file.contains("gone.txt of #2: 404")
                && release.contains("no tag `untagged`"),
            "{left:?}"
        );
    }
    assert_eq!(lines(&json!([github.get_json("/seen")]), &["/faults/0", "/files"]), ["- 2"]);

    hub.anonymous().get(HERE).expect(404);
    machine.run("hub repo edit app --public");
    let reader = hub.anonymous();
    let get = |below: &str| reader.get_json(&format!("{HERE}{below}"));
    let page = reader.get("/mia/app/issues/1").expect_saying(200, "/elsewhere");
    let picture =
        page.attributes("src").into_iter().find(|address| address.ends_with("/picture.png")).unwrap();
    reader.get(&picture).expect_saying(200, "bytes");
    assert_eq!(lines(&json!([get("/issues/1")]), &["/state", "/created_at"]), ["open 2015-01-01T00:01:00Z"]);
    let whole = reader
        .get("/mia/app/issues/3")
        .attributes("href")
        .into_iter()
        .find(|it| it.ends_with("/text.md"))
        .unwrap();
    assert!(reader.get(&whole).text().ends_with("long end"));
    assert_eq!(get("/issues/5")["author"]["handle"], "someone on 127.0.0.1");
    assert_eq!(
        lines(&json!([get("/proposals/261"), get("/proposals/262")]), &["/state", "/draft", "/topic"]),
        ["open true octocat/topic", "merged false octocat/topic"]
    );
    let fields =
        ["/kind", "/body", "/spot/start_line", "/spot/line", "/spot/original_line", "/replies/0/body"];
    assert_eq!(
        lines(&get("/proposals/261/timeline")["items"], &fields),
        [
            "comment Line 1 1 2 2 Line 2",
            "comment Line 3 - - 2 -",
            "changes_requested  - - - -",
            "comment Once - - - -"
        ]
    );
    assert_eq!(column(&get("/releases")["items"], "released_at"), ["2015-01-01T00:02:00Z"]);
    // The repo is public now, and its source is not.
    machine.fails(&format!("hub {arguments}"), "`--public` publishes");
}
