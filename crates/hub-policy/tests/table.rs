//! The policy against its specification, for every input that matters.

use hub_policy::Decision::{Allow, Forbidden, NotFound, Unauthorized};
use hub_policy::Visibility::{Private, Public};
use hub_policy::class::{self, Access};
use hub_policy::{
    Claims, Class, Containment, Decision, PageKind, Permit, Role, Visibility, decide, fold_name,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Class, visibility, then the answers for anonymous, a signed stranger and the owner.
const SPECIFICATION: [(Class, Visibility, [Decision; 3]); 16] = [
    (Class::Read, Public, [Allow, Allow, Allow]),
    (Class::Read, Private, [NotFound, NotFound, Allow]),
    (Class::TakePart, Public, [Unauthorized, Allow, Allow]),
    (Class::TakePart, Private, [NotFound, NotFound, Allow]),
    (Class::Write, Public, [Unauthorized, Forbidden, Allow]),
    (Class::Write, Private, [NotFound, NotFound, Allow]),
    (Class::Report, Public, [Unauthorized, Forbidden, Allow]),
    (Class::Report, Private, [NotFound, NotFound, Allow]),
    (Class::OwnerOnly, Public, [Unauthorized, Forbidden, Allow]),
    (Class::OwnerOnly, Private, [Unauthorized, Forbidden, Allow]),
    (Class::GitFetch, Public, [Allow, Allow, Allow]),
    (Class::GitFetch, Private, [Unauthorized, NotFound, Allow]),
    (Class::GitPush, Public, [Unauthorized, Forbidden, Allow]),
    (Class::GitPush, Private, [Unauthorized, NotFound, Allow]),
    (Class::GitPropose, Public, [Unauthorized, Allow, Allow]),
    (Class::GitPropose, Private, [Unauthorized, NotFound, Allow]),
];

fn callers() -> [Option<Claims>; 3] {
    [None, Some(Claims::new("bob")), Some(Claims::new("alice"))]
}

#[test]
fn every_kind_follows_the_rule_of_its_class() {
    for &kind in PageKind::ALL {
        for visibility in [Public, Private] {
            let row = SPECIFICATION.iter().find(|row| (row.0, row.1) == (kind.class(), visibility)).unwrap();
            let answers = callers().map(|claims| decide(visibility, claims.as_ref(), "alice", kind));
            assert_eq!(answers, row.2, "{kind:?} on a {visibility:?} repo");
        }
    }
}

#[test]
fn readers_take_part_and_writers_also_write() {
    for &kind in PageKind::ALL {
        let expected = match kind.class() {
            Class::Read | Class::GitFetch | Class::TakePart | Class::GitPropose => [Allow, Allow],
            Class::Write | Class::Report | Class::GitPush => [Forbidden, Allow],
            _ => [Forbidden, Forbidden],
        };
        for visibility in [Public, Private] {
            let ask = |role| decide(visibility, Some(&Claims::new("bob").with_role(role)), "alice", kind);
            assert_eq!([Role::Read, Role::Write].map(ask), expected, "{kind:?}");
        }
    }
}

#[test]
fn being_a_reporter_adds_only_reporting_and_only_for_one_who_reads() {
    for role in [None, Some(Role::Read), Some(Role::Write)] {
        let plain = Claims::new("bob").with_role(role);
        for (&kind, visibility) in PageKind::ALL.iter().flat_map(|kind| [(kind, Public), (kind, Private)]) {
            let ask = |claims: &Claims| decide(visibility, Some(claims), "alice", kind);
            let expected = if kind == PageKind::ReportCheck && role.is_some() { Allow } else { ask(&plain) };
            assert_eq!(ask(&plain.clone().reporting()), expected, "{role:?} {kind:?}");
        }
    }
}

#[test]
fn a_job_reads_and_at_most_publishes() {
    for &kind in PageKind::ALL {
        let reads = matches!(kind.class(), Class::Read | Class::GitFetch);
        let may = |ceiling| {
            let job = Claims::new("alice").delegated_to("runner", ceiling).reporting().for_job();
            decide(Private, Some(&job), "alice", kind).is_allowed()
        };
        let expected = [false, reads, reads || kind == PageKind::Publish];
        assert_eq!([None, Some(Role::Read), Some(Role::Write)].map(may), expected, "{kind:?}");
    }
}

#[test]
fn containment_takes_away_every_write_and_changes_nothing_else() {
    let roles = [None, Some(Role::Read), Some(Role::Write)];
    for (role, ceiling) in roles.into_iter().flat_map(|role| roles.map(|ceiling| (role, ceiling))) {
        let agent = Claims::new("bob").with_role(role).delegated_to("bot", ceiling).reporting();
        for (&kind, visibility) in PageKind::ALL.iter().flat_map(|kind| [(kind, Public), (kind, Private)]) {
            let ask = |claims: Claims| decide(visibility, Some(&claims), "alice", kind);
            let plain = ask(agent.clone());
            assert_eq!(ask(agent.clone().contained(Containment::Holds)), plain);
            let writes = !matches!(kind.class(), Class::Read | Class::GitFetch);
            let expected = if plain == Allow && writes { Forbidden } else { plain };
            for containment in [Containment::WiderAudience, Containment::OtherRepo] {
                let held_back = agent.clone().contained(containment);
                assert_eq!(ask(held_back.clone()), expected, "{held_back:?} {kind:?}");
                assert_eq!(ask(held_back.contained(Containment::Holds)), expected);
            }
        }
    }
}

#[test]
fn an_agent_has_the_lesser_of_its_ceiling_and_its_operators_rights() {
    let roles = [None, Some(Role::Read), Some(Role::Write)];
    let operators =
        roles.map(|role| Claims::new("bob").with_role(role)).into_iter().chain([Claims::new("alice")]);
    for (operator, ceiling) in operators.flat_map(|operator| roles.map(|ceiling| (operator.clone(), ceiling)))
    {
        // Neither bearing the owner's name nor being delegated to again widens anything.
        let agent = operator.clone().delegated_to("bot", ceiling).delegated_to("alice", Some(Role::Write));
        let at_ceiling = ceiling.map(|role| Claims::new("bob").with_role(role));
        for (&kind, visibility) in PageKind::ALL.iter().flat_map(|kind| [(kind, Public), (kind, Private)]) {
            let may = |claims| decide(visibility, claims, "alice", kind).is_allowed();
            assert_eq!(
                may(Some(&agent)),
                may(Some(&operator)) && may(at_ceiling.as_ref()),
                "{agent:?} {kind:?}"
            );
            if visibility == Private && !decide(Private, Some(&agent), "alice", PageKind::Repo).is_allowed() {
                assert_eq!(
                    decide(Private, Some(&agent), "alice", kind),
                    decide(Private, Some(&Claims::new("eve")), "alice", kind)
                );
            }
        }
    }
}

#[test]
fn kinds_are_in_the_right_class() {
    use PageKind::*;
    let of = |class| PageKind::ALL.iter().copied().filter(|kind| kind.class() == class).collect::<Vec<_>>();
    assert_eq!(
        of(Class::Read),
        [
            Repo, Commits, Tree, Blob, Blame, View, Issues, Proposals, Releases, Intel, Symbols, Agents,
            Mists, Checks
        ]
    );
    assert_eq!(of(Class::TakePart), [OpenIssue, Comment, Propose, Watch]);
    assert_eq!(of(Class::Write), [Merge, Publish, Triage, RunJobs]);
    assert_eq!(of(Class::Report), [ReportCheck]);
    assert_eq!(of(Class::OwnerOnly), [Sessions, Settings]);
    assert_eq!(of(Class::GitFetch), [Fetch]);
    assert_eq!(of(Class::GitPush), [Push]);
    assert_eq!(of(Class::GitPropose), [PushProposal]);
}

#[test]
fn a_permit_needs_an_allow_and_a_kind_of_its_own_class() {
    fn check<A: Access>() {
        for &kind in PageKind::ALL {
            for visibility in [Public, Private] {
                for claims in callers() {
                    let answer = Permit::<A>::request(visibility, claims.as_ref(), "alice", kind)
                        .map_or_else(Decision::from, |_| Allow);
                    let decision = decide(visibility, claims.as_ref(), "alice", kind);
                    assert_eq!(answer, if kind.class() == A::CLASS { decision } else { NotFound });
                }
            }
        }
    }
    check::<class::Read>();
    check::<class::TakePart>();
    check::<class::Write>();
    check::<class::OwnerOnly>();
    check::<class::GitFetch>();
    check::<class::GitPush>();
    check::<class::GitPropose>();
}

#[test]
fn only_ascii_case_is_ignored() {
    let opens =
        |handle, owner| decide(Private, Some(&Claims::new(handle)), owner, PageKind::Repo).is_allowed();
    assert!(opens("KIM", "kim"));
    assert!(!opens("\u{212a}im", "kim"));
    assert!(!opens("kim ", "kim"));
    assert!(!opens("", ""));
}

#[test]
fn only_the_exact_word_is_public() {
    assert_eq!(Visibility::from_stored("public"), Public);
    for stored in ["private", "Public", "public ", "", "internal"] {
        assert_eq!(Visibility::from_stored(stored), Private);
    }
}

#[test]
fn decisions_map_to_http() {
    assert_eq!([Allow, NotFound, Unauthorized, Forbidden].map(Decision::http_status), [200, 404, 401, 403]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_private_repo_opens_to_its_owner_alone(
        handle in "[aAkK\u{212a}]{1,2}",
        owner in "[aAkK\u{212a}]{1,2}",
        kind in proptest::sample::select(PageKind::ALL),
    ) {
        let decision = decide(Private, Some(&Claims::new(handle.as_str())), &owner, kind);
        prop_assert_eq!(decision.is_allowed(), fold_name(&handle) == fold_name(&owner));
    }
}
