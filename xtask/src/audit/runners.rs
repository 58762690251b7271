//! Runners and the identities of their jobs, on every route, and who is given a job or a secret.

use hub_http::{Gate, Route};
use hub_policy::Role;
use hub_testkit::{Caller, LeasedJob};
use serde_json::json;

use super::actor::{Actor, STRANGER, Who};
use super::fixtures::checks::{push, start_job};
use super::fixtures::orgs::ORG;
use super::sweep::{Sweep, Writes};
use super::world::{Target, World};
use super::{Check, Report};

const RUNNER: &str = "org-runner";
const LEASING: &str = "POST /api/runner/leases";

pub(super) fn check(mut world: World, routes: &[Route], report: &mut Report) {
    let runner = world.owner.add_runner(RUNNER, ORG);
    let job = |target: &Target, ref_name: &str| {
        let job = start_job(&target.seeder(&world.owner), &runner, ref_name);
        world.hub.extend_leases();
        job
    };
    let protected = job(&world.secret, "refs/heads/also-tested");
    let unprotected = job(&world.secret, "refs/heads/tested-too");
    let publishing = job(&world.secret, "refs/tags/released");
    let elsewhere = job(&world.open, "refs/heads/tested-elsewhere");

    let secret = world.secret.content.marker("secretvalue");
    for (job, may_have) in
        [(&protected, true), (&unprotected, false), (&publishing, false), (&elsewhere, false)]
    {
        let fault = (job.lease.to_string().contains(&secret) != may_have).then(|| {
            let gets = if may_have { "does not get its secret" } else { "gets the secret" };
            format!("the job for {:?} {gets}", job.lease.get("ref"))
        });
        report.judge(Check::Runners, LEASING, fault);
    }
    let revoked = check_other_runners(&world, &protected, report);
    unprotected.end("success");
    world.hub.wait_for_jobs();

    world.actors = vec![
        Actor::new("a runner", Who::Runner, &runner),
        Actor::new("a job", Who::Job { ceiling: Role::Read }, &protected.caller),
        Actor::new("a job that publishes", Who::Job { ceiling: Role::Write }, &publishing.caller),
        Actor::new("a job that has ended", Who::Impostor, &unprotected.caller),
        Actor::new("a revoked runner", Who::Impostor, &revoked),
    ];
    world.open.is_in_agents_scope = false;
    // A job's key is on no account, and so is unknown to SSH. Nobody can put a notification in a runner's inbox.
    world.commands.clear();
    let mut routes = Vec::from_iter(
        routes.iter().filter(|route| route.gate() != Gate::Inbox || !route.changes_state()).cloned(),
    );
    // Reporting on a job shortens its lease again, so that comes last.
    routes.sort_by_key(|route| route.gate() == Gate::Runner);
    let lease = elsewhere.lease.get("id").and_then(|id| id.as_str()).unwrap_or_default();
    world.open.content.keep_id("lease", lease.into());
    Sweep::new(&world, &routes, report).run(&world, &[&world.secret], Check::Runners, Writes::All);

    let fault = (elsewhere.caller.get(&world.secret.api_path()).status != 404)
        .then(|| "another repo's job can see the private one".into());
    report.judge(Check::Runners, LEASING, fault);
}

/// A publishing job like the actor's, in another repo of the organisation.
pub(super) fn stand_in(world: &World, copy: &Target) -> Caller {
    let tag = format!("refs/tags/released{}", world.new_name());
    let job = start_job(&copy.seeder(&world.owner), &world.person(RUNNER), &tag);
    world.hub.extend_leases();
    job.caller
}

/// No runner is given the private repo's job but one that serves it. Returns such a one, revoked.
fn check_other_runners(world: &World, running: &LeasedJob, report: &mut Report) -> Caller {
    let stranger = world.person(STRANGER);
    let others = [
        (
            "a stranger's runner",
            stranger.add_runner("stranger-runner", &stranger.create_repo("own", "private")),
        ),
        ("a runner of the public repo", world.owner.add_runner("open-runner", &world.open.path())),
    ];
    push(&world.secret.seeder(&world.owner), "refs/heads/still-tested");
    world.hub.wait_for_jobs();
    for (name, other) in others {
        let hears = other.get_json("/api/runner/work").get("has_work") != Some(&false.into());
        let fault = (hears || other.lease(name, &[]).is_some())
            .then(|| format!("{name} is offered the private repo's job"));
        report.judge(Check::Runners, LEASING, fault);
        let status = other.post(&running.path(), &json!({"outcome": "success"})).status;
        report.judge(
            Check::Runners,
            LEASING,
            (status != 404).then(|| format!("{name} gets {status} for another's lease")),
        );
    }
    let own = world.owner.add_runner("own-runner", &world.secret.path());
    let job = own.lease("own", &[]).inspect(|job| job.end("success"));
    report.judge(
        Check::Runners,
        LEASING,
        job.is_none().then(|| "its own runner gets no job, so the refusals prove nothing".into()),
    );
    world.owner.delete(&format!("{}/runners/own-runner", world.secret.api_path())).expect(204);
    own
}
