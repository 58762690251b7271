//! Who gets which status from every repo-scoped page and its JSON twin, on the real server.
#![cfg(test)]

use hub_http::{Gate, Method, Surface};
use hub_testkit::{Caller, TestHub, WorkTree};
use serde_json::json;

struct World {
    hub: TestHub,
    owner: Caller,
    stranger: Caller,
}

fn world() -> World {
    let hub = TestHub::start();
    let owner = hub.user("alice");
    let stranger = hub.user("bob");
    let tree = WorkTree::init("main");
    tree.write(".hub/ci.toml", "[jobs.test]\nsteps = ['true']\n");
    tree.write("README.md", "# One\n").commit("First");
    tree.git(&["tag", "v1"]);
    tree.write("a.py", "def f(): pass\n").write("README.md", "# Two\n").commit("Second");
    tree.git(&["switch", "--create", "topic"]);
    tree.commit("Third");
    for visibility in ["public", "private"] {
        tree.push(&owner.git_url(&owner.create_repo(visibility, visibility)));
        let post =
            |path: &str, body| owner.create(&format!("/api/repos/alice/{visibility}/{path}"), &body, "id");
        let link =
            owner.create(&format!("/api/repos/alice/{visibility}/attachments/file"), &json!("bytes"), "href");
        post("issues", json!({"title": "One", "body": link}));
        post("proposals", json!({"title": "Two", "from_branch": "topic"}));
        post("proposals/2/comments", json!({"body": "Why?", "path": "a.py", "line": 1}));
        post("releases", json!({"tag": "v1"}));
        post("releases/v1/assets/file", json!("bytes"));
        post("mists", json!({"filename": "a", "content": "a", "visibility": "public"}));
        post("sessions", json!({"intent": "Work"}));
        // This hub may not reach loopback, so the delivery fails with no connection made.
        let webhook = post("webhooks", json!({"url": format!("{}/hook", hub.url())}));
        post(&format!("webhooks/{webhook}/ping"), json!({}));
    }
    hub.wait_for_jobs();
    World { hub, owner, stranger }
}

#[derive(PartialEq)]
enum Family {
    Read,
    /// The forms for new things, which need more than reading.
    Forms,
    OwnerOnly,
}

/// The addresses of a family's pages and JSON twins, taken from the route table.
fn addresses(owner: &Caller, family: &Family, repo: &str) -> Vec<String> {
    let routes = hub::server::routes().into_iter().filter(|route| {
        matches!(route.gate(), Gate::Repo(_))
            && route.method() == Method::GET
            && matches!(route.surface(), Surface::Page | Surface::Api)
    });
    let existing = if repo == "alice/public" { repo } else { "alice/private" };
    let read = |path: &str, pointer| {
        owner
            .get_json(&format!("/api/repos/{existing}/{path}"))
            .pointer(pointer)
            .unwrap()
            .as_str()
            .unwrap()
            .to_owned()
    };
    let [mist, session, webhook] = ["mists", "sessions", "webhooks"].map(|list| read(list, "/items/0/id"));
    let delivery = read("webhooks", "/items/0/last_delivery/id");
    let link = read("issues/1", "/body");
    let values = [
        ("{mist}", mist.as_str()),
        ("{session}", &session),
        ("{webhook}", &webhook),
        ("{delivery}", &delivery),
        ("{attachment}/{attachment_name}", link.split_once("/attachments/").unwrap().1),
        ("{branch_file*}", "main/README.md"),
        ("{symbol*}", "a.py::f"),
        ("{topic}", "dead"),
        ("{issue}", "1"),
        ("{proposal}", "2"),
        ("{comment}", "1"),
        ("{tag}", "v1"),
        ("{run}", "1"),
        ("{job}", "test"),
        ("{tag*}", "v1"),
        ("{tag+}", "v1"),
        ("{package*}", "parser?go-get=1"),
        ("{file_name}", "file"),
        ("{owner}/{repo}", repo),
        ("{ref_folder*}", "main"),
        ("{ref_file*}", "main/README.md"),
        ("{range*}", "v1...main"),
        ("{archive*}", "main.zip"),
        ("{commit}", "main"),
        ("{handle}", "alice"),
    ];
    let fill = |pattern: String| values.iter().fold(pattern, |path, (name, value)| path.replace(name, value));
    let all = routes.map(|route| fill(route.pattern().to_string()));
    let family_of = |path: &str| match path {
        _ if [
            "/settings",
            "/collaborators",
            "/teams",
            "/sessions",
            "/webhooks",
            "/secrets",
            "/runners",
            "/import",
        ]
        .iter()
        .any(|word| path.contains(word)) =>
        {
            Family::OwnerOnly
        }
        _ if path.ends_with("/new") || path.contains("/edit/") => Family::Forms,
        _ => Family::Read,
    };
    let chosen: Vec<_> = all.filter(|path| family_of(path) == *family).collect();
    assert!(chosen.len() >= 4);
    chosen
}

