//! The files of one job, and the command that runs them.
//!
//! The script's exit status is the number of the step that failed. Nothing else comes back from a job but its output.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use hub_code::ci_file::{MAX_STEPS, is_variable};
use hub_sign::SecretKey;

use super::sandbox::Mount;
use super::{Isolation, Settings};
use crate::client::key_file;
use crate::client::responses::Lease;
use crate::ui::output::{printable, quoted};

pub(super) const CHECKOUT_FAILED: i32 = MAX_STEPS as i32 + 1;

/// Standard input is a pipe from the runner, which the watcher reads so that the job ends when the runner does.
const START: &str = r#"exec 3<&0 </dev/null
(read -r _ <&3; kill -KILL 0) >/dev/null 2>&1 &
exec 3<&-
if command -v bash >/dev/null; then shell='bash -eo pipefail'; else shell='sh -e'; fi
step() {
  $shell "$1" && return
  printf '\033[0m\n\033[1;31mExit status %s\033[0m\n' "$?"
  exit "$2"
}
"#;

/// The hub, and the runner's handle there.
#[derive(Clone, Copy)]
pub(super) struct Hub<'a> {
    pub(super) url: &'a str,
    pub(super) handle: &'a str,
}

/// Where a job finds its things.
struct Places {
    work: PathBuf,
    home: PathBuf,
    temporary: PathBuf,
    cache: PathBuf,
    /// Read-only: the scripts and the job's key.
    setup: PathBuf,
    bin: PathBuf,
}

/// Writes the job's files into a fresh folder.
pub(super) fn prepare(hub: Hub<'_>, settings: &Settings, lease: &Lease, key: &SecretKey) -> Result<Command> {
    let folder = settings.folder.fresh_job_folder()?;
    let [work, home, temporary, setup, bin] =
        ["work", "home", "tmp", "setup", "bin"].map(|name| folder.join(name));
    [&work, &home, &temporary, &setup, &bin].into_iter().try_for_each(fs::create_dir)?;
    let cache = settings.folder.cache(&lease.cache, lease.cache_seed.as_deref())?;
    let outside = Places { work, home, temporary, cache, setup, bin };
    let program = std::env::current_exe()?;
    let (mut command, inside) = match &settings.isolation {
        Isolation::Sandbox(sandbox) => {
            let (mounts, inside) = outside.in_sandbox(program);
            let mut command = sandbox.command(&mounts);
            command.arg("sh");
            (command, Some(inside))
        }
        Isolation::None => {
            std::os::unix::fs::symlink(program, outside.bin.join("hub"))?;
            let mut command = Command::new("sh");
            command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
            (command, None)
        }
    };
    let inside = inside.as_ref().unwrap_or(&outside);

    key_file::save(&outside.setup.join("key"), key)?;
    let mut script = START.to_owned();
    let exports = |variables: Vec<(&str, String)>| {
        let valid = variables.into_iter().filter(|(name, _)| is_variable(name));
        String::from_iter(valid.map(|(name, value)| format!("export {name}={}\n", quoted(&value))))
    };
    script += &exports(variables(hub, settings, lease, inside));
    script += &format!("cd {} || exit {CHECKOUT_FAILED}\n", word(&inside.work));
    let mut add_step = |status: i32, heading: &str, text: &str| {
        script += &format!("printf '\\033[0;1m%s\\033[0m\\n' {}\n", quoted(&printable(heading)));
        script += &format!("step {} {status}\n", word(&inside.setup.join(status.to_string())));
        fs::write(outside.setup.join(status.to_string()), text)
    };
    add_step(
        CHECKOUT_FAILED,
        &format!("Checking out {:.8} of {}", lease.commit, lease.repo),
        &checkout(hub, lease),
    )?;
    // Each step reads these itself, so that none can change the script around it or the checkout.
    let own = lease.env.iter().chain(&lease.secrets).map(|(name, value)| (name.as_str(), value.clone()));
    fs::write(outside.setup.join("env"), exports(own.collect()))?;
    for (number, step) in (1..).zip(&lease.steps) {
        let heading = format!("$ {}", step.trim().replace('\n', "\n  "));
        add_step(number, &heading, &format!(". {}; {step}", word(&inside.setup.join("env"))))?;
    }
    fs::write(outside.setup.join("script"), script)?;
    command.arg(inside.setup.join("script"));
    Ok(command)
}

