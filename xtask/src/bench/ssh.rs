//! Cloning and pushing the whole repo over SSH, on the hub and on OpenSSH's sshd in turn.

use std::fs::{self, Permissions};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Child, Command};

use anyhow::{Context, Result, ensure};
use hub_testkit::{WorkTree, eventually, key_named};

use super::measure::{heading, timed};
use super::transport::compare;
use crate::release_hub::{OWNER, ReleaseHub};

const SSHD: &str = "/usr/sbin/sshd";

/// Lets in the user who runs the benchmark, with the key that the hub's owner has.
struct Sshd {
    process: Child,
    address: SocketAddr,
}

impl Sshd {
    fn start(folder: &Path) -> Result<Self> {
        for name in [OWNER, "host"] {
            fs::write(folder.join(name), key_named(name).to_file_text()?.as_ref())?;
            fs::set_permissions(folder.join(name), Permissions::from_mode(0o600))?;
        }
        fs::write(folder.join("authorized"), key_named(OWNER).public_key().to_file_text()?)?;
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let root = folder.display();
        // sshd runs git through the user's shell, which must find no start-up files to spend time on.
        let config = format!(
            "ListenAddress {address}\nHostKey {root}/host\nAuthorizedKeysFile {root}/authorized\nPidFile none\n\
             AuthenticationMethods publickey\nStrictModes no\nUsePAM no\nLogLevel FATAL\nAcceptEnv GIT_PROTOCOL\n\
             SetEnv HOME={root} PATH={}\n",
            std::env::var("PATH")?
        );
        fs::write(folder.join("config"), config)?;
        let sshd = || {
            let mut sshd = Command::new(SSHD);
            sshd.arg("-e").arg("-f").arg(folder.join("config"));
            sshd
        };
        let checked = sshd().arg("-t").status().context("sshd is missing: apt-get install openssh-server")?;
        ensure!(checked.success(), "sshd cannot start, and says why above");
        let running = Self { process: sshd().arg("-D").spawn()?, address };
        eventually("sshd listens", || TcpStream::connect(address).is_ok());
        Ok(running)
    }
}

impl Drop for Sshd {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

pub(super) fn run(source: &WorkTree) -> Result<()> {
    let hub = ReleaseHub::launch("exec \"$HUB\" serve --ssh-listen 127.0.0.1:0")?;
    let home = hub.import(source, "repo");
    hub.wait_for_jobs()?;
    let repo = hub.folder_of_only_repo()?;
    let folder = tempfile::tempdir()?;
    let sshd = Sshd::start(folder.path())?;
    // Left to choose, ssh would take a slower key exchange with sshd than with the hub.
    let ssh = format!(
        "core.sshCommand=ssh -F /dev/null -i {} -o IdentitiesOnly=yes -o StrictHostKeyChecking=no \
         -o UserKnownHostsFile=/dev/null -o LogLevel=ERROR -o KexAlgorithms=curve25519-sha256",
        folder.path().join(OWNER).display()
    );
    let on_hub = |path: &str| format!("ssh://{}{path}", hub.ssh_address());
    let on_sshd = |path: &Path| format!("ssh://{}{}", sshd.address, path.display());

    heading("The whole repo over SSH, median in s:", &["work", "rounds", "hub", "sshd", "ratio"]);
    let tip = source.git(&["rev-parse", "HEAD"]);
    let clone = |url: String| {
        let (time, clone) = timed(|| WorkTree::clone_from(&url, &["--bare", "--config", &ssh]));
        ensure!(clone.git(&["cat-file", "-t", &tip]) == "commit", "the clone is not whole");
        Ok(time)
    };
    compare("clone", |_| Ok([clone(on_hub(&home))?, clone(on_sshd(&repo))?]))?;

    let push = |url: String| {
        timed(|| {
            source.git(&[
                "-c",
                &ssh,
                "push",
                "--quiet",
                &url,
                "refs/heads/*:refs/heads/*",
                "refs/tags/*:refs/tags/*",
            ])
        })
        .0
    };
    // The hub checks every object strictly, which git does only if it is told to.
    for (work, is_strict) in [("push", "false"), ("push, with `receive.fsckObjects`", "true")] {
        compare(work, |round| {
            let owner = hub.owner();
            let name = format!("pushed-{is_strict}-{round}");
            let home = owner.create_repo(&name, "private");
            let own = push(on_hub(&home));
            // Its indexing would otherwise take the processors from the next push.
            owner.delete(&format!("/api/repos{home}")).expect(204);
            hub.wait_for_jobs()?;
            let bare = folder.path().join(name);
            source.git(&["init", "--bare", &bare.to_string_lossy()]);
            source.git(&[
                "config",
                "--file",
                &bare.join("config").to_string_lossy(),
                "receive.fsckObjects",
                is_strict,
            ]);
            Ok([own, push(on_sshd(&bare))])
        })?;
    }
    Ok(())
}
