//! How soon after a push an idle runner is at the job's first step.

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use hub_testkit::{Caller, WorkTree, key_named};

use super::measure::{Times, heading};
use crate::release_hub::{OWNER, ReleaseHub};

const ROUNDS: usize = 20;
const CI_FILE: &str = "[jobs.clock]\nsteps = ['date +Began:%s%3N']\n";

struct Runner(Child);

impl Drop for Runner {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

pub(super) fn run(source: &WorkTree) -> Result<()> {
    // The runner must reach the hub under its public name.
    let hub = ReleaseHub::launch("unset HUB_PUBLIC_URL; exec \"$HUB\" serve")?;
    let url = hub.anonymous().address().to_owned();
    let owner = Caller::anonymous(&url, &url).signing_as(OWNER, key_named(OWNER));
    let folder = tempfile::tempdir()?;
    let key = folder.path().join("key");
    std::fs::write(&key, key_named(OWNER).to_file_text()?.as_ref())?;
    std::fs::set_permissions(&key, std::os::unix::fs::PermissionsExt::from_mode(0o600))?;

    heading("From the end of `git push`, p50 / p99:", &["repo", "the job is leased", "its first step runs"]);
    let repos = [
        ("empty", WorkTree::init("main")),
        ("given", WorkTree::clone_from(&source.path().to_string_lossy(), &[])),
    ];
    for (name, tree) in repos {
        let home = owner.create_repo(name, "private");
        let push = || tree.git(&["push", &owner.git_url(&home), "HEAD:refs/heads/main"]);
        tree.write("round", "").commit("Begin");
        push();
        hub.wait_for_jobs()?;
        let mut runner = Command::new(crate::build_release("")?);
        runner.args(["runner", "--url", &url, "--repo", name, "--runner-dir"]).arg(folder.path().join(name));
        let _runner =
            Runner(runner.env("HUB_HANDLE", OWNER).env("HUB_KEY", &key).stderr(Stdio::null()).spawn()?);
        let (mut leased, mut began) = (Times::default(), Times::default());
        for round in 1..=ROUNDS {
            std::thread::sleep(Duration::from_secs(1));
            tree.write(".hub/ci.toml", CI_FILE).write("round", round.to_string()).commit("Next");
            push();
            let pushed = SystemTime::now().duration_since(UNIX_EPOCH)?;
            let run = format!("/api/repos{home}/checks/runs/{round}");
            let since = Instant::now();
            while owner.get(&run).json().pointer("/jobs/0/started_at").is_none_or(|time| time.is_null()) {
                ensure!(since.elapsed().as_secs() < 60, "no runner took the job; is bubblewrap installed?");
                std::thread::sleep(Duration::from_millis(5));
            }
            leased.add(since.elapsed());
            began.add(first_step(&owner, &run)?.saturating_sub(pushed));
        }
        println!("| {name} | {} | {} |", leased.p50_and_p99(), began.p50_and_p99());
    }
    Ok(())
}

/// By the job's own clock, since the epoch.
fn first_step(owner: &Caller, run: &str) -> Result<Duration> {
    loop {
        let log = owner.get_json(&format!("{run}/jobs/clock/log"));
        if log.get("is_complete") == Some(&true.into()) {
            let text = log.get("text").and_then(|text| text.as_str()).unwrap_or_default();
            let (_, time) = text.split_once("\nBegan:").with_context(|| format!("the job failed: {text}"))?;
            return Ok(Duration::from_millis(time.trim().parse()?));
        }
        std::thread::sleep(Duration::from_millis(100));
    }
}
