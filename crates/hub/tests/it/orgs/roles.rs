//! What owners, members and teams can do in an organisation's repos.

use hub_store::gated::AccountState;
use hub_testkit::Caller;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{RngSeed, TestRunner};
use serde_json::json;

use super::{Acme, ORG, ORG_API, ORG_REPO, standing};
use crate::{column, lines};

#[test]
fn owners_stand_as_the_owner_and_their_agents_do_not() {
    let acme = Acme::new();
    let olga = acme.add("olga", "owner");
    let mia = acme.add("mia", "member");
    let tom = acme.developer("tom");
    let agent = olga.spawn_agent("bot", &[ORG_REPO], "write");
    assert_eq!(
        [&olga, &agent, &tom, &mia].map(|caller| standing(caller, ORG_API)),
        ["owner", "write", "write", "none"]
    );
    let session = acme.alice.create(&format!("{ORG_API}/sessions"), &json!({"intent": "Plan"}), "id");
    assert_eq!(
        column(&olga.get_json(&format!("{ORG_API}/sessions/{session}"))["participants"], "handle"),
        ["alice"]
    );
    acme.tree.commit("Second");
    acme.tree.push(&tom.git_url(ORG_REPO));

    for page in ["settings", "settings/access", "sessions"] {
        let ask = |caller: &Caller, repo| caller.get(&format!("/acme/{repo}/{page}"));
        for (caller, status) in [(&acme.hub.anonymous(), 401), (&mia, 403), (&tom, 403), (&agent, 403)] {
            assert_eq!(ask(caller, "api").expect(status), ask(caller, "missing"));
        }
        assert_eq!(["api", "missing"].map(|repo| ask(&olga, repo).status), [200, 404]);
    }
    let create = |caller: &Caller, name| caller.post("/api/repos", &json!({"owner": "acme", "name": name}));
    assert_eq!(create(&mia, "api").expect(403), create(&mia, "missing"));
    create(&olga, "api").expect_saying(409, "`acme` already has");
}

#[test]
fn an_approval_counts_while_its_author_is_in_the_team() {
    let acme = Acme::new();
    let tom = acme.developer("tom");
    acme.alice.put(&format!("{ORG_API}/protected-branches/main"), &json!({"require_approval": true}));
    acme.tree.git(&["switch", "--create", "fix"]);
    let head = acme.tree.write("fix", "1").commit("Fix");
    acme.tree.push(&acme.alice.git_url(ORG_REPO));
    acme.alice
        .post(&format!("{ORG_API}/proposals"), &json!({"title": "Fix", "from_branch": "fix"}))
        .expect(201);
    tom.post(&format!("{ORG_API}/proposals/1/reviews"), &json!({"verdict": "approve", "head": head}))
        .expect(201);
    let merge = || {
        acme.alice.post(&format!("{ORG_API}/proposals/1/merge"), &json!({"method": "merge", "head": head}))
    };
    let membership = format!("{ORG}/teams/dev/members/tom");
    acme.alice.delete(&membership).expect(204);
    merge().expect_saying(409, "approv");
    acme.alice.put(&membership, &json!({}));
    let set_state = |state| acme.hub.operator().set_state(&"tom".parse().unwrap(), state).unwrap();
    set_state(AccountState::Suspended);
    merge().expect_saying(409, "approv");
    set_state(AccountState::Active);
    merge().expect(200);
}

#[test]
fn the_access_page_says_who_and_why_and_since_when() {
    let acme = Acme::new();
    let tom = acme.developer("tom");
    acme.add("mia", "member");
    acme.alice.grant(ORG_REPO, "tom", "read");
    tom.spawn_agent("bot", &[ORG_REPO], "read");
    let readers = || acme.alice.get_json(&format!("{ORG_API}/settings/readers"))["items"].take();
    assert_eq!(
        lines(&readers(), &["/handle", "/role", "/reasons/0/kind", "/reasons/1/team"]),
        ["alice owner org_owner -", "tom write collaborator dev", "bot read agent -"]
    );
    acme.alice.get(&format!("{ORG_REPO}/settings/access")).expect_saying(200, "In the team dev (write)");

    acme.alice.put(&format!("{ORG_API}/protected-branches/main"), &json!({}));
    for visibility in ["public", "public", "private"] {
        acme.alice.json("PATCH", ORG_API, &json!({"visibility": visibility})).expect(200);
    }
    acme.alice.delete(&format!("{ORG}/members/tom")).expect(204);
    assert_eq!(column(&readers(), "handle"), ["alice"]);
    let log = acme.alice.get_json(&format!("{ORG_API}/settings/log"));
    assert_eq!(
        lines(&log["items"], &["/action", "/subject", "/detail"]),
        [
            "revoked tom ",
            "left_team tom dev",
            "visibility_changed  private",
            "visibility_changed  public",
            "protected main ",
            "granted tom read",
            "joined_team tom dev",
            "team_granted dev write",
            "created  private",
        ]
    );
}

