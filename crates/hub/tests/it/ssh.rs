//! Git over SSH, with OpenSSH as the client unless a connection must be held.

mod agent;
mod keys;
mod limits;
mod transport;

use std::net::SocketAddr;

use hub_store::gated::Registration;
use hub_testkit::{Options, SshConnection, TestHub, WorkTree, has_program, key_named};
use tempfile::TempDir;

use crate::cli::Machine;
use crate::{Fixture, REPO};

/// A `~/.ssh` that knows one hub's host key.
pub(crate) struct SshHome {
    folder: TempDir,
    address: SocketAddr,
}

impl SshHome {
    /// `None` if the machine lacks OpenSSH.
    pub(crate) fn of(hub: &TestHub) -> Option<Self> {
        Self::at(hub.ssh_address(), &hub.ssh().host_key.to_line())
    }

    pub(crate) fn at(address: SocketAddr, host_key: &str) -> Option<Self> {
        let home = Self { folder: tempfile::tempdir().unwrap(), address };
        std::fs::write(home.path("known_hosts"), format!("hub {host_key}\n")).unwrap();
        (has_program("ssh") && has_program("ssh-keygen")).then_some(home)
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    /// Saves the [`key_named`] `name`, and returns its path.
    pub(crate) fn save(&self, name: &str) -> String {
        let path = self.path(name);
        std::fs::write(&path, key_named(name).to_file_text().unwrap().as_ref()).unwrap();
        std::fs::set_permissions(&path, std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
        path
    }

    /// Has `ssh-keygen` make a key, and returns its public line.
    pub(crate) fn generate(&self, name: &str, flags: &str) -> String {
        Machine(WorkTree::empty())
            .run(&format!("ssh-keygen -q -N '' {flags} -f {0}; cat {0}.pub", self.path(name)))
    }

    /// The ssh command that offers these keys, in this order.
    pub(crate) fn ssh(&self, keys: &[&str]) -> String {
        let identities: String = keys.iter().map(|name| format!(" -i {}", self.path(name))).collect();
        format!(
            "ssh -F /dev/null -o UserKnownHostsFile={} -o HostKeyAlias=hub -o StrictHostKeyChecking=yes \
             -o IdentitiesOnly=yes -p {}{identities}",
            self.path("known_hosts"),
            self.address.port()
        )
    }

    /// An empty folder whose git uses these keys.
    pub(crate) fn machine(&self, keys: &[&str]) -> Machine {
        Machine(WorkTree::empty().with_variable("GIT_SSH_COMMAND", self.ssh(keys)))
    }

    /// A clone of the fixture's repo, by the person whose key has this name.
    pub(crate) fn clone_as(&self, name: &str) -> Machine {
        self.save(name);
        let machine = self.machine(&[name]);
        machine.0.git(&["clone", "--quiet", &self.url("git"), "."]);
        machine
    }

    pub(crate) fn url(&self, user: &str) -> String {
        format!("ssh://{user}@{}{REPO}.git", self.address)
    }
}

pub(crate) fn serving_ssh() -> Options {
    Options {
        ssh: Some(hub_ssh::commands()),
        configure: |config| config.registration = Registration::Open,
        ..Options::default()
    }
}

impl Fixture {
    /// With one commit pushed.
    pub(crate) fn over_ssh() -> Self {
        let fixture = Self::with(serving_ssh());
        fixture.tree.write("README.md", "# Notes\n");
        fixture.save("First");
        fixture
    }

    fn connect(&self, key: &str) -> Option<SshConnection> {
        SshConnection::open(self.hub.ssh_address(), "git", &key_named(key))
    }
}
