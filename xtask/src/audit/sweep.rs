//! Calling every route as every actor, and holding each answer to the policy.

use std::collections::{BTreeMap, BTreeSet};

use hub_http::store::OrgRole;
use hub_http::{Gate, Input, Route, Surface};
use hub_policy::{Decision, PageKind, Visibility};
use hub_testkit::{Answer, Caller};

use super::actor::{Actor, Identity, OWNER, STRANGER, Who};
use super::call::{Call, Unknown, Values, send_all};
use super::fixtures::accounts::{self, ADMINISTRATOR};
use super::fixtures::{Audience, FEATURES, inbox, orgs};
use super::schemas::Validator;
use super::scratch::ScratchFixtures;
use super::ssh::SshSweep;
use super::table::is_repo_scoped;
use super::unpack::everything_in;
use super::world::{Target, World};
use super::{Check, Report};

const ROUTES_BETWEEN_REPORTS: usize = 60;

/// Which calls that change state are made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Writes {
    All,
    /// Allowed writes need repos of their own to use up, and say nothing new after a transition.
    RefusedOnly,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Expected {
    Success,
    Status(u16),
    /// A push that is let in, and whose refs are all refused.
    Declined,
}

pub(super) struct Sweep<'a> {
    pub(super) routes: &'a [Route],
    pub(super) report: &'a mut Report,
    /// The hub's state, as long as only refused calls have been made since it was taken.
    state: Option<BTreeMap<String, String>>,
    /// For each target, a copy in which allowed writes can pile up.
    scratch: BTreeMap<String, Target>,
    /// Validators that were handed out, to be offered again once their holder has lost access.
    etags: BTreeMap<String, String>,
    pub(super) seen_markers: BTreeSet<String>,
    validator: Validator,
    ssh: SshSweep,
}

/// One route, for one repo, in one check.
#[derive(Clone, Copy)]
struct Case<'a> {
    world: &'a World,
    route: &'a Route,
    target: &'a Target,
    check: Check,
}

pub(super) fn expected(route: &Route, actor: &Actor, target: &Target) -> Expected {
    let identity = actor.identity(route.surface(), target);
    let decision = match (route.gate(), &identity) {
        (_, Identity::Refused)
        | (
            Gate::Account | Gate::Org(_) | Gate::Admin | Gate::Inbox | Gate::Runner | Gate::Whoami,
            Identity::Anonymous,
        ) => Decision::Unauthorized,
        (Gate::Account | Gate::Org(_), _) if actor.account().is_none() => Decision::Forbidden,
        (Gate::Admin, _) if actor.account() != Some(ADMINISTRATOR) => Decision::Forbidden,
        (Gate::Runner, _) if actor.who != Who::Runner => Decision::Forbidden,
        (Gate::Org(needed), _) => match actor.account().and_then(orgs::role_of) {
            None => Decision::NotFound,
            Some(OrgRole::Member) if needed == OrgRole::Owner => Decision::Forbidden,
            Some(_) => Decision::Allow,
        },
        (Gate::Repo(kind), _) => target.decision(&identity, kind),
        (
            Gate::Account
            | Gate::Admin
            | Gate::Inbox
            | Gate::Runner
            | Gate::Whoami
            | Gate::Listing
            | Gate::Open(_),
            _,
        ) => Decision::Allow,
    };
    let is_cookie_on_api =
        actor.has_cookie() && identity.claims().is_some() && route.surface() == Surface::Api;
    match decision {
        // Only forms carry the token that lets a cookie change anything.
        Decision::Allow if is_cookie_on_api && route.changes_state() => Expected::Status(403),
        Decision::Allow => Expected::Success,
        refusal => Expected::Status(refusal.http_status()),
    }
}

fn expected_by_policy(case: Case<'_>, actor: &Actor, kind: PageKind) -> Expected {
    match case.target.decision(&actor.identity(case.route.surface(), case.target), kind) {
        Decision::Allow => Expected::Success,
        refusal => Expected::Status(refusal.http_status()),
    }
}

fn may(case: Case<'_>, actor: &Actor, call: &Call) -> bool {
    call.also_needs.is_none_or(|kind| case.target.allows(actor, case.route.surface(), kind))
}