/// What the test believes of one person, who is given and loses rights in a random order.
#[derive(Default)]
struct Model {
    org_role: Option<&'static str>,
    grant: Option<&'static str>,
    in_team: [bool; 2],
    team_role: [Option<&'static str>; 2],
}

impl Model {
    fn standing(&self) -> &'static str {
        let of_teams = [0, 1].map(|team| if self.in_team[team] { self.team_role[team] } else { None });
        if self.org_role == Some("owner") {
            "owner"
        } else {
            self.grant.max(of_teams[0]).max(of_teams[1]).unwrap_or("none")
        }
    }
}

#[test]
fn the_gate_the_listing_and_the_access_page_agree_after_any_steps() {
    let acme = Acme::new();
    let alice = &acme.alice;
    let pat = acme.hub.user("pat");
    (0..2).for_each(|team| alice.put(&format!("{ORG}/teams/t{team}"), &json!({})));
    let mut runner =
        TestRunner::new(ProptestConfig { rng_seed: RngSeed::Fixed(13), ..ProptestConfig::default() });
    let steps = prop::collection::vec((0..9_u8, 0..2_usize, any::<bool>()), 150)
        .new_tree(&mut runner)
        .unwrap()
        .current();
    let mut model = Model::default();
    let mut seen = std::collections::BTreeSet::new();
    for (count, (step, team, is_higher)) in steps.into_iter().enumerate() {
        let role = if is_higher { "write" } else { "read" };
        // The query keeps a repeated step from being a replay.
        let send = |method, path: String, role: &str| {
            alice.json(method, &format!("{path}?{count}"), &json!({"role": role})).status < 300
        };
        let member = format!("{ORG}/members/pat");
        let seat = format!("{ORG}/teams/t{team}/members/pat");
        let grant = format!("{ORG_API}/collaborators/pat");
        let team_grant = format!("{ORG_API}/teams/t{team}");
        match step {
            0 => {
                let role = if is_higher && team == 0 { "owner" } else { "member" };
                assert!(send("PUT", member, role));
                model.org_role = Some(role);
            }
            1 if send("DELETE", member, "") => {
                model = Model { team_role: model.team_role, ..Model::default() }
            }
            1 => assert_eq!(model.org_role, None),
            2 | 3 => {
                assert_eq!(send("PUT", seat, ""), model.org_role.is_some());
                model.in_team[team] = model.org_role.is_some();
            }
            4 => assert_eq!(send("DELETE", seat, ""), std::mem::take(&mut model.in_team[team])),
            5 => model.grant = send("PUT", grant, role).then_some(role),
            6 => assert_eq!(send("DELETE", grant, ""), model.grant.take().is_some()),
            7 => model.team_role[team] = send("PUT", team_grant, role).then_some(role),
            _ => assert_eq!(send("DELETE", team_grant, ""), model.team_role[team].take().is_some()),
        }
        let expected = model.standing();
        seen.insert(expected);
        assert_eq!(standing(&pat, ORG_API), expected, "step {count}");
        assert_eq!(
            pat.get_json("/api/repos")["items"].as_array().unwrap().len(),
            usize::from(expected != "none")
        );
        let readers = alice.get_json(&format!("{ORG_API}/settings/readers"));
        assert_eq!(readers["items"][1]["role"].as_str().unwrap_or("none"), expected, "step {count}");
    }
    assert_eq!(seen.len(), 4);
}
