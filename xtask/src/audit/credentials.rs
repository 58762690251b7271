//! No credential makes a stronger one: every kind of credential, against every route that could make or end one.
//!
//! Answers are not what is judged here. The live credentials are read from the database before and after each call,
//! and whatever changed must be something that the caller's credential may do.

use std::collections::BTreeSet;

use hub_http::{Gate, Route};
use hub_testkit::{Caller, Proof, key_named};

use super::actor::{Actor, OWNER, Who};
use super::call::{Call, Values};
use super::fixtures::accounts;
use super::fixtures::orgs::SUSPENDED_MEMBER;
use super::scratch::ScratchFixtures;
use super::table::is_repo_scoped;
use super::world::World;
use super::{Check, Report};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Key,
    Passkey,
    Agent,
    LoginLink,
    Browser,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Effect {
    Makes(Kind),
    Ends(Kind),
}

/// What a caller has to show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Strength {
    /// Nothing, something that has ended or is suspended, a git password, or an agent's key.
    None,
    Cookie,
    /// A cookie that a passkey or a login link has only just made.
    FreshCookie,
    Signature,
}

/// All that each may do, and only to its own account. Each must also be seen to happen.
fn allowed() -> BTreeSet<(Strength, Effect)> {
    let made = [Kind::Key, Kind::Passkey, Kind::Agent, Kind::LoginLink].map(Effect::Makes);
    let ended = [Kind::Key, Kind::Passkey, Kind::Agent, Kind::Browser].map(Effect::Ends);
    let strong = [Strength::Signature, Strength::FreshCookie];
    let by_strong = strong
        .into_iter()
        .flat_map(|strength| made.into_iter().chain(ended).map(move |effect| (strength, effect)));
    by_strong.chain(ended.map(|effect| (Strength::Cookie, effect))).collect()
}

/// Each lists the live ones of a kind, as `HOLDER ID`.
const QUERIES: [(Kind, &str); 5] = [
    (
        Kind::Passkey,
        "SELECT handle || ' ' || keys.id AS value FROM keys JOIN identities ON identities.id = identity_id
         WHERE revoked_at IS NULL AND keys.kind NOT IN ('ed25519', 'ssh')",
    ),
    (
        Kind::Key,
        "SELECT handle || ' ' || keys.id AS value FROM keys JOIN identities ON identities.id = identity_id
         WHERE revoked_at IS NULL AND keys.kind IN ('ed25519', 'ssh') AND identities.kind = 'person'",
    ),
    (
        Kind::Agent,
        "SELECT operator_handle || ' ' || keys.id AS value FROM agents JOIN keys USING (identity_id)
         WHERE revoked_at IS NULL AND expires_at > 0",
    ),
    (
        Kind::LoginLink,
        "SELECT handle || ' ' || token_hash AS value FROM login_links
         JOIN keys ON keys.id = key_id JOIN identities ON identities.id = identity_id",
    ),
    (
        Kind::Browser,
        "SELECT handle || ' ' || browsers.id AS value FROM browsers
         JOIN keys ON keys.id = key_id JOIN identities ON identities.id = identity_id",
    ),
];

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Credential {
    kind: Kind,
    holder: String,
    id: String,
}

/// `is_whole` says that no route was left out, so that every allowed effect can be expected.
pub(super) fn check(world: &World, routes: &[Route], is_whole: bool, report: &mut Report) {
    let allowed = allowed();
    let mut seen = BTreeSet::new();
    let mut others = ended_credentials(world);
    others.extend(accounts::actors(world, SUSPENDED_MEMBER));
    let actors = world.actors.iter().chain(&others);
    let cases: Vec<_> =
        actors.flat_map(|actor| strengths(actor).iter().map(move |strength| (actor, *strength))).collect();
    for route in routes.iter().filter(|route| route.changes_state() && !is_repo_scoped(route)) {
        for &(actor, strength) in &cases {
            // A call may sign its own browser out.
            let caller = if actor.is_browser() { actor.signer.sign_in() } else { actor.caller.clone() };
            if strength == Strength::Cookie {
                world.hub.age_browsers();
            }
            let scratch = ScratchFixtures::new(world, &world.open, &caller);
            let values = Values::new(world, &world.open, actor).using_up(scratch);
            // A route that cannot be called is the sweep's finding.
            let Some(call) = values.calls(route, &caller).unwrap_or_default().into_iter().next() else {
                continue;
            };
            let mut calls =
                if strength == Strength::Cookie { call.smuggling(&caller.form_token()) } else { Vec::new() };
            calls.extend(with_cookie_as_link(&call, &caller));
            calls.push(call);
            let mut before = live(world);
            for call in calls {
                call.send(&caller);
                let after = live(world);
                let effects = unexplained(route, actor, &before, &after);
                before = after;
                let fault = effects.iter().find(|(effect, holder)| {
                    actor.account() != Some(holder) || !allowed.contains(&(strength, *effect))
                });
                let fault = fault.map(|(effect, holder)| {
                    format!("at {}, {}: {effect:?} of {holder}'s", call.path, actor.name)
                });
                report.judge(Check::Credentials, route, fault);
                seen.extend(effects.into_iter().map(|(effect, _)| (strength, effect)));
            }
        }
        accounts::make_room(world);
    }
    if !is_whole {
        return;
    }
    for allowed in &allowed {
        let fault = (!seen.contains(allowed))
            .then(|| format!("{allowed:?} never happened, so its refusals prove nothing"));
        report.judge(Check::Credentials, "the fixture", fault);
    }
}

