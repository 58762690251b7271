//! What outsiders are told before the private repo exists must be what they are told afterwards.

use std::collections::HashSet;

use hub_http::Route;
use hub_testkit::Answer;

use super::actor::{OWNER, Who};
use super::call::{Call, Values, send_all};
use super::fixtures::accounts;
use super::scratch::ScratchFixtures;
use super::sweep::{Expected, expected};
use super::table::is_repo_scoped;
use super::world::{SECRET_NAME, World};
use super::{Check, Report};

/// Ids, keys, secrets and times are at least this long.
const LONG_WORD_BYTES: usize = 20;
const SSH_FINGERPRINT_BYTES: usize = 50;
const METHODS: [&str; 7] = ["GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE"];

pub(super) struct Observation {
    route: String,
    request: String,
    answer: Answer,
}

/// Asks as the outsiders among the first `actor_count` actors: the others come only with the private repo.
pub(super) fn record(world: &World, routes: &[Route], actor_count: usize) -> Vec<Observation> {
    // The owner reads first, so that whatever the server has cached from her is there to leak.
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
        for route in routes {
            let targets =
                if is_repo_scoped(route) { vec![&world.secret, &world.open] } else { vec![&world.open] };
            for target in targets {
                // These would make the two worlds differ by more than the secret. `record_writes` has those outside a repo.
                if route.changes_state()
                    && (!is_repo_scoped(route) || expected(route, actor, target) == Expected::Success)
                {
                    continue;
                }
                // A route that cannot be called is the sweep's finding.
                let mut calls =
                    Values::new(world, target, actor).calls(route, &actor.caller).unwrap_or_default();
                if let Some(call) = calls.first()
                    && target.name == world.secret.name
                    && probed.insert(route.pattern())
                {
                    calls.extend(other_ways_in(call));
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

/// The outsiders' writes outside a repo, which leave the hub unfit for `record`. Each is sent once naming the private
/// repo, for an agent's scope say, and once giving that repo's name to whatever it makes.
pub(super) fn record_writes(world: &World, routes: &[Route], actor_count: usize) -> Vec<Observation> {
    let mut observations = Vec::new();
    for route in routes.iter().filter(|route| route.changes_state() && !is_repo_scoped(route)) {
        for actor in world.actors.iter().take(actor_count).filter(|actor| world.is_outsider(actor)) {
            for values in [
                Values::new(world, &world.secret, actor),
                Values::new(world, &world.open, actor).naming(SECRET_NAME),
            ] {
                // A call may sign its own browser out.
                let caller = if actor.is_browser() { actor.signer.sign_in() } else { actor.caller.clone() };
                let values = values.using_up(ScratchFixtures::new(world, &world.open, &caller));
                for call in values.calls(route, &caller).unwrap_or_default() {
                    observations.push(Observation {
                        route: route.to_string(),
                        request: format!("{} {} by {}", call.method, call.path, actor.name),
                        answer: without_new_values(without_ages(call.send(&caller)), world),
                    });
                }
            }
        }
        accounts::make_room(world);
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
            Some(format!("body, {}", first_difference(&before.body, &after.body)))
        } else {
            let mut names = before.headers.keys().chain(after.headers.keys());
            let differing = names.find(|name| before.headers.get(*name) != after.headers.get(*name));
            differing.map(|name| format!("header `{name}`"))
        };
        report.judge(
            Check::TwoWorlds,
            route,
            difference.map(|part| format!("{request} reveals the private repo by its {part}")),
        );
    }
}

fn first_difference(before: &[u8], after: &[u8]) -> String {
    let same = before.iter().zip(after).take_while(|(one, other)| one == other).count();
    let around = |body: &[u8]| {
        let shown: Vec<u8> = body.iter().skip(same.saturating_sub(60)).take(160).copied().collect();
        String::from_utf8_lossy(&shown).into_owned()
    };
    format!("{:?} against {:?}", around(before), around(after))
}

/// Ways in that forges have answered before checking access.
fn other_ways_in(call: &Call) -> Vec<Call> {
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
pub(super) fn without_ages(mut answer: Answer) -> Answer {
    let text = answer.text();
    if let Some((before, after)) = text.rsplit_once("</time>") {
        let kept = before.split("</time>").map(|part| part.rsplit_once('>').map_or(part, |(start, _)| start));
        answer.body = kept.chain([after]).collect::<String>().into();
        answer.headers.retain(|name, _| name != "content-length" && name != "etag");
    }
    answer
}

/// Blanks what differs between any two writes: ids, times, the fixture's own new names, SSH fingerprints
/// and the hub's addresses.
fn without_new_values(mut answer: Answer, world: &World) -> Answer {
    let caller = &world.owner;
    let ssh = world.hub.ssh();
    let ends_word = |c: char| !c.is_ascii_alphanumeric() && !"-_:".contains(c);
    let blanked = |text: &str| -> String {
        let mut text = text.replace(caller.address(), "").replace(&caller.browser_url(), "");
        text = text.replace(&ssh.url(""), "").replace(&format!("-p {}", ssh.port), "");
        while let Some(start) = text.find("SHA256:") {
            text.replace_range(start..text.ceil_char_boundary(start + SSH_FINGERPRINT_BYTES), "");
        }
        // A QR code draws a new secret.
        if let (Some(start), Some(end)) = (text.find("<svg class=\"qr\""), text.rfind("</svg>")) {
            text.replace_range(start..end, "");
        }
        let blank = |piece: &str| {
            let word = piece.trim_end_matches(ends_word);
            // An avatar's hue follows from a name, which is either new or compared itself.
            let is_new =
                word.len() >= LONG_WORD_BYTES || word.starts_with("made") || word.starts_with("hue-");
            if is_new { piece.replacen(word, "_", 1) } else { piece.to_owned() }
        };
        text.split_inclusive(ends_word).map(blank).collect()
    };
    answer.body = blanked(&answer.text()).into();
    answer.headers.remove("content-length");
    answer.headers.values_mut().for_each(|value| *value = blanked(value));
    answer
}
