//! Shallow clones at once, as CI makes them after a push.

use anyhow::{Result, ensure};
use hub_testkit::{Gitea, WorkTree};

use super::measure::{heading, in_parallel, timed};
use super::{gitea, process};
use crate::release_hub::ReleaseHub;

const CLONES: usize = 20;

pub(super) fn run(hub: &ReleaseHub, other: &Gitea, source: &WorkTree, home: &str) -> Result<()> {
    heading(
        &format!("{CLONES} shallow clones at once, none made before, in s:"),
        &["server", "its CPU, with its gits'", "until all are done"],
    );
    let tip = source.git(&["rev-parse", "HEAD"]);
    let servers = [
        ("hub", hub.id(), hub.anonymous().git_url(home)),
        ("Gitea", other.id(), format!("{}{}.git", other.url, gitea::HOME)),
    ];
    for (name, id, url) in servers {
        let before = process::cpu_time(id)?;
        let (time, clones) = timed(|| {
            in_parallel(CLONES, |_| {
                Ok(WorkTree::clone_from(&url, &["--bare", "--depth=1"]).git(&["rev-parse", "HEAD"]))
            })
        });
        ensure!(clones?.iter().all(|head| *head == tip), "a clone from {name} has another commit");
        process::wait_until_idle(id)?;
        println!(
            "| {name} | {:.2} | {:.2} |",
            process::cpu_time(id)?.saturating_sub(before).as_secs_f64(),
            time.as_secs_f64()
        );
    }
    Ok(())
}
