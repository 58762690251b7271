//! Cached pages, and the bounds on anonymous work.

use std::io::Write;
use std::net::TcpStream;
use std::sync::RwLock;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use hub_api::Readable;
use hub_http::Surface::Page;
use hub_http::{Request, Response, Result, Route};
use hub_policy::PageKind;
use hub_testkit::{Caller, Options, eventually};
use serde_json::json;

use crate::{API, Fixture, REPO, noise};

/// With a public repo, and one more route.
fn fixture_with(route: Route) -> Fixture {
    let fixture = Fixture::with(Options {
        routes: [hub::server::routes(), vec![route]].concat(),
        ..Options::default()
    });
    fixture.alice.json("PATCH", API, &json!({"visibility": "public"})).expect(200);
    fixture.index(&[("README.md", "# Notes\n")]);
    fixture
}

#[test]
fn a_remembered_page_follows_every_change() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let tree = &fixture.tree;
    let gains = |path: &str, text: &str, change: &dyn Fn()| {
        fixture.hub.wait_for_jobs();
        assert!(!fixture.page(path).expect(200).text().contains(text), "{text}");
        change();
        fixture.page(path).expect_saying(200, text);
    };
    gains("", "Rewritten", &|| {
        tree.write("README.md", "Rewritten");
        fixture.save("Second");
    });
    gains("/commits", "v7.7", &|| drop(tree.git(&["push", &fixture.remote(), "HEAD:refs/tags/v7.7"])));
    gains("/tags", "v8.8", &|| {
        drop(alice.create(&format!("{API}/releases"), &json!({"tag": "v8.8", "target": "main"}), "tag"))
    });
    gains("", "Issues<span class=\"badge\">1", &|| {
        drop(alice.create(&format!("{API}/issues"), &json!({"title": "One"}), "number"))
    });
    gains("", "Described", &|| {
        drop(alice.json("PATCH", API, &json!({"description": "Described"})).expect(200))
    });
    let proposal = fixture.propose("topic", "merged.txt", "text");
    gains("/tree/main", "merged.txt", &|| {
        drop(alice.post(&format!("{proposal}/merge"), &json!({})).expect(200))
    });
}

#[test]
fn a_page_is_remembered_for_one_viewer_and_only_behind_the_gate() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let count = |_: &Request, _: Readable| Ok(Response::text(RUNS.fetch_add(1, SeqCst).to_string()));
    let fixture = fixture_with(Page.get("R/probe", "").cached().repo(PageKind::Repo, count));
    let alice = &fixture.alice;
    let path = format!("{REPO}/probe");
    let viewers =
        [fixture.hub.anonymous(), alice.clone(), fixture.hub.user("bob"), alice.sign_in(), alice.sign_in()];
    for _ in 0..2 {
        assert_eq!(viewers.each_ref().map(|viewer| viewer.get(&path).text()), ["0", "1", "2", "3", "4"]);
    }
    let known = viewers[0].get(&path).header("etag").to_owned();
    let revalidate = || viewers[0].send("GET", &path, &[("if-none-match", &known)], b"").status;
    assert_eq!(revalidate(), 304);
    // Behind the hub's back, so that nothing outdates what it has cached.
    fixture.hub.execute("UPDATE repos SET visibility = 'private'");
    assert_eq!((revalidate(), viewers[2].get(&path).status), (404, 404));
    alice.get(&path).expect_saying(200, "1");
}

#[test]
fn crawlers_are_bounded_and_share_their_work_while_people_get_through() {
    static HOLD: RwLock<()> = RwLock::new(());
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    fn slow(request: &Request, _: Readable) -> Result<Response> {
        if request.viewer().handle().is_none() {
            RUNS.fetch_add(1, SeqCst);
            drop(HOLD.read());
        }
        Ok(Response::text("done"))
    }
    let fixture = fixture_with(Page.get("R/probe", "").costly().cached().repo(PageKind::Repo, slow));
    let hidden = fixture.alice.create_repo("hidden", "private");
    let path = format!("{REPO}/probe");
    let cores = std::thread::available_parallelism().unwrap().get();
    let refused = AtomicUsize::new(0);
    let visitor = || Caller::anonymous(fixture.hub.url(), fixture.hub.url());
    std::thread::scope(|scope| {
        let _held = HOLD.write();
        for _ in 0..10 * cores {
            let crawler = visitor();
            let path = &path;
            let refused = &refused;
            scope.spawn(move || {
                let answer = crawler.get(path);
                if answer.status != 200 {
                    assert_eq!(answer.expect_saying(503, "sign in").header("retry-after"), "10");
                    refused.fetch_add(1, SeqCst);
                }
            });
        }
        eventually("those past the bound are refused", || refused.load(SeqCst) >= cores);
        fixture.alice.get(&path).expect_saying(200, "done");
        visitor().get(REPO).expect_saying(200, "Notes");
        visitor().get(&format!("{hidden}/probe")).expect(404);
    });
    assert!(refused.into_inner() <= 9 * cores);
    visitor().get(&path).expect_saying(200, "done");
    assert_eq!(RUNS.load(SeqCst), 1);
}

#[test]
fn work_stops_when_its_client_leaves() {
    static STAGE: AtomicUsize = AtomicUsize::new(0);
    fn endless(_: &Request, repo: Readable) -> Result<Response> {
        let git = repo.git()?;
        let tip = git.default_branch()?.unwrap().id;
        let readme = git.entries(git.commit(tip)?.tree)?[0].node.id;
        while git.blob(readme).is_ok() {
            STAGE.store(1, SeqCst);
        }
        STAGE.store(2, SeqCst);
        Ok(Response::text(""))
    }
    let fixture = fixture_with(Page.get("R/probe", "").repo(PageKind::Repo, endless));
    let mut client = TcpStream::connect(fixture.hub.url().trim_start_matches("http://")).unwrap();
    write!(client, "GET {REPO}/probe HTTP/1.1\r\nhost: hub\r\n\r\n").unwrap();
    eventually("the work begins", || STAGE.load(SeqCst) == 1);
    drop(client);
    eventually("the work stops", || STAGE.load(SeqCst) == 2);
}

#[test]
fn a_large_repo_gets_a_commit_graph_and_a_bitmap() {
    let fixture = Fixture::new();
    fixture.tree.write("noise", noise(2 << 20));
    fixture.index(&[]);
    let objects = fixture.hub.repo_folders()[0].join("objects");
    let mut packs = std::fs::read_dir(objects.join("pack")).unwrap();
    assert!(packs.any(|file| file.unwrap().path().extension().unwrap() == "bitmap"));
    assert!(objects.join("info/commit-graphs/commit-graph-chain").exists());
}