impl Places {
    /// They are the same for every job, so that what a build has cached still fits.
    fn in_sandbox(&self, program: PathBuf) -> (Vec<Mount>, Self) {
        let mut mounts = vec![Mount { from: program, to: "/job/bin/hub", is_writable: false }];
        let mut mount = |from: &Path, to: &'static str, is_writable: bool| {
            mounts.push(Mount { from: from.into(), to, is_writable });
            PathBuf::from(to)
        };
        let inside = Self {
            work: mount(&self.work, "/job/work", true),
            home: mount(&self.home, "/job/home", true),
            temporary: mount(&self.temporary, "/tmp", true),
            cache: mount(&self.cache, "/job/cache", true),
            setup: mount(&self.setup, "/job/setup", false),
            bin: "/job/bin".into(),
        };
        (mounts, inside)
    }
}

fn variables<'a>(
    hub: Hub<'_>,
    settings: &'a Settings,
    lease: &Lease,
    places: &Places,
) -> Vec<(&'a str, String)> {
    let text = |path: &Path| path.to_string_lossy().into_owned();
    let passed = settings.variables.iter().map(|(name, value)| (name.as_str(), value.clone()));
    let own = [
        ("PATH", format!("{}:{}", text(&places.bin), std::env::var("PATH").unwrap_or_default())),
        ("HOME", text(&places.home)),
        ("TMPDIR", text(&places.temporary)),
        ("XDG_CACHE_HOME", text(&places.cache)),
        ("LANG", "C.UTF-8".into()),
        ("TERM", "xterm".into()),
        ("CI", "true".into()),
        ("CI_CACHE", text(&places.cache)),
        ("CI_CAUSE", lease.cause.clone()),
        ("CI_COMMIT", lease.commit.clone()),
        ("CI_JOB", lease.job.clone()),
        ("CI_PROPOSAL", lease.proposal.map(|number| number.to_string()).unwrap_or_default()),
        ("CI_REF", lease.r#ref.clone()),
        ("CI_RUN", lease.run.to_string()),
        ("HUB_URL", hub.url.into()),
        ("HUB_REPO", lease.repo.clone()),
        ("HUB_HANDLE", hub.handle.into()),
        ("HUB_KEY", text(&places.setup.join("key"))),
    ];
    own.into_iter().chain(passed).collect()
}

fn checkout(hub: Hub<'_>, lease: &Lease) -> String {
    let setting = |name: &str| quoted(&format!("credential.{}.{name}", hub.url));
    let (helper, by_path) = (setting("helper"), setting("useHttpPath"));
    let remote = quoted(&format!("{}/{}.git", hub.url, lease.repo));
    let commit = quoted(&lease.commit);
    let wanted = match (lease.history, lease.cause.as_str()) {
        (true, _) => "--tags origin '+refs/heads/*:refs/remotes/origin/*'".into(),
        (false, "tag") => {
            format!("--depth=1 origin {}", quoted(&format!("refs/tags/{0}:refs/tags/{0}", lease.r#ref)))
        }
        (false, _) => "--depth=1 --no-tags origin".into(),
    };
    format!(
        "git config --global {helper} ''\n\
         git config --global --add {helper} '!hub git-credential'\n\
         git config --global {by_path} true\n\
         git init --quiet --initial-branch=main\n\
         git remote add origin {remote}\n\
         git fetch --quiet {wanted} {commit}\n\
         git checkout --quiet --detach {commit}\n"
    )
}

fn word(path: &Path) -> String {
    quoted(&path.to_string_lossy())
}
