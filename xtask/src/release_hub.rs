//! A release build of the hub, in a process and a data folder of its own.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hub_testkit::{Caller, WorkTree, key_named};
use serde_json::{Value, json};

pub(crate) const OWNER: &str = "bench";

pub(crate) struct ReleaseHub {
    process: Child,
    url: String,
    _data_dir: tempfile::TempDir,
}

impl ReleaseHub {
    pub(crate) fn start() -> Result<Self> {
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
        Ok(Self { process, url, _data_dir: data_dir })
    }

    pub(crate) fn owner(&self) -> Caller {
        Caller::anonymous(&self.url, &self.url).signing_as(OWNER, key_named(OWNER))
    }

    /// Pushes a bare clone as a private repo with the same default branch, and returns its address.
    pub(crate) fn import(&self, source: &WorkTree, name: &str) -> String {
        let (owner, branch) = (self.owner(), source.git(&["symbolic-ref", "--short", "HEAD"]));
        let home = owner.create_repo(name, "private");
        source.push(&owner.git_url(&home));
        owner.json("PATCH", &format!("/api/repos{home}"), &json!({"default_branch": branch})).expect(200);
        home
    }

    /// Until the repo's index is as `is_ready` wants it.
    pub(crate) fn wait_for_index(&self, home: &str, is_ready: impl Fn(&Value) -> bool) -> Result<()> {
        let (owner, started) = (self.owner(), Instant::now());
        while !is_ready(&owner.get_json(&format!("/api/repos{home}/intel/languages"))) {
            ensure!(started.elapsed() < Duration::from_secs(1800), "indexing did not finish");
            std::thread::sleep(Duration::from_millis(25));
        }
        Ok(())
    }

    pub(crate) fn memory(&self, field: &str) -> Result<String> {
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

pub(crate) fn is_whole(index: &Value) -> bool {
    index.get("is_indexing") == Some(&Value::Bool(false))
}
