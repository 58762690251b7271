//! `cargo xtask audit`: the proof that no route leaks a private repo. `docs/security.md` says what it shows.
//!
//! Everything is driven by the route table, so a new route is covered without being named here.

mod actor;
mod call;
mod content;
mod disposable;
mod doors;
mod furnish;
mod inner_gates;
mod report;
mod router;
mod sweep;
mod table;
mod transitions;
mod two_worlds;
mod unpack;
mod world;

use actix_web::web::ServiceConfig;
use anyhow::Result;
use hub_http::Route;

pub use self::report::{Check, Finding, Report};
pub use self::router::mount_probe;
use self::sweep::{Sweep, Writes};
use self::world::World;

/// What is audited. Tests change it to plant faults.
pub struct Subject {
    pub routes: Vec<Route>,
    /// Mounts what the server has beside the table. It must call [`mount_probe`].
    pub extras: fn(&mut ServiceConfig),
    pub exemptions: String,
    /// Which routes the live checks call.
    pub is_swept: fn(&Route) -> bool,
}

impl Subject {
    /// The hub as it is built.
    pub fn hub() -> Result<Self> {
        let exemptions = std::fs::read_to_string(crate::workspace_root().join("xtask/exemptions.txt"))?;
        Ok(Self { routes: hub::server::routes(), extras: mount_probe, exemptions, is_swept: |_| true })
    }
}

pub fn run(subject: &Subject) -> Result<Report> {
    let mut report = Report::new(&subject.routes);
    table::check(subject, &mut report);
    doors::check(&mut report)?;

    let routes: Vec<Route> =
        subject.routes.iter().filter(|route| (subject.is_swept)(route)).cloned().collect();
    let mut world = World::without_secret(subject);
    router::check(&world.hub, &subject.routes, &mut report)?;

    let actor_count = world.actors.len();
    let before = two_worlds::record(&world, &routes, actor_count);
    world.add_secret();
    two_worlds::compare(&before, &two_worlds::record(&world, &routes, actor_count), &mut report);

    let mut sweep = Sweep::new(&routes, &mut report);
    sweep.run(&world, &[&world.secret, &world.open, &world.missing()], Check::Sweep, Writes::All);
    sweep.borrow_ids(&world, &world.open, Check::Sweep);
    inner_gates::check(&world, &mut sweep);
    if routes.len() == subject.routes.len() {
        sweep.require_every_marker_seen(&world);
    }
    transitions::run(&mut world, &mut sweep);
    Ok(report)
}