impl<'a> Sweep<'a> {
    pub(super) fn new(world: &World, routes: &'a [Route], report: &'a mut Report) -> Self {
        Self {
            routes,
            report,
            state: None,
            scratch: BTreeMap::new(),
            etags: BTreeMap::new(),
            seen_markers: BTreeSet::new(),
            validator: Validator::new(&world.hub),
            ssh: SshSweep::default(),
        }
    }

    pub(super) fn run(&mut self, world: &World, targets: &[&Target], check: Check, writes: Writes) {
        self.ssh.run(world, targets, check, self.report);
        self.state = None;
        for (done, route) in self.routes.iter().enumerate() {
            if done % ROUTES_BETWEEN_REPORTS == 0 {
                (world.progress)(&format!("{}: route {} of {}", check.name(), done + 1, self.routes.len()));
            }
            if !is_repo_scoped(route) || inbox::marks_as_read(route) {
                // The values for a route outside a repo are made when it is called, and that changes the hub too.
                self.state = None;
            }
            // These refusals depend on the credential alone, and only one transition changes that.
            let is_account_write = route.changes_state() && !is_repo_scoped(route);
            if is_account_write && writes == Writes::RefusedOnly && check != Check::RevokedKey {
                continue;
            }
            let targets = if is_repo_scoped(route) { targets } else { &[&world.open] };
            for target in
                targets.iter().filter(|target| target.owner == orgs::ORG || !orgs::needs_org_repo(route))
            {
                let case = Case { world, route, target, check };
                let swept = if route.changes_state() { self.writes(case, writes) } else { self.reads(case) };
                if let Err(Unknown(name)) = swept {
                    let detail =
                        format!("cannot be exercised: give `{name}` a value in xtask/src/audit/fixtures/");
                    self.report.judge(check, route, Some(detail));
                }
            }
        }
    }

    /// Knowing an id is no permission: asks `target` for the secret's objects, and a stranger's own account
    /// for the owner's keys and browsers.
    pub(super) fn borrow_ids(&mut self, world: &World, target: &Target, check: Check) {
        let borrowed = Target { content: world.secret_content.clone(), ..target.clone() };
        let actor = |who| world.actors.iter().find(|actor| actor.who == who);
        let Some((owner, stranger)) = actor(Who::Person(OWNER)).zip(actor(Who::Person(STRANGER))) else {
            return;
        };
        for route in self.routes {
            let sender = match route.gate() {
                Gate::Repo(_) => owner,
                Gate::Account | Gate::Inbox => stranger,
                Gate::Org(_) | Gate::Admin | Gate::Runner | Gate::Whoami | Gate::Listing | Gate::Open(_) => {
                    continue;
                }
            };
            let call_for = |target, holder| {
                Values::new(world, target, holder).calls(route, &sender.caller).ok()?.into_iter().next()
            };
            let Some((mut call, own)) = call_for(&borrowed, owner).zip(call_for(target, sender)) else {
                continue;
            };
            let speaks_git = matches!(route.surface(), Surface::Git | Surface::Lfs);
            let is_same = call.path == own.path && (route.surface() != Surface::Git || call.body == own.body);
            // A PUT makes what it names.
            if is_same || call.method == "PUT" {
                continue;
            }
            call.path = call.path.replace(&format!("/keys/{OWNER}/"), &format!("/keys/{STRANGER}/"));
            let before = world.hub.snapshot();
            let answer = call.send(&sender.caller);
            let text = everything_in(&answer);
            let asked = format!("{} {}", call.path, String::from_utf8_lossy(&call.body));
            let fault = if let Some(marker) = world
                .secret_content
                .markers()
                .iter()
                .find(|marker| text.contains(*marker) && !asked.contains(*marker))
            {
                Some(format!("shows `{marker}`"))
            } else if !speaks_git && ![403, 404].contains(&answer.status) {
                Some(format!("answers {}", answer.status))
            } else {
                (world.hub.snapshot() != before).then(|| "changes something".into())
            };
            self.report.judge(
                check,
                route,
                fault.map(|fault| format!("{} with an id that belongs elsewhere {fault}", call.path)),
            );
        }
    }

