//! The one place that starts git, so that no host configuration or environment reaches it.

use std::cell::Cell;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::{LazyLock, mpsc};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group, setpriority_process};

use super::cancel::{self, Priority};
use super::disk::free_bytes;
use crate::Result;
use crate::error::GitError;

/// How long a page may wait for one piece of git work.
pub(crate) const PAGE_DEADLINE: Duration = Duration::from_secs(60);
const CHECK_CANCELLED_EVERY: Duration = Duration::from_millis(20);
/// The most of git's output that is held in memory. It has room for the ids of 1.6 million commits.
const MAX_OUTPUT_BYTES: u64 = 64 << 20;
const LOW_PRIORITY: i32 = 15;
const FULL_BELOW_BYTES: u64 = 256 << 10;
const OLDEST_GIT: (u32, u32) = (2, 39);

const CONFIG: &[&str] = &[
    // A push is on disk before it is acknowledged.
    "core.fsync=all",
    // Larger blobs are streamed instead of being held in memory.
    "core.bigFileThreshold=32m",
    "core.hooksPath=/dev/null",
];

/// An absolute path lets the standard library use `posix_spawn`, whose cost does not grow with our memory.
static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
        .map(|folder| folder.join("git"))
        .find(|candidate| candidate.is_absolute() && candidate.is_file())
        .unwrap_or_else(|| "git".into())
});

thread_local! {
    static IS_FORBIDDEN: Cell<bool> = const { Cell::new(false) };
}

/// Marks a stretch of one thread's work that others wait for, such as a database transaction. In a debug build,
/// starting git during it panics, so every test checks that none does.
pub struct NoGit(());

impl NoGit {
    pub fn begin() -> Self {
        IS_FORBIDDEN.set(true);
        Self(())
    }
}

impl Drop for NoGit {
    fn drop(&mut self) {
        IS_FORBIDDEN.set(false);
    }
}

/// What `git --version` printed, or nothing if there is no git.
pub fn git_version() -> &'static str {
    static VERSION: LazyLock<String> = LazyLock::new(|| {
        let output = Command::new(&*PROGRAM).arg("--version").output();
        output.map(|output| String::from_utf8_lossy(&output.stdout).into_owned()).unwrap_or_default()
    });
    &VERSION
}

/// Fails unless a recent enough git is on `PATH`.
pub fn check_git_version() -> Result<()> {
    let (major, minor) = OLDEST_GIT;
    let missing = |found: &str| GitError::Failed(format!("git {major}.{minor} or later is needed, {found}"));
    let text = git_version();
    if text.is_empty() {
        return Err(missing("and none is on PATH"));
    }
    let mut numbers = text.split([' ', '.']).filter_map(|word| word.trim().parse::<u32>().ok());
    if numbers.next().zip(numbers.next()) >= Some(OLDEST_GIT) {
        Ok(())
    } else {
        Err(missing(&format!("and PATH has {}", text.trim())))
    }
}

pub(crate) struct Git {
    command: Command,
    stderr: Option<File>,
}

impl Git {
    /// Runs inside the repository, so that git's messages hold no path of the server.
    pub(crate) fn new(folder: &Path) -> Self {
        let mut command = Command::new(&*PROGRAM);
        // In a group of its own, so that it can be ended together with the gits that it starts.
        command.process_group(0).current_dir(folder).env_clear().envs([
            ("GIT_DIR", "."),
            ("GIT_CONFIG_NOSYSTEM", "1"),
            ("GIT_CONFIG_GLOBAL", "/dev/null"),
            ("GIT_ATTR_NOSYSTEM", "1"),
            ("GIT_NO_REPLACE_OBJECTS", "1"),
            ("GIT_LITERAL_PATHSPECS", "1"),
            ("LC_ALL", "C"),
            // A zip file holds local times, and must be the same from every node.
            ("TZ", "UTC"),
        ]);
        command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        CONFIG.iter().fold(Self { command, stderr: None }, |git, setting| git.config(setting))
    }

    /// Call it before `args`.
    pub(crate) fn config(self, setting: &str) -> Self {
        self.args(["-c", setting])
    }

