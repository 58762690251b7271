//! `cargo xtask bench`: times a release build on loopback, beside Gitea, cgit and `git http-backend`.

mod cgit;
mod connection;
mod costs;
mod crawl;
mod gate;
pub mod generated;
mod gitea;
mod inbox;
mod index;
mod issues;
mod lfs;
pub mod limits;
mod measure;
pub mod migrate;
mod pages;
pub(crate) mod process;
mod review;
mod runner;
pub mod scale;
mod shallow;
mod ssh;
mod transport;
mod visits;

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use clap::ValueEnum;
use hub_testkit::WorkTree;
use serde_json::json;

use self::cgit::Cgit;
use self::pages::Pages;
use crate::release_hub::ReleaseHub;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Part {
    /// Indexing, and the pages that read the index
    Index,
    /// Pages beside Gitea and cgit, every address new, and then memory
    First,
    /// Pages beside cgit's cache and a static file
    Repeat,
    /// Twenty shallow clones at once, beside Gitea
    Shallow,
    /// Private against public, and hidden against missing
    Gate,
    /// A signed-in person among crawlers
    Crawl,
    /// Clone and push beside git http-backend
    Transport,
    /// Clone and push over SSH, beside OpenSSH's sshd
    Ssh,
    /// An LFS object of 1 GiB, up and down
    Lfs,
    /// A proposal of 300 files
    Review,
    /// An inbox of 50,000 rows, and a comment with 1,000 watchers
    Inbox,
    /// From a push to the start of its job
    Runner,
}

/// No parts means all of them.
pub fn run(repo: &Path, parts: &[Part]) -> Result<()> {
    let has = |part| parts.is_empty() || parts.contains(&part);
    let source = WorkTree::clone_from(&repo.canonicalize()?.to_string_lossy(), &["--bare"]);
    let hub = ReleaseHub::start()?;
    // The hub warms up in the background.
    std::thread::sleep(Duration::from_secs(2));
    println!("Idle, the hub holds {}.", hub.memory("VmRSS")?);

    let home = hub.import(&source, "repo");
    if has(Part::Index) {
        index::first_index(&hub, &home)?;
    }
    hub.owner().json("PATCH", &format!("/api/repos{home}"), &json!({"visibility": "public"})).expect(200);
    hub.wait_for_jobs()?;
    let cgit = Cgit::start(&hub.folder_of_only_repo()?)?;
    let pages = Pages::of(&source, &home);
    if has(Part::First) || has(Part::Shallow) {
        let gitea = gitea::serving(&source)?;
        if has(Part::First) {
            visits::first(&hub, &gitea, &cgit, &pages)?;
        }
        if has(Part::Shallow) {
            shallow::run(&hub, &gitea, &source, &home)?;
        }
    }
    if has(Part::Repeat) {
        visits::repeat(&hub, &cgit, &pages)?;
    }
    if has(Part::Index) {
        index::pages(&hub, &home)?;
        index::small_pushes(&hub, &source, &home)?;
    }
    if has(Part::Gate) {
        gate::run(&hub)?;
    }
    if has(Part::Crawl) {
        crawl::run(&hub, &source, &home, &pages)?;
    }
    if has(Part::Transport) {
        transport::run(&hub, &cgit, &source, &home)?;
    }
    if has(Part::Ssh) {
        ssh::run(&source)?;
    }
    if has(Part::Lfs) {
        lfs::run()?;
    }
    if has(Part::Review) {
        review::run(&hub, &source, &home)?;
    }
    if has(Part::Inbox) {
        inbox::run(&hub)?;
    }
    if has(Part::Runner) {
        runner::run(&source)?;
    }
    println!(
        "\nAfter the run, the hub holds {}, of which {} are not mapped files. Its peak was {}.",
        hub.memory("VmRSS")?,
        hub.memory("RssAnon")?,
        hub.memory("VmHWM")?
    );
    Ok(())
}