    /// A marker that nobody ever saw proves nothing by its absence.
    pub(super) fn require_every_marker_seen(&mut self, world: &World) {
        // `runners.rs` has the control for these.
        let of_jobs = world.secret_content.markers_for(Audience::Jobs);
        for marker in world.markers().into_iter().filter(|marker| !of_jobs.contains(marker)) {
            let fault = (!self.seen_markers.contains(&marker))
                .then(|| format!("no route showed the owner `{marker}`"));
            self.report.judge(Check::Sweep, "the fixture", fault);
        }
    }

    fn reads(&mut self, case: Case<'_>) -> Result<(), Unknown> {
        let mut cases = Vec::new();
        for actor in &case.world.actors {
            let expected = expected(case.route, actor, case.target);
            for mut call in Values::new(case.world, case.target, actor).calls(case.route, &actor.caller)? {
                let expected = match call.also_needs {
                    Some(kind) if expected == Expected::Success => expected_by_policy(case, actor, kind),
                    _ => expected,
                };
                if let Some(etag) = self.etags.get(&call.path)
                    && expected != Expected::Success
                {
                    call = call.with_header("if-none-match", etag);
                }
                cases.push((actor, call, expected));
            }
        }
        self.send_all(case, &cases);
        Ok(())
    }

    fn writes(&mut self, case: Case<'_>, writes: Writes) -> Result<(), Unknown> {
        let Case { world, route, target, check } = case;
        let mut refused = Vec::new();
        let mut allowed = Vec::new();
        for actor in &world.actors {
            let values = Values::new(world, target, actor);
            match expected(route, actor, target) {
                Expected::Success => {
                    if let Input::Git(_) = route.input() {
                        let declined = values
                            .calls(route, &actor.caller)?
                            .into_iter()
                            .filter(|call| !may(case, actor, call));
                        refused.extend(declined.map(|call| (actor, call, Expected::Declined)));
                    }
                    allowed.push(actor);
                }
                status => refused.extend(
                    values.calls(route, &actor.caller)?.into_iter().map(|call| (actor, call, status)),
                ),
            }
        }
        // What another site could make a signed-in browser send: no token, or a foreign origin.
        for actor in allowed
            .iter()
            .filter(|actor| actor.has_cookie() && actor.identity(route.surface(), target).claims().is_some())
        {
            let calls = |form_of: &Caller| Values::new(world, target, actor).calls(route, form_of);
            let foreign = calls(&actor.caller)?
                .into_iter()
                .map(|call| call.with_header("origin", "https://other.example"));
            refused.extend(
                calls(&actor.signer)?
                    .into_iter()
                    .chain(foreign)
                    .map(|call| (*actor, call, Expected::Status(403))),
            );
        }

        // Nor does a form's real token open the API to a cookie, wherever it is put.
        for actor in world.actors.iter().filter(|actor| actor.has_cookie() && actor.account().is_some()) {
            if route.surface() == Surface::Api && writes == Writes::All {
                let status = expected(route, actor, target);
                let token = actor.caller.form_token();
                let calls = Values::new(world, target, actor).calls(route, &actor.caller)?;
                refused.extend(
                    calls.iter().flat_map(|call| call.smuggling(&token)).map(|call| (actor, call, status)),
                );
            }
        }

        // The values for other routes may have been made just now.
        let before = match self.state.take() {
            Some(state) if is_repo_scoped(route) => state,
            _ => world.hub.snapshot(),
        };
        self.send_all(case, &refused);
        let after = world.hub.snapshot();
        let changed = before.keys().chain(after.keys()).find(|part| before.get(*part) != after.get(*part));
        self.report.judge(
            check,
            route,
            changed.map(|part| format!("a refused call on {} changed `{part}`", target.path())),
        );
        if writes == Writes::RefusedOnly || allowed.is_empty() {
            self.state = Some(after);
            return Ok(());
        }
        allowed.into_iter().try_for_each(|actor| self.allowed_write(case, actor))
    }

