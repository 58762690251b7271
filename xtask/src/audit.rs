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
    // Each part has a hub of its own, so that they can run side by side.
    let parts: [Part; 3] = [compare_worlds, sweep_everything, sweep_after_changes];
    let needed = parts.iter().take(if routes.is_empty() { 1 } else { parts.len() });
    let reports: Vec<_> = std::thread::scope(|scope| {
        let running = needed.map(|part| {
            let routes = &routes;
            scope.spawn(move || {
                let mut report = Report::new(&subject.routes);
                part(subject, routes, &mut report).map(|()| report)
            })
        });
        let running: Vec<_> = running.collect();
        running
            .into_iter()
            .map(|part| part.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    for part in reports {
        report.absorb(part?);
    }
    Ok(report)
}

/// Some of the live checks, on the routes given.
type Part = fn(&Subject, &[Route], &mut Report) -> Result<()>;

fn compare_worlds(subject: &Subject, routes: &[Route], report: &mut Report) -> Result<()> {
    let mut world = World::without_secret(subject);
    router::check(&world.hub, &subject.routes, report)?;
    let actor_count = world.actors.len();
    let before = two_worlds::record(&world, routes, actor_count);
    world.add_secret();
    two_worlds::compare(&before, &two_worlds::record(&world, routes, actor_count), report);
    Ok(())
}

fn sweep_everything(subject: &Subject, routes: &[Route], report: &mut Report) -> Result<()> {
    let (world, mut sweep) = (World::with_secret(subject), Sweep::new(routes, report));
    sweep.run(&world, &[&world.secret, &world.open, &world.missing()], Check::Sweep, Writes::All);
    sweep.borrow_ids(&world, &world.open, Check::Sweep);
    inner_gates::check(&world, &mut sweep);
    if routes.len() == subject.routes.len() {
        sweep.require_every_marker_seen(&world);
    }
    Ok(())
}

fn sweep_after_changes(subject: &Subject, routes: &[Route], report: &mut Report) -> Result<()> {
    transitions::run(&mut World::with_secret(subject), &mut Sweep::new(routes, report));
    Ok(())
}
