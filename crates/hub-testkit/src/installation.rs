//! The real binary, in processes of its own.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use serde_json::Value;
use tempfile::TempDir;

use crate::caller::{Caller, key_named};
use crate::database::Database;
use crate::hub::eventually;

/// Every node answers to it, wherever it listens.
pub const PUBLIC_URL: &str = "http://hub.test";

/// A data folder and a database, both empty at first, and the program that uses them.
pub struct Installation {
    program: PathBuf,
    pub database: Database,
    folder: TempDir,
}

/// One `hub serve`. Dropping this kills it.
pub struct Node {
    process: Child,
    anonymous: Caller,
}

impl Installation {
    pub const USES_POSTGRES: bool = cfg!(feature = "postgres");

    pub fn of(program: impl Into<PathBuf>) -> Self {
        Self::with(program.into(), Database::create)
    }

    pub fn on_sqlite(program: impl Into<PathBuf>) -> Self {
        Self::with(program.into(), Database::sqlite)
    }

    fn with(program: PathBuf, database: fn(&Path) -> Database) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { program, database: database(&folder.path().join("data")), folder }
    }

    pub fn data_dir(&self) -> PathBuf {
        self.beside("data")
    }

    /// A place for a file that is outside the data folder.
    pub fn beside(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// What all its nodes have logged.
    pub fn log(&self) -> String {
        fs::read_to_string(self.beside("log")).unwrap_or_default()
    }

    /// A shell command in which `"$HUB"` is the program, and its variables name this installation.
    pub fn shell(&self, script: &str) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(self.folder.path()).stdin(Stdio::null());
        shell
            .env("HUB", &self.program)
            .env("HUB_DATA_DIR", self.data_dir())
            .env("HUB_PUBLIC_URL", PUBLIC_URL);
        shell
            .env("HUB_LISTEN", "127.0.0.1:0")
            .env("HUB_DATABASE_URL", self.database.url().unwrap_or_default());
        shell
    }

    /// What `hub admin` prints as JSON. It must succeed.
    #[track_caller]
    pub fn admin(&self, arguments: &str) -> Value {
        let output = self.shell(&format!("\"$HUB\" admin --json {arguments}")).output().unwrap();
        let [said, complained] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
        assert!(output.status.success(), "{arguments}: {said}{complained}");
        serde_json::from_str(&said).unwrap()
    }

    /// Adds an account whose key is [`key_named`] after it.
    pub fn add_user(&self, handle: &str) {
        fs::write(self.beside("key.pub"), key_named(handle).public_key().to_string()).unwrap();
        self.admin(&format!("add-user {handle} --key key.pub"));
    }

    pub fn serve(&self, flags: &str) -> Node {
        self.launch(&format!("exec \"$HUB\" serve {flags}"))
    }

    /// `script` must end by becoming `hub serve`.
    pub fn launch(&self, script: &str) -> Node {
        let log = File::options().create(true).append(true).open(self.beside("log")).unwrap();
        let mut process = self.shell(script).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let greeting = BufReader::new(process.stdout.take().unwrap()).lines().next().map(Result::unwrap);
        let address = greeting.as_deref().and_then(|line| line.rsplit_once(", listening on "));
        assert!(address.is_some(), "the hub did not start: {}", self.log());
        Node { process, anonymous: Caller::anonymous(&format!("http://{}", address.unwrap().1), PUBLIC_URL) }
    }

    /// Of the node that was started last.
    pub fn ssh_address(&self) -> std::net::SocketAddr {
        self.log().rsplit_once(" socket=").unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
    }

    pub fn wait_for_jobs(&self) {
        eventually("the background jobs end", || {
            self.database.ask("SELECT id AS value FROM jobs").is_empty()
        });
    }
}

impl Node {
    pub fn anonymous(&self) -> Caller {
        self.anonymous.clone()
    }

    pub fn user(&self, handle: &str) -> Caller {
        self.anonymous.signing_as(handle, key_named(handle))
    }

    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// The processes that it has started and that still run. Only Linux tells.
    pub fn children(&self) -> Vec<Pid> {
        let threads = fs::read_dir(format!("/proc/{}/task", self.id())).into_iter().flatten().flatten();
        let lists: String =
            threads.flat_map(|thread| fs::read_to_string(thread.path().join("children"))).collect();
        lists.split_whitespace().filter_map(|id| Pid::from_raw(id.parse().ok()?)).collect()
    }

    pub fn ask_to_stop(&self) {
        kill_process(Pid::from_child(&self.process), Signal::TERM).unwrap();
    }

    pub fn wait(mut self) -> ExitStatus {
        self.process.wait().unwrap()
    }

    /// As a power cut or a container's end would. Dropping a node leaves its gits to run on.
    pub fn kill_with_its_gits(self) {
        kill_process(Pid::from_child(&self.process), Signal::STOP).unwrap();
        for git in self.children() {
            kill_process_group(git, Signal::KILL).ok();
        }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}