fn strengths(actor: &Actor) -> &'static [Strength] {
    match (actor.who, actor.caller.proof()) {
        (Who::Person(_), Proof::MSign(..)) => &[Strength::Signature],
        (Who::Person(_), Proof::Cookie(_)) => &[Strength::Cookie, Strength::FreshCookie],
        _ => &[Strength::None],
    }
}

/// The owner's own, which once worked or are meant for something else.
fn ended_credentials(world: &World) -> Vec<Actor> {
    let owner = &world.owner;
    let key_id = owner.add_key("lost", "lost");
    let lost_key = owner.signing_as(OWNER, key_named("lost"));
    let browser_of_lost_key = lost_key.sign_in();
    let agent_of_lost_key = lost_key.spawn_agent(&world.new_name(), &[], "write");
    owner.delete(&format!("/api/auth/keys/{OWNER}/{key_id}")).expect(204);
    let signed_out = owner.sign_in();
    signed_out.form("/logout", &[]).expect(303);
    vec![
        Actor::new("a revoked key", Who::Impostor, &lost_key),
        Actor::new("a revoked key's agent", Who::Impostor, &agent_of_lost_key),
        Actor::new("a revoked key's cookie", Who::Nobody, &browser_of_lost_key),
        Actor::new("a cookie that was signed out", Who::Nobody, &signed_out),
        Actor::new(
            "a login link as a cookie",
            Who::Nobody,
            &owner.with_cookie(format!("hub_session={}", owner.login_token())),
        ),
    ]
}

/// A cookie that could pass for a login link could renew itself for ever.
fn with_cookie_as_link(call: &Call, caller: &Caller) -> Option<Call> {
    let Proof::Cookie(cookie) = caller.proof() else { return None };
    let (_, secret) = cookie.split_once('=')?;
    call.body
        .starts_with(b"token=")
        .then(|| Call { body: caller.form_body(&[("token", secret)]).into(), ..call.clone() })
}

fn live(world: &World) -> BTreeSet<Credential> {
    // One query serves all the kinds, since each opens a connection.
    let parts = QUERIES
        .iter()
        .enumerate()
        .map(|(at, (_, query))| format!("SELECT '{at} ' || value AS value FROM ({query}) AS found"));
    let credential = |row: &String| {
        let (at, rest) = row.split_once(' ')?;
        let (holder, id) = rest.split_once(' ')?;
        let (kind, _) = QUERIES.get(at.parse::<usize>().ok()?)?;
        Some(Credential { kind: *kind, holder: holder.to_owned(), id: id.to_owned() })
    };
    world.hub.ask(&parts.collect::<Vec<_>>().join(" UNION ALL ")).iter().filter_map(credential).collect()
}

/// What changed, with whose it is. An open route takes its proof from the body, and that explains some changes: a key
/// or a passkey becomes a new account, and a login link or a passkey becomes a browser of the same person.
fn unexplained(
    route: &Route,
    actor: &Actor,
    before: &BTreeSet<Credential>,
    after: &BTreeSet<Credential>,
) -> Vec<(Effect, String)> {
    let is_new = |holder: &String| before.iter().all(|each| each.holder != *holder);
    let made = after.difference(before).map(|each| (Effect::Makes(each.kind), each.holder.clone()));
    let ended = before.difference(after).map(|each| (Effect::Ends(each.kind), each.holder.clone()));
    let effects: Vec<_> = made.chain(ended).collect();
    let is_explained = match effects.as_slice() {
        [(Effect::Makes(Kind::Key), holder)] => is_new(holder),
        [(Effect::Makes(Kind::Passkey), holder), (Effect::Makes(Kind::Browser), same)] => {
            holder == same && is_new(holder)
        }
        [(Effect::Makes(Kind::Browser), holder)] if route.to_string() == "POST /login/passkey" => {
            holder == actor.account().unwrap_or(OWNER)
        }
        [(Effect::Makes(Kind::Browser), holder), (Effect::Ends(Kind::LoginLink), giver)] => holder == giver,
        _ => false,
    };
    if is_explained && matches!(route.gate(), Gate::Open(_)) { Vec::new() } else { effects }
}
