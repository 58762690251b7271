//! Two processes with one database and one data folder.

use hub_testkit::workload::{Ack, WORKER, Workload, verify};
use hub_testkit::{Installation, WorkTree, eventually, key_named};
use serde_json::json;

use crate::{API, HUB, REPO, Served};

#[test]
fn what_one_node_does_holds_on_the_others_next_request() {
    let Served { hub, node: first, alice, tree } = Served::with("");
    let second = hub.serve("");
    let there = alice.beside(&second.anonymous());
    let visitor = second.anonymous();

    alice.json("PATCH", API, &json!({"visibility": "public"})).expect(200);
    hub.wait_for_jobs();
    visitor.get(REPO).expect_saying(200, "Notes");
    tree.write("README.md", "Rewritten").commit("Second");
    tree.push(&alice.git_url(REPO));
    visitor.get(REPO).expect_saying(200, "Rewritten");
    alice.json("PATCH", API, &json!({"visibility": "private"})).expect(200);
    visitor.get(REPO).expect(404);
    there.get(REPO).expect(200);

    let key = alice.add_key("spare", "spare");
    let spare = visitor.signing_as("alice", key_named("spare"));
    let browser = spare.sign_in();
    assert_eq!([&spare, &browser].map(|caller| caller.get(REPO).status), [200, 200]);
    alice.delete(&format!("/api/auth/keys/alice/{key}")).expect(204);
    assert_eq!([&spare, &browser].map(|caller| caller.get(REPO).status), [401, 404]);

    let token = there.login_token();
    let signed_in = first.anonymous().form("/login", &[("token", &token)]).expect(303);
    let again = visitor.form("/login", &[("token", &token)]);
    assert!(
        !signed_in.header("set-cookie").is_empty()
            && again.status >= 400
            && again.header("set-cookie").is_empty()
    );

    let path = format!("{API}/issues");
    let body = br#"{"title": "Once"}"#;
    let (name, value) = alice.credential("POST", &path, body).unwrap();
    first.anonymous().send("POST", &path, &[(name, &value)], body).expect(201);
    visitor.send("POST", &path, &[(name, &value)], body).expect(401);
}

#[test]
fn of_racing_pushes_each_is_kept_or_refused() {
    let Served { hub, node: first, .. } = Served::with("");
    let second = hub.serve("");
    std::thread::scope(|scope| {
        for (pusher, node) in [&first, &second, &first, &second].into_iter().enumerate() {
            let url = node.user("alice").git_url(REPO);
            scope.spawn(move || {
                let tree = WorkTree::clone_from(&url, &[]);
                for round in 0..3 {
                    tree.write(format!("{pusher}-{round}"), "text").commit("Race");
                    eventually("the push gets through", || {
                        tree.git(&["pull", "--rebase"]);
                        tree.attempt(&["push"]).is_ok()
                    });
                }
            });
        }
    });
    let tree = WorkTree::clone_from(&first.user("alice").git_url(REPO), &[]);
    assert_eq!(tree.git(&["ls-files"]).lines().count(), 13);
    assert_eq!(hub.database.ask("SELECT id AS value FROM pushes").len(), 13);
}

#[test]
fn nodes_that_start_together_share_all_kinds_of_work() {
    let hub = Installation::of(HUB);
    let nodes = std::thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(|| hub.serve(""))).map(|it| it.join().unwrap())
    });
    hub.add_user(WORKER);
    let owners = nodes.each_ref().map(|node| node.user(WORKER));
    let workload = Workload::prepare(&owners[0]);
    let enough = || eventually("work has been done", || workload.ledger().contains(&Ack::Merged(6)));
    workload.run(&owners, enough, || {});
    owners.iter().for_each(|owner| verify(owner, &workload.ledger()));
    hub.admin("check");
}

#[test]
fn a_job_whose_node_died_is_finished_by_the_other() {
    let Served { hub, node: first, alice, tree } = Served::with("");
    hub.wait_for_jobs();
    let folder = hub.data_dir().join("repos").read_dir().unwrap().next().unwrap().unwrap().path();
    // While this is held, the job that follows a push cannot get on.
    let turn = std::fs::File::open(folder.join("hub-packing.turn")).unwrap();
    turn.lock().unwrap();
    tree.commit("Second");
    tree.push(&alice.git_url(REPO));
    let running = || hub.database.ask("SELECT id AS value FROM jobs WHERE kind = 'upkeep' AND is_running");
    eventually("the first node takes the job", || !running().is_empty());

    let _second = hub.serve("");
    first.kill_with_its_gits();
    turn.unlock().unwrap();
    assert!(folder.join("refs/heads/main").exists());
    hub.wait_for_jobs();
    assert!(!folder.join("refs/heads/main").exists(), "the refs were not packed");
}
