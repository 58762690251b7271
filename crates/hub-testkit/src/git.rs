use std::cell::Cell;
use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use crate::programs::find_on_path;
use tempfile::TempDir;

const FIRST_COMMIT_TIME: i64 = 1_700_000_000;

/// A folder in which stock git runs with no configuration, and with a clock that ticks at each command.
pub struct WorkTree {
    folder: TempDir,
    clock: Cell<i64>,
    variables: Vec<(&'static str, String)>,
}

impl WorkTree {
    pub fn empty() -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            clock: Cell::new(FIRST_COMMIT_TIME),
            variables: Vec::new(),
        }
    }

    /// Sets a variable for every command from here on.
    pub fn with_variable(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.variables.push((name, value.into()));
        self
    }

    pub fn init(branch: &str) -> Self {
        let tree = Self::empty();
        tree.git(&["init", "--quiet", "--initial-branch", branch]);
        tree
    }

    pub fn clone_from(url: &str, flags: &[&str]) -> Self {
        let tree = Self::empty();
        tree.git(&[&["clone", "--quiet"], flags, &[url, "."]].concat());
        tree
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn write(&self, path: impl AsRef<[u8]>, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path().join(OsStr::from_bytes(path.as_ref()));
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    /// Commits everything, and returns the commit's id.
    pub fn commit(&self, message: &str) -> String {
        self.git(&["add", "--all"]);
        self.git(&["commit", "--quiet", "--allow-empty", "--message", message]);
        self.git(&["rev-parse", "HEAD"])
    }

    /// Pushes every branch and tag.
    pub fn push(&self, url: &str) {
        self.git(&["push", "--quiet", url, "refs/heads/*:refs/heads/*", "refs/tags/*:refs/tags/*"]);
    }

    /// Stores an object without checking it, and returns its id.
    pub fn object(&self, kind: &str, content: &[u8]) -> String {
        let id = self.pipe(&["hash-object", "-w", "--literally", "--stdin", "-t", kind], content);
        String::from_utf8(id).unwrap().trim().to_owned()
    }

    /// What git prints, trimmed. It must succeed.
    #[track_caller]
    pub fn git(&self, args: &[&str]) -> String {
        String::from_utf8_lossy(&self.pipe(args, b"")).trim().to_owned()
    }

    #[track_caller]
    pub fn pipe(&self, args: &[&str], input: &[u8]) -> Vec<u8> {
        let output = self.run(args, input);
        assert!(output.status.success(), "git {args:?}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    /// What git complains of. It must fail.
    #[track_caller]
    pub fn git_fails(&self, args: &[&str]) -> String {
        let output = self.run(args, b"");
        assert!(!output.status.success(), "git {args:?} succeeded");
        String::from_utf8_lossy(&output.stderr).into_owned()
    }

    /// What git says beside its output, whether it succeeds or fails.
    pub fn attempt(&self, args: &[&str]) -> Result<String, String> {
        let output = self.run(args, b"");
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        if output.status.success() { Ok(said) } else { Err(said) }
    }

    /// A command that runs here, and whose gits share this folder's settings.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let date = format!("{} +0000", self.clock.replace(self.clock.get() + 60));
        // Given a bare name and a new environment, the standard library would fork the whole test process.
        let program = program.as_ref();
        let mut command = Command::new(find_on_path(program).unwrap_or_else(|| program.into()));
        command.current_dir(self.path()).env_clear().env("PATH", std::env::var_os("PATH").unwrap());
        command
            .env("HOME", self.path().join(".git/home"))
            .envs([("GIT_CONFIG_NOSYSTEM", "1"), ("GIT_TERMINAL_PROMPT", "0")]);
        for role in ["AUTHOR", "COMMITTER"] {
            let values = [("NAME", "Test"), ("EMAIL", "test@example.com"), ("DATE", &date)];
            command.envs(values.map(|(field, value)| (format!("GIT_{role}_{field}"), value)));
        }
        command.envs(self.variables.iter().cloned());
        command
    }

    fn run(&self, args: &[&str], input: &[u8]) -> Output {
        let mut git = self.command("git");
        let mut child = git
            .args(args)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        child.wait_with_output().unwrap()
    }
}
