//! Within a repo that a caller may read, a restricted thing such as a draft release must answer as a missing one does.

use hub_http::{Route, Segment};
use hub_policy::PageKind;

use super::Check;
use super::call::Values;
use super::fixtures::{FEATURES, Pick};
use super::sweep::{Expected, Sweep, expected};
use super::two_worlds::without_ages;
use super::unpack::everything_in;
use super::world::World;

pub(super) fn check(world: &World, sweep: &mut Sweep<'_>) {
    for (route, needed) in sweep.routes.iter().filter_map(|route| Some((route, needed_for(route)?))) {
        let before = world.hub.snapshot();
        for (target, actor) in [&world.secret, &world.open]
            .into_iter()
            .flat_map(|target| world.actors.iter().map(move |actor| (target, actor)))
        {
            let ask = |pick| {
                let calls =
                    Values::new(world, target, actor).picking(pick).calls(route, &actor.caller).ok()?;
                calls.first().map(|call| call.send(&actor.caller))
            };
            let fault = if !target.allows(actor, route.surface(), needed) {
                (ask(Pick::Restricted).map(without_ages) != ask(Pick::Missing).map(without_ages))
                    .then_some("can tell a restricted one from a missing one")
            } else if !route.changes_state() && expected(route, actor, target) == Expected::Success {
                let answer = ask(Pick::Restricted).filter(|answer| answer.status == 200);
                sweep
                    .seen_markers
                    .extend(answer.iter().flat_map(|answer| world.markers_in(&everything_in(answer))));
                answer.is_none().then_some("should see the restricted one, and does not")
            } else {
                continue;
            };
            sweep.report.judge(
                Check::InnerGates,
                route,
                fault.map(|fault| format!("in {}, {} {fault}", target.path(), actor.name)),
            );
        }
        let fault = (world.hub.snapshot() != before).then(|| "a refused call changed something".into());
        sweep.report.judge(Check::InnerGates, route, fault);
    }
}

/// What the policy must allow, for the restricted form of the thing in the route's path to be seen.
fn needed_for(route: &Route) -> Option<PageKind> {
    route.pattern().segments().find_map(|segment| match segment {
        Segment::Param(name) | Segment::Rest(name) => {
            FEATURES.iter().find_map(|feature| feature.needed_for_restricted(name))
        }
        Segment::Literal(_) => None,
    })
}
