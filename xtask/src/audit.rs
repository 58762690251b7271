//! `cargo xtask audit`: the proof that no route leaks a private repo. `docs/security.md` says what it shows.
//!
//! Everything is driven by the tables of routes and of SSH commands, so a new one is covered without being named here.

mod actor;
mod call;
mod containment;
mod content;
mod credentials;
mod dependencies;
mod fixtures;
mod inner_gates;
mod report;
mod router;
mod runners;
mod schemas;
mod scratch;
mod sinks;
mod ssh;
mod sweep;
mod table;
mod transitions;
mod two_worlds;
mod unpack;
mod world;

use actix_web::web::ServiceConfig;
use anyhow::Result;
use hub_http::Route;
use hub_ssh::Command;
use hub_testkit::{Options, TestHub};

pub use self::report::{Check, Finding, Report};
pub use self::router::mount_probe;
use self::sweep::{Sweep, Writes};
pub use self::world::Namespace;
use self::world::World;

/// What is audited. Tests change it to plant faults.
pub struct Subject {
    pub routes: Vec<Route>,
    /// What the hub runs over SSH.
    pub commands: Vec<Command>,
    /// Mounts what the server has beside the table. It must call [`mount_probe`].
    pub extras: fn(&mut ServiceConfig),
    pub exemptions: String,
    /// Which routes the live checks call.
    pub is_swept: fn(&Route) -> bool,
    /// Whether they also run the commands.
    pub sweeps_ssh: bool,
    /// Whose repos they are called on.
    pub namespaces: &'static [Namespace],
    /// Hears what the live checks are at, from several threads.
    pub progress: fn(&str),
}

impl Subject {
    /// The hub as it is built.
    pub fn hub() -> Result<Self> {
        let exemptions = std::fs::read_to_string(crate::workspace_root().join("xtask/exemptions.txt"))?;
        Ok(Self {
            routes: hub::server::routes(),
            commands: hub_ssh::commands(),
            sweeps_ssh: true,
            extras: mount_probe,
            exemptions,
            is_swept: |_| true,
            namespaces: &[Namespace::Person, Namespace::Organisation],
            progress: |_| {},
        })
    }
}

/// The checks that call no route.
pub fn run_static(subject: &Subject) -> Result<Report> {
    let mut report = Report::new(subject);
    table::check(subject, &mut report);
    dependencies::check(&mut report)?;
    let hub = TestHub::with(Options {
        routes: subject.routes.clone(),
        probes: subject.extras,
        ..Options::default()
    });
    router::check(&hub, &mut report)?;
    Ok(report)
}

/// The check of what the hub sends unasked.
pub fn run_sinks(subject: &Subject) -> Report {
    let mut report = Report::new(subject);
    sinks::check(subject, &mut report);
    report
}

/// Only the attack on a contained agent, without the sweep that follows it in [`run`].
pub fn run_attack(subject: &Subject) -> Report {
    let mut report = Report::new(subject);
    containment::check(World::with_secret(subject, Namespace::Organisation), &[], &mut report);
    report
}

