//! Sweeping again after each change that takes access away. The sweep before each has warmed the caches.

use std::rc::Rc;

use hub_policy::Visibility;
use serde_json::json;

use super::Check;
use super::actor::{OWNER, READER, STRANGER, WRITER, Who};
use super::content::Content;
use super::fixtures::orgs::{ORG, TEAM, TEAM_MEMBER};
use super::fixtures::webhooks::Webhooks;
use super::fixtures::{Feature, checks};
use super::sweep::{Sweep, Writes};
use super::world::{SECRET_NAME, Target, World};

pub(super) fn run(world: &mut World, sweep: &mut Sweep<'_>) {
    let mut again = |world: &World, others: &[&Target], check| {
        sweep.run(world, &[&[&world.secret], others].concat(), check, Writes::RefusedOnly);
    };

    for visibility in [Visibility::Public, Visibility::Private] {
        world
            .owner
            .json("PATCH", &world.secret.api_path(), &json!({"visibility": visibility.as_str()}))
            .expect(200);
        world.secret.visibility = Some(visibility);
        again(world, &[], Check::GoingPrivate);
    }

    world.owner.delete(&format!("/api/auth/keys/{OWNER}/{}", world.spare_key_id)).expect(204);
    world.actors.iter_mut().filter(|actor| actor.rests_on_spare_key).for_each(|actor| actor.lose_key());
    again(world, &[], Check::RevokedKey);
    drop_refused_actors(world);

    let old_name = Target { visibility: None, ..world.secret.clone() };
    world.secret.name = format!("{SECRET_NAME}-moved");
    world.owner.json("PATCH", &old_name.api_path(), &json!({"name": world.secret.name})).expect(200);
    again(world, &[&old_name], Check::Rename);

    for handle in [READER, WRITER] {
        world.owner.delete(&format!("{}/collaborators/{handle}", world.secret.api_path())).expect(204);
    }
    world.secret.has_grants = false;
    again(world, &[], Check::RemovedGrant);

    // The grants are made again, so that there is something for the next repo of this name not to inherit.
    [READER, WRITER].iter().for_each(|handle| world.owner.grant(&world.secret.path(), handle, "write"));
    world.owner.delete(&world.secret.api_path()).expect(204);
    world.secret.visibility = None;
    again(world, &[], Check::Delete);

    world.secret = Target {
        visibility: Some(Visibility::Private),
        content: Rc::new(Content::new("again")),
        is_in_agents_scope: false,
        ..world.secret.clone()
    };
    world.hub.user(&world.secret.content.friend());
    world.create_seeded(&world.secret);
    world.secret.seed_restricted(&world.owner);
    again(world, &[], Check::NameUsedAgain);
    sweep.borrow_ids(world, &world.secret, Check::NameUsedAgain);
}

pub(super) fn run_in_organisation(world: &mut World, sweep: &mut Sweep<'_>) {
    drop_refused_actors(world);
    let membership = format!("/api/orgs/{ORG}/teams/{TEAM}/members/{TEAM_MEMBER}");
    world.person(TEAM_MEMBER).delete(&membership).expect(204);
    world.secret.has_team = false;
    world.open.has_team = false;
    sweep.run(world, &[&world.secret], Check::LeftTeam, Writes::RefusedOnly);

    // He joins again, so that the team has something to lose.
    world.owner.put(&membership, &json!({}));
    world.open.has_team = true;
    world.owner.post(&format!("{}/transfer", world.secret.api_path()), &json!({"to": STRANGER})).expect(202);
    let recipient = world.person(STRANGER);
    let offer = recipient.get_json("/api/transfers").pointer("/items/0/id").cloned().unwrap_or_default();
    recipient
        .post(&format!("/api/transfers/{}/accept", offer.as_str().unwrap_or_default()), &json!({}))
        .expect(200);
    let old_address = Target { visibility: None, ..world.secret.clone() };
    world.secret.owner = STRANGER;
    // The log hides the organisation's entries from him, and needs one with a marker that he may see.
    recipient.grant(&world.secret.path(), &world.secret.content.friend(), "write");
    // The transfer has removed the webhook, the runner and the secret, and the old owner's place in the queue goes too.
    world.hub.wait_for_jobs();
    checks::seed_owners_things(&world.secret.seeder(&recipient), &world.secret.content.marker("runner2"));
    Webhooks.seed_restricted(&world.secret.seeder(&recipient));
    sweep.run(world, &[&world.secret, &old_address], Check::Transfer, Writes::RefusedOnly);
}

/// Those who are refused before any repo is looked up have been swept, and no change of a repo concerns them.
fn drop_refused_actors(world: &mut World) {
    world.actors.retain(|actor| actor.who != Who::Impostor);
}