    pub(crate) fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    pub(crate) fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.command.args(args);
        self
    }

    /// Ends the options, so that a path that begins with `-` stays a path.
    pub(crate) fn path(self, path: &[u8]) -> Self {
        self.arg("--").arg(os_str(path))
    }

    pub(crate) fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub(crate) fn complaining_to(self, file: File) -> Self {
        Self { stderr: Some(file), ..self }
    }

    /// Starts git with a pipe to its standard input.
    pub(crate) fn spawn(mut self) -> Result<(ChildStdin, Stream)> {
        debug_assert!(!IS_FORBIDDEN.get(), "git was started inside a transaction");
        // A file never fills up as a pipe would, so nobody has to read it meanwhile.
        let stderr = self.stderr.map_or_else(tempfile::tempfile, Ok)?;
        let folder = self.command.get_current_dir().map(Path::to_owned).unwrap_or_default();
        let mut child =
            self.command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(stderr.try_clone()?).spawn()?;
        if cancel::priority() == Priority::Low {
            setpriority_process(Some(Pid::from_child(&child)), LOW_PRIORITY).ok();
        }
        let (stdin, stdout) =
            child.stdin.take().zip(child.stdout.take()).ok_or(io::Error::other("no pipes"))?;
        Ok((
            stdin,
            Stream { process: Process { child, stderr, folder }, stdout, on_failure: OnFailure::Error },
        ))
    }

    pub(crate) fn stream(self) -> Result<Stream> {
        Ok(self.spawn()?.1)
    }

    pub(crate) fn stream_with_input(self, mut input: impl Read + Send + 'static) -> Result<Stream> {
        let (mut stdin, stream) = self.spawn()?;
        // Git may write before it has read everything. If it stops reading, its exit status says why.
        std::thread::Builder::new().spawn(move || io::copy(&mut input, &mut stdin))?;
        Ok(stream)
    }

    /// Everything that git prints, within the time that a page may take.
    pub(crate) fn output(self) -> Result<Vec<u8>> {
        let (output, status) = self.stream()?.collect()?;
        status.map(|()| output)
    }
}

pub(crate) fn os_str(bytes: &[u8]) -> &OsStr {
    std::os::unix::ffi::OsStrExt::from_bytes(bytes)
}

/// The output of a running git. Dropping it ends the process.
pub struct Stream {
    process: Process,
    stdout: ChildStdout,
    on_failure: OnFailure,
}

enum OnFailure {
    /// A cut-off download must not look complete.
    Error,
    /// The output itself tells the client what went wrong.
    End,
}

impl Stream {
    pub(crate) fn carrying_its_own_errors(self) -> Self {
        Self { on_failure: OnFailure::End, ..self }
    }

    /// All the output and whether git succeeded, within the time and the memory that a page may take.
    pub(crate) fn collect(self) -> Result<(Vec<u8>, Result<()>)> {
        let Self { mut process, stdout, .. } = self;
        let (sender, receiver) = mpsc::channel();
        std::thread::Builder::new().spawn(move || {
            let mut output = Vec::new();
            sender.send(stdout.take(MAX_OUTPUT_BYTES + 1).read_to_end(&mut output).map(|_| output)).ok();
        })?;
        let started = Instant::now();
        while started.elapsed() < PAGE_DEADLINE {
            if let Ok(output) = receiver.recv_timeout(CHECK_CANCELLED_EVERY) {
                let output = output?;
                if output.len() as u64 > MAX_OUTPUT_BYTES {
                    return Err(GitError::TooMuchToRead { limit_mib: MAX_OUTPUT_BYTES >> 20 });
                }
                return Ok((output, process.wait()));
            }
            cancel::check_cancelled()?;
        }
        Err(GitError::TimedOut(PAGE_DEADLINE))
    }

    /// Discards the rest of the output and waits for git to succeed.
    pub(crate) fn finish(mut self) -> Result<()> {
        io::copy(&mut self.stdout, &mut io::sink())?;
        self.process.wait()
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stdout.read(buffer)?;
        if count == 0
            && !buffer.is_empty()
            && let Err(error) = self.process.wait()
        {
            match self.on_failure {
                OnFailure::Error => return Err(io::Error::other(error)),
                OnFailure::End => tracing::debug!(%error, "git ended a transfer"),
            }
        }
        Ok(count)
    }
}

struct Process {
    child: Child,
    stderr: File,
    folder: PathBuf,
}

impl Process {
    fn wait(&mut self) -> Result<()> {
        if self.child.wait()?.success() {
            return Ok(());
        }
        // Git's words will not tell: on a full disk, they may be lost too.
        if free_bytes(&self.folder).is_some_and(|free| free < FULL_BELOW_BYTES) {
            return Err(GitError::DiskFull);
        }
        let mut message = Vec::new();
        self.stderr.rewind()?;
        (&self.stderr).take(4096).read_to_end(&mut message)?;
        Err(GitError::Failed(String::from_utf8_lossy(&message).trim().to_owned()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Once it has been waited for, its number may be another process's.
        if let Ok(None) = self.child.try_wait() {
            kill_process_group(Pid::from_child(&self.child), Signal::KILL).ok();
            self.child.wait().ok();
        }
    }
}
