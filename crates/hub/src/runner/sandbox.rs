//! What a job sees of the machine, through bubblewrap: the system's programs, the network, and folders of its own.

use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};

/// Read-only. No home, `/run`, `/var` or `/tmp` is among them.
const SYSTEM: [&str; 10] =
    ["/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libx32", "/etc", "/opt", "/nix/store"];
/// These are often links to a place that the sandbox lacks.
const LINKED_FILES: [&str; 2] = ["/etc/resolv.conf", "/etc/hosts"];
const ISOLATION: &str = "--unshare-all --share-net --die-with-parent --new-session --cap-drop ALL --hostname job \
    --proc /proc --dev /dev";
const INSTEAD: &str = "To run jobs without one, as yourself and with all your files, give --trust-code.";

pub(crate) struct Sandbox {
    mounts: Vec<OsString>,
}

/// A file or folder of the host's, and where the job finds it.
pub(super) struct Mount {
    pub(super) from: PathBuf,
    pub(super) to: &'static str,
    pub(super) is_writable: bool,
}

impl Sandbox {
    /// Fails unless a program can really be run in it. Nothing in `private` can be seen from inside.
    pub(crate) fn new(exposed: &[PathBuf], private: &[PathBuf]) -> Result<Self> {
        let mut sandbox = Self { mounts: Vec::new() };
        let mut shown = Vec::new();
        for folder in SYSTEM.map(Path::new) {
            match fs::read_link(folder) {
                Ok(target) => sandbox.add("--symlink", &[&target, folder]),
                Err(_) => shown.extend(folder.exists().then(|| folder.to_owned())),
            }
        }
        let linked = LINKED_FILES.map(Path::new).into_iter().filter(|file| file.is_symlink());
        shown.extend(linked.filter_map(|file| file.canonicalize().ok()));
        for folder in exposed {
            let real =
                folder.canonicalize().with_context(|| format!("cannot expose `{}`", folder.display()))?;
            ensure!(
                real.parent().is_some(),
                "cannot expose the whole machine: name the folders that jobs need"
            );
            shown.push(real);
        }
        shown.iter().for_each(|path| sandbox.add("--ro-bind", &[path, path]));

        let mut hidden = Vec::from_iter(private.iter().filter_map(|path| path.canonicalize().ok()));
        // A runner that is root owns these, and could read them with no capability at all.
        add_unreadable(Path::new("/etc"), &mut hidden);
        hidden.retain(|path| shown.iter().any(|outer| path.starts_with(outer)));
        hidden.sort();
        hidden.dedup_by(|inner, outer| inner.starts_with(outer));
        for path in &hidden {
            match path.is_dir() {
                true => sandbox.add("--tmpfs", &[path]),
                false => sandbox.add("--ro-bind", &[Path::new("/dev/null"), path]),
            }
        }

        match sandbox.command(&[]).args(["sh", "-c", "git --version"]).stdin(Stdio::null()).output() {
            Ok(trial) if trial.status.success() => Ok(sandbox),
            Ok(trial) => bail!(
                "cannot run git in a sandbox here: {}\n{INSTEAD}",
                String::from_utf8_lossy(&trial.stderr).trim()
            ),
            Err(_) => bail!("a sandbox needs bubblewrap, and `bwrap` is not on the path.\n{INSTEAD}"),
        }
    }

    /// The program to run inside comes next. Its variables must be set in there, or `LD_PRELOAD` would act out here.
    pub(super) fn command(&self, own: &[Mount]) -> Command {
        let mut bwrap = Command::new("bwrap");
        bwrap.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        bwrap.args(ISOLATION.split_whitespace());
        for Mount { from, to, is_writable } in own {
            bwrap.arg(if *is_writable { "--bind" } else { "--ro-bind" }).arg(from).arg(to);
        }
        // These come last, as an exposed folder may lie under `/tmp`.
        bwrap.args(&self.mounts).args(["--chdir", "/", "--"]);
        bwrap
    }

    fn add(&mut self, option: &str, paths: &[&Path]) {
        self.mounts.push(option.into());
        self.mounts.extend(paths.iter().map(OsString::from));
    }
}

/// What not everyone on the machine may read.
fn add_unreadable(folder: &Path, found: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        match entry.metadata() {
            Ok(about) if about.is_symlink() => {}
            Ok(about) if about.permissions().mode() & 0o004 == 0 => found.push(entry.path()),
            Ok(about) if about.is_dir() => add_unreadable(&entry.path(), found),
            _ => {}
        }
    }
}
