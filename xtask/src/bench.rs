//! `cargo xtask bench`: times a release build's pages on a real repo, on loopback.

pub mod issues;
mod timings;

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hub_http::Href;
use hub_testkit::{Caller, WorkTree, key_named};

const OWNER: &str = "bench";

pub fn run(repo: &Path) -> Result<()> {
    let source = WorkTree::clone_from(&repo.canonicalize()?.to_string_lossy(), &["--bare"]);
    let hub = ReleaseHub::start()?;
    let owner = hub.owner();
    let home = owner.create_repo("repo", "private");
    let branch = source.git(&["symbolic-ref", "--short", "HEAD"]);

    // The hub warms up in the background.
    std::thread::sleep(Duration::from_secs(1));
    println!("idle: {}", hub.memory("VmRSS")?);
    println!("push: {:.2?}", timed(|| source.push(&owner.git_url(&home))));
    owner
        .json("PATCH", &format!("/api/repos{home}"), &serde_json::json!({"default_branch": branch}))
        .expect(200);
    println!("commit-graph written after a further {:.2?}", hub.wait_for_commit_graph()?);
    println!("clone: {:.2?}\n", timed(|| drop(WorkTree::clone_from(&owner.git_url(&home), &["--bare"]))));

    timings::print(&owner, families(&source, &Href::root().join(OWNER).join("repo"), &branch))?;
    println!("\nafter the run: {}, at its peak: {}", hub.memory("VmRSS")?, hub.memory("VmHWM")?);
    Ok(())
}

fn families(source: &WorkTree, home: &Href, branch: &str) -> Vec<timings::Family> {
    let list = |args: &[&str]| -> Vec<String> {
        source.git(args).split(['\0', '\n']).filter(|item| !item.is_empty()).map(Into::into).collect()
    };
    let files = list(&["ls-tree", "-r", "-z", "--name-only", branch]);
    let folders = list(&["ls-tree", "-r", "-d", "-z", "--name-only", branch]);
    let commits = list(&["rev-list", "--first-parent", branch]);
    let each = |items: &[String], href: &dyn Fn(&String) -> Href| items.iter().map(href).collect();
    let at = |family: &str, path: &String| home.join(family).join(branch).join(path);
    let ranges: Vec<String> =
        commits.iter().zip(commits.iter().skip(20)).map(|(head, base)| format!("{base}...{head}")).collect();
    vec![
        ("home", vec![home.clone()]),
        ("branches, tags, settings", ["branches", "tags", "settings"].map(|page| home.join(page)).to_vec()),
        ("tree", each(&folders, &|path| at("tree", path))),
        ("blob", each(&files, &|path| at("blob", path))),
        ("commit list", each(&commits, &|id| home.join("commits").query("ref", id))),
        ("file history", each(&files, &|path| home.join("commits").query("path", path))),
        ("commit with diff", each(&commits, &|id| home.join("commits").join(id))),
        ("compare, 20 commits", each(&ranges, &|range| home.join("compare").join(range))),
        ("blame", each(&files, &|path| at("blame", path))),
    ]
}

fn timed(work: impl FnOnce()) -> Duration {
    let started = Instant::now();
    work();
    started.elapsed()
}

struct ReleaseHub {
    process: Child,
    url: String,
    data_dir: tempfile::TempDir,
}

impl ReleaseHub {
    fn start() -> Result<Self> {
        ensure!(
            crate::cargo().args(["build", "--release", "--package", "hub"]).status()?.success(),
            "the build failed"
        );
        let program = crate::metadata()?.target_directory.join("release/hub");
        let data_dir = tempfile::tempdir()?;
        let key_file = data_dir.path().join("key.pub");
        std::fs::write(&key_file, key_named(OWNER).public_key().to_string())?;
        let hub = |args: &[&str]| {
            let mut command = Command::new(&program);
            command.args(args).arg("--data-dir").arg(data_dir.path()).stdout(Stdio::piped());
            command
        };
        ensure!(
            hub(&["admin", "add-user", OWNER]).arg("--key").arg(key_file).output()?.status.success(),
            "cannot add a user"
        );
        let mut process = hub(&["serve", "--listen", "127.0.0.1:0"]).spawn()?;
        let greeting =
            BufReader::new(process.stdout.take().context("no output")?).lines().next().transpose()?;
        let url = greeting
            .as_deref()
            .and_then(|line| line.split(' ').nth(1))
            .context("the hub did not start")?
            .to_owned();
        Ok(Self { process, url, data_dir })
    }

    fn owner(&self) -> Caller {
        Caller::anonymous(&self.url, &self.url).signing_as(OWNER, key_named(OWNER))
    }

    /// Pages are timed as they are once the upkeep that follows a push is done.
    fn wait_for_commit_graph(&self) -> Result<Duration> {
        let folder =
            std::fs::read_dir(self.data_dir.path().join("repos"))?.next().context("no repo")??.path();
        let started = Instant::now();
        while !folder.join("packed-refs").exists() {
            ensure!(started.elapsed() < Duration::from_secs(600), "upkeep did not finish");
            std::thread::sleep(Duration::from_millis(20));
        }
        let waited = started.elapsed();
        std::thread::sleep(Duration::from_millis(500));
        Ok(waited)
    }

    fn memory(&self, field: &str) -> Result<String> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id()))
            .context("memory is read from Linux's /proc")?;
        let line = status.lines().find_map(|line| line.strip_prefix(field)).context("no such field")?;
        let kib: u64 = line.trim_matches(|c: char| !c.is_ascii_digit()).parse()?;
        Ok(format!("{} MB resident", kib * 1024 / 1_000_000))
    }
}

impl Drop for ReleaseHub {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}