pub fn run(subject: &Subject) -> Result<Report> {
    let mut report = run_static(subject)?;
    (subject.progress)("the static checks are done");
    let routes: Vec<Route> =
        subject.routes.iter().filter(|route| (subject.is_swept)(route)).cloned().collect();
    if routes.len() == subject.routes.len() {
        (subject.progress)("mail and webhooks");
        report.absorb(run_sinks(subject));
    }
    // Each part has a hub of its own, so that they can run side by side.
    let parts: [(Namespace, Part); 7] = [
        (Namespace::Person, compare_worlds),
        (Namespace::Person, sweep_everything),
        (Namespace::Person, sweep_after_changes),
        (Namespace::Organisation, compare_worlds),
        (Namespace::Organisation, sweep_organisation),
        (Namespace::Organisation, sweep_runners),
        (Namespace::Organisation, sweep_contained),
    ];
    let needed = parts.into_iter().filter(|(namespace, _)| {
        (subject.sweeps_ssh || !routes.is_empty()) && subject.namespaces.contains(namespace)
    });
    let reports: Vec<_> = std::thread::scope(|scope| {
        let running = needed.map(|(namespace, part)| {
            let routes = &routes;
            scope.spawn(move || {
                let mut report = Report::new(subject);
                part(subject, namespace, routes, &mut report).map(|()| report)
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
type Part = fn(&Subject, Namespace, &[Route], &mut Report) -> Result<()>;

fn compare_worlds(
    subject: &Subject,
    namespace: Namespace,
    routes: &[Route],
    report: &mut Report,
) -> Result<()> {
    let new_world = || {
        let mut world = World::without_secret(subject, namespace);
        if namespace == Namespace::Organisation {
            // Refused and absent credentials are compared on a person's repo. Here the outsiders have accounts.
            world.actors.retain(|actor| actor.account().is_some());
        }
        world
    };
    let mut world = new_world();
    let actor_count = world.actors.len();
    (subject.progress)("two worlds: reads without the private repo");
    let without = two_worlds::record(&world, routes, actor_count);
    world.add_secret();
    (subject.progress)("two worlds: reads with the private repo");
    two_worlds::compare(&without, &two_worlds::record(&world, routes, actor_count), report);

    if routes.iter().any(Route::changes_state) {
        (subject.progress)("two worlds: writes");
        let without = two_worlds::record_writes(&new_world(), routes, actor_count);
        two_worlds::compare(&without, &two_worlds::record_writes(&world, routes, actor_count), report);
        if namespace == Namespace::Person {
            (subject.progress)("credentials");
            credentials::check(&world, routes, routes.len() == subject.routes.len(), report);
        }
    }
    Ok(())
}

fn sweep_everything(
    subject: &Subject,
    namespace: Namespace,
    routes: &[Route],
    report: &mut Report,
) -> Result<()> {
    let world = World::with_secret(subject, namespace);
    let mut sweep = Sweep::new(&world, routes, report);
    sweep.run(&world, &[&world.secret, &world.open, &world.missing()], Check::Sweep, Writes::All);
    sweep.borrow_ids(&world, &world.open, Check::Sweep);
    (subject.progress)("inner gates");
    inner_gates::check(&world, &mut sweep);
    if routes.len() == subject.routes.len() {
        sweep.require_every_marker_seen(&world);
    }
    Ok(())
}

fn sweep_after_changes(
    subject: &Subject,
    namespace: Namespace,
    routes: &[Route],
    report: &mut Report,
) -> Result<()> {
    let mut world = World::with_secret(subject, namespace);
    let mut sweep = Sweep::new(&world, routes, report);
    transitions::run(&mut world, &mut sweep);
    Ok(())
}

fn sweep_organisation(
    subject: &Subject,
    namespace: Namespace,
    routes: &[Route],
    report: &mut Report,
) -> Result<()> {
    let mut world = World::with_secret(subject, namespace);
    let mut sweep = Sweep::new(&world, routes, report);
    sweep.run(&world, &[&world.secret, &world.missing()], Check::Organisation, Writes::All);
    transitions::run_in_organisation(&mut world, &mut sweep);
    Ok(())
}

/// Only with the whole table, as its own routes are the controls for the others.
fn sweep_runners(
    subject: &Subject,
    namespace: Namespace,
    routes: &[Route],
    report: &mut Report,
) -> Result<()> {
    if routes.len() == subject.routes.len() {
        runners::check(World::with_secret(subject, namespace), routes, report);
    }
    Ok(())
}

/// Only with the whole table, as the attack names its own routes.
fn sweep_contained(
    subject: &Subject,
    namespace: Namespace,
    routes: &[Route],
    report: &mut Report,
) -> Result<()> {
    if routes.len() == subject.routes.len() {
        containment::check(World::with_secret(subject, namespace), routes, report);
    }
    Ok(())
}