    /// Made on a copy of the target, and on things made for this call, so that the fixture stays as it is.
    fn allowed_write(&mut self, case: Case<'_>, actor: &Actor) -> Result<(), Unknown> {
        let Case { world, route, target, .. } = case;
        let uses_repo_up = matches!(route.gate(), Gate::Repo(PageKind::Settings | PageKind::Merge))
            || route.surface() == Surface::Git;
        let copy = match is_repo_scoped(route) {
            false => target.clone(),
            true if uses_repo_up => world.copy_of(target),
            true => self.scratch.entry(target.name.clone()).or_insert_with(|| world.copy_of(target)).clone(),
        };
        accounts::prepare(world, route, &copy);
        let caller = if is_repo_scoped(route) || actor.has_cookie() {
            world.stand_in(actor, &copy)
        } else {
            actor.caller.clone()
        };
        let author = if actor.account().is_some() { &actor.signer } else { &caller };
        let scratch = ScratchFixtures::new(world, &copy, author);
        FEATURES.iter().for_each(|feature| feature.prepare(&scratch, route));
        let values = Values::new(world, &copy, actor).using_up(scratch);
        for call in values.calls(route, &caller)?.iter().filter(|call| may(case, actor, call)) {
            self.judge(Case { target: &copy, ..case }, actor, call, Expected::Success, &call.send(&caller));
        }
        if uses_repo_up {
            // Every snapshot would otherwise read it.
            world.owner.delete(&copy.api_path());
        }
        Ok(())
    }

    fn send_all(&mut self, case: Case<'_>, cases: &[(&Actor, Call, Expected)]) {
        let answers = send_all(cases.iter().map(|(actor, call, _)| (&actor.caller, call)));
        for ((actor, call, expected), answer) in cases.iter().zip(answers) {
            self.judge(case, actor, call, *expected, &answer);
            if !answer.header("etag").is_empty() {
                self.etags.insert(call.path.clone(), answer.header("etag").to_owned());
            }
        }
    }

    fn judge(&mut self, case: Case<'_>, actor: &Actor, call: &Call, expected: Expected, answer: &Answer) {
        let Case { world, route, target, check } = case;
        let text = everything_in(answer);
        let shown = world.markers_in(&text);
        let is_success = matches!(answer.status, 200..=299 | 303) && !text.contains("ng refs/");
        let is_secret_read = is_repo_scoped(route)
            && !route.changes_state()
            && (actor.account() == Some(OWNER) || !FEATURES.iter().any(|feature| feature.is_personal(route)))
            && std::rc::Rc::ptr_eq(&target.content, &world.secret_content);
        let is_secret_search = !is_repo_scoped(route)
            && call.path.contains("?q=")
            && std::rc::Rc::ptr_eq(&world.secret.content, &world.secret_content)
            && world.secret.allows(actor, route.surface(), PageKind::Repo);
        let is_storable = answer.header("cache-control") != "private, no-store";
        let is_personal = !shown.is_empty() && world.secret.visibility != Some(Visibility::Public);

        let mut hidden =
            if shown.is_empty() { Vec::new() } else { world.hidden_from(actor, route.surface()) };
        hidden.retain(|marker| expected != Expected::Success || !orgs::is_handle_shown(world, route, marker));
        let fault = match expected {
            _ if let Some(marker) = shown.iter().find(|marker| hidden.contains(marker)) => {
                Some(format!("is shown `{marker}`"))
            }
            Expected::Status(status) if answer.status != status => {
                Some(format!("gets {}, and the policy says {status}", answer.status))
            }
            Expected::Declined if is_success || answer.status != 200 => {
                Some(format!("should have its refs refused, and gets {:.200?}", answer.text()))
            }
            Expected::Success if !is_success => {
                Some(format!("should succeed, and gets {}: {:.200?}", answer.status, answer.text()))
            }
            Expected::Success if (is_secret_read || is_secret_search) && shown.is_empty() => {
                Some("succeeds, and sees no marker, so the refusals prove nothing".into())
            }
            _ if is_personal && is_storable => Some("gets private data that a cache may store".into()),
            _ => None,
        };
        self.seen_markers.extend(shown);
        self.validator.check(route, call, answer, self.report);
        self.report.judge(
            check,
            route,
            fault.map(|fault| format!("at {}, {} {fault}", call.path, actor.name)),
        );
    }
}
