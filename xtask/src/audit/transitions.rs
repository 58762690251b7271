//! Sweeping again after each change that takes access away. The sweep before each has warmed the caches.

use std::rc::Rc;

use hub_policy::Visibility;
use serde_json::json;

use super::Check;
use super::actor::{OWNER, READER, WRITER};
use super::content::Content;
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
    world.create_seeded(&world.secret);
    world.secret.seed_restricted(&world.owner);
    again(world, &[], Check::NameUsedAgain);
    sweep.borrow_ids(world, &world.secret, Check::NameUsedAgain);
}
