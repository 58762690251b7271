//! What outsiders are told before the private repo exists must be what they are told afterwards.

use std::collections::HashSet;

use hub_http::{Gate, Route};
use hub_testkit::Answer;

use super::actor::{OWNER, REMOVED, Who};
use super::call::{Call, Values, send_all};
use super::sweep::{Expected, expected, is_repo_scoped};
use super::world::World;
use super::{Check, Report};

const METHODS: [&str; 7] = ["GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE"];

pub(super) struct Observation {
    route: String,
    request: String,
    answer: Answer,
}

/// Asks as the outsiders among the first `actor_count` actors: the others come only with the private repo.
pub(super) fn record(world: &World, routes: &[Route], actor_count: usize) -> Vec<Observation> {
    // The owner reads first, so that whatever the server remembers from her is there to leak.
    for owner in world.actors.iter().filter(|actor| actor.who == Who::Person(OWNER)) {
        for route in routes.iter().filter(|route| !route.changes_state()) {
            let calls =
                Values::new(world, &world.secret, owner).calls(route, &owner.caller).unwrap_or_default();
            calls.iter().for_each(|call| drop(call.send(&owner.caller)));
        }
    }
    let mut observations = Vec::new();
    for actor in world.actors.iter().take(actor_count).filter(|actor| world.is_outsider(actor)) {
        let mut probed = HashSet::new();
        // She makes an agent for the private repo, and her own account rightly shows it.
        let is_her_doing =
            |route: &&Route| actor.who == Who::Person(REMOVED) && route.gate() == Gate::Account;
        for route in routes.iter().filter(|route| !is_her_doing(route)) {
            let targets =
                if is_repo_scoped(route) { vec![&world.secret, &world.open] } else { vec![&world.open] };
            for target in targets {
                // These make new ids, and would make the two worlds differ by more than the secret.
                if route.changes_state()
                    && (!is_repo_scoped(route) || expected(route, actor, target) == Expected::Success)
                {
                    continue;
                }
                // A route that cannot be called is the sweep's finding.
                let mut calls =
                    Values::new(world, target, actor).calls(route, &actor.caller).unwrap_or_default();
                if let Some(call) = calls
                    .first()
                    .filter(|_| target.name == world.secret.name && probed.insert(route.pattern()))
                {
                    calls.extend(side_doors(call));
                }
                let answers = send_all(calls.iter().map(|call| (&actor.caller, call)));
                observations.extend(calls.into_iter().zip(answers).map(|(call, answer)| Observation {
                    route: route.to_string(),
                    request: format!("{} {} {:?} by {}", call.method, call.path, call.headers, actor.name),
                    answer: without_ages(answer),
                }));
            }
        }
    }
    observations
}

pub(super) fn compare(without: &[Observation], with: &[Observation], report: &mut Report) {
    let fault = (without.len() != with.len()).then(|| "the two worlds were not asked the same".into());
    report.judge(Check::TwoWorlds, "the fixture", fault);
    for (Observation { route, request, answer: before }, Observation { answer: after, .. }) in
        without.iter().zip(with)
    {
        let difference = if before.status != after.status {
            Some(format!("status, {} against {}", before.status, after.status))
        } else if before.body != after.body {
            Some("body".into())
        } else {
            (before.headers != after.headers).then(|| "headers".into())
        };
        report.judge(
            Check::TwoWorlds,
            route,
            difference.map(|part| format!("{request} reveals the private repo by its {part}")),
        );
    }
}

/// Ways in that forges have answered before checking access.
fn side_doors(call: &Call) -> Vec<Call> {
    let (path, query) = call.path.split_at(call.path.find('?').unwrap_or(call.path.len()));
    let by_method = METHODS.iter().filter(|method| **method != call.method);
    let by_method =
        by_method.map(|method| Call { method: (*method).to_owned(), body: Vec::new(), ..call.clone() });
    let by_suffix = ["/", ".json", "?cursor=x&limit=x"]
        .map(|suffix| Call { path: format!("{path}{suffix}{query}"), ..call.clone() });
    let conditional = call.with_header("if-none-match", "*").with_header("range", "bytes=99999-");
    by_method.chain(by_suffix).chain([conditional]).collect()
}

/// "Just now" becomes "1 minute ago" by itself. The exact times, in attributes, are still compared.
fn without_ages(mut answer: Answer) -> Answer {
    let text = answer.text();
    if let Some((before, after)) = text.rsplit_once("</time>") {
        let kept = before.split("</time>").map(|part| part.rsplit_once('>').map_or(part, |(start, _)| start));
        answer.body = kept.chain([after]).collect::<String>().into();
        answer.headers.retain(|name, _| name != "content-length" && name != "etag");
    }
    answer
}