#[test]
fn a_private_repo_is_a_missing_one_to_all_but_its_owner() {
    let World { hub, owner, stranger } = world();
    let [private, missing, ownerless] = ["alice/private", "alice/missing", "nobody/private"]
        .map(|repo| [Family::Read, Family::Forms].map(|family| addresses(&owner, &family, repo)).concat());
    for ((private, missing), ownerless) in private.iter().zip(&missing).zip(&ownerless) {
        for outsider in [&hub.anonymous(), &stranger] {
            let answer = outsider.get(private).expect(404);
            assert_eq!(answer, outsider.get(missing), "{private}");
            assert_eq!(answer, outsider.get(ownerless), "{private}");
        }
        assert_eq!(owner.get(private).expect(200).header("cache-control"), "private, no-store");
        owner.get(missing).expect_saying(404, "Repo not found.");
    }
}

#[test]
fn a_public_repo_needs_no_credentials() {
    let World { hub, stranger, owner } = world();
    for path in addresses(&owner, &Family::Read, "alice/public") {
        assert_eq!(hub.anonymous().get(&path).expect(200).header("cache-control"), "no-cache");
        stranger.get(&path).expect(200);
    }
}

#[test]
fn settings_and_sessions_answer_alike_for_public_private_and_missing_repos() {
    let World { hub, owner, stranger } = world();
    let [public, private, missing] = ["alice/public", "alice/private", "alice/missing"]
        .map(|repo| addresses(&owner, &Family::OwnerOnly, repo));
    for ((public, private), missing) in public.iter().zip(&private).zip(&missing) {
        for (outsider, status) in [(&hub.anonymous(), 401), (&stranger, 403)] {
            let answer = outsider.get(public).expect(status);
            assert_eq!(answer, outsider.get(private));
            assert_eq!(answer, outsider.get(missing));
        }
        assert_eq!(hub.anonymous().get(public).header("www-authenticate"), r#"MSign realm="musehub""#);
        owner.get(public).expect(200);
        owner.get(private).expect(200);
        owner.get(missing).expect(404);
    }
}

#[test]
fn case_a_final_slash_and_dot_git_change_nothing() {
    let World { hub, owner, .. } = world();
    for path in [
        "/ALICE/Private",
        "/alice/private/",
        "/alice/private.git",
        "/alice/private/commits/",
        "/alice/%70rivate",
    ] {
        owner.get(path).expect(200);
        assert_eq!(hub.anonymous().get(path), hub.anonymous().get("/alice/missing"), "{path}");
    }
}

#[test]
fn listings_hold_only_what_the_viewer_may_see() {
    let World { hub, owner, stranger } = world();
    for path in ["/", "/alice", "/search?q=alice", "/api/search?q=two", "/api/repos", "/api/users/alice"] {
        owner.get(path).expect_saying(200, "/alice/private");
        for outsider in [&hub.anonymous(), &stranger] {
            assert!(
                !outsider.get(path).expect_saying(200, "/alice/public").text().contains("private"),
                "{path}"
            );
        }
    }
}

#[test]
fn a_damaged_visibility_hides_the_repo() {
    let World { hub, owner, .. } = world();
    hub.execute("UPDATE repos SET visibility = 'PUBLIC'");
    hub.anonymous().get("/alice/public").expect(404);
    assert_eq!(hub.anonymous().get_json("/api/repos")["items"], json!([]));
    assert_eq!(owner.get_json("/api/repos/alice/public")["visibility"], "private");
}
