//! A release build of the hub, in a process and a data folder of its own.

use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hub_store::{Store, StoreConfig};
use hub_testkit::{Caller, Installation, Node, PUBLIC_URL, WorkTree, key_named};
use serde_json::{Value, json};

pub(crate) const OWNER: &str = "bench";

pub(crate) struct ReleaseHub {
    node: Node,
    store: Store,
    installation: Installation,
}

impl ReleaseHub {
    pub(crate) fn start() -> Result<Self> {
        Self::launch("exec \"$HUB\" serve")
    }

    pub(crate) fn of(program: PathBuf) -> Result<Self> {
        Self::run(program.canonicalize()?, "exec \"$HUB\" serve")
    }

    pub(crate) fn launch(script: &str) -> Result<Self> {
        Self::run(crate::build_release("")?, script)
    }

    fn run(program: PathBuf, script: &str) -> Result<Self> {
        let installation = Installation::on_sqlite(program);
        let node = installation.launch(script);
        let hub = Self { node, store: Store::open(StoreConfig::new(installation.data_dir()))?, installation };
        hub.add_user(OWNER)?;
        Ok(hub)
    }

    pub(crate) fn add_user(&self, handle: &str) -> Result<()> {
        self.store.admin().add_user(&handle.parse()?, &key_named(handle).public_key(), &"first".parse()?)?;
        Ok(())
    }

    /// With a connection of its own.
    pub(crate) fn anonymous(&self) -> Caller {
        Caller::anonymous(self.node.anonymous().address(), PUBLIC_URL)
    }

    pub(crate) fn owner(&self) -> Caller {
        self.anonymous().signing_as(OWNER, key_named(OWNER))
    }

    pub(crate) fn ssh_address(&self) -> std::net::SocketAddr {
        self.installation.ssh_address()
    }

    pub(crate) fn wait_for_jobs(&self) -> Result<()> {
        wait_until(|| self.store.is_idle().unwrap_or(false))
    }

    pub(crate) fn folder_of_only_repo(&self) -> Result<PathBuf> {
        Ok(std::fs::read_dir(self.installation.data_dir().join("repos"))?
            .next()
            .context("there is no repo")??
            .path())
    }

    pub(crate) fn disk_megabytes(&self) -> Result<u64> {
        let usage = String::from_utf8(
            Command::new("du").arg("-sk").arg(self.installation.data_dir()).output()?.stdout,
        )?;
        Ok(usage.split_whitespace().next().unwrap_or_default().parse::<u64>()? * 1024 / 1_000_000)
    }

    /// Pushes a bare clone as a private repo with the same default branch, and returns its address.
    pub(crate) fn import(&self, source: &WorkTree, name: &str) -> String {
        let owner = self.owner();
        let branch = source.git(&["symbolic-ref", "--short", "HEAD"]);
        let home = owner.create_repo(name, "private");
        source.push(&owner.git_url(&home));
        owner.json("PATCH", &format!("/api/repos{home}"), &json!({"default_branch": branch})).expect(200);
        home
    }

    /// Until the repo's index is as `is_ready` wants it.
    pub(crate) fn wait_for_index(&self, home: &str, is_ready: impl Fn(&Value) -> bool) -> Result<()> {
        let owner = self.owner();
        wait_until(|| is_ready(&owner.get_json(&format!("/api/repos{home}/intel/languages"))))
    }

    pub(crate) fn memory(&self, field: &str) -> Result<String> {
        Ok(format!("{} MB", self.memory_bytes(field)? / 1_000_000))
    }

    /// Sets `VmHWM` to what the hub holds now.
    pub(crate) fn forget_peak_memory(&self) -> Result<()> {
        Ok(std::fs::write(format!("/proc/{}/clear_refs", self.node.id()), "5")?)
    }

    pub(crate) fn memory_bytes(&self, field: &str) -> Result<u64> {
        crate::bench::process::memory_bytes(self.id(), field)
    }

    pub(crate) fn id(&self) -> u32 {
        self.node.id()
    }

    /// Runs a script in which `$HUB` is the program.
    pub(crate) fn shell(&self, script: &str) -> Command {
        self.installation.shell(script)
    }
}

pub(crate) fn is_whole(index: &Value) -> bool {
    index.get("is_indexing") == Some(&Value::Bool(false))
}

fn wait_until(is_done: impl Fn() -> bool) -> Result<()> {
    let started = Instant::now();
    while !is_done() {
        ensure!(started.elapsed() < Duration::from_secs(1800), "the hub's background work did not finish");
        std::thread::sleep(Duration::from_millis(25));
    }
    Ok(())
}
