//! The real binary, as a person would run it.

mod agents;
mod notifying;
mod review;
mod shorthand;
mod teams;

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};

use hub_testkit::{Caller, TestHub, WorkTree};
use serde_json::Value;

use crate::{HUB, open_hub};

/// A machine with a git repo as its current folder, and a home of its own.
pub(crate) struct Machine(pub(crate) WorkTree);

impl Machine {
    pub(crate) fn new() -> Self {
        let tree = WorkTree::init("work");
        std::fs::create_dir(tree.path().join(".git/home")).unwrap();
        tree.write("README.md", "# From the machine\n").commit("First");
        Self(tree)
    }

    pub(crate) fn shell(&self, script: &str) -> Command {
        let mut shell = self.0.command("sh");
        shell.env("USER", "ada").env("BIN", HUB).stdin(Stdio::null());
        shell.args(["-ec", &format!("hub() {{ \"$BIN\" \"$@\"; }}\n{script}")]);
        shell
    }

    /// Runs a script that must succeed, and returns what it prints.
    #[track_caller]
    pub(crate) fn run(&self, script: &str) -> String {
        let output = self.shell(script).output().unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    #[track_caller]
    pub(crate) fn fails(&self, script: &str, complaint: &str) {
        let output = self.shell(script).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && said.contains(complaint), "{script}: {said}");
    }

    pub(crate) fn json(&self, script: &str) -> Value {
        serde_json::from_str(&self.run(script)).unwrap()
    }

    /// Starts a server, and returns it with what it printed up to the line that holds `last`.
    pub(crate) fn serve(&self, arguments: &str, last: &str) -> (Server, Vec<String>) {
        let mut shell = self.shell(&format!("exec \"$BIN\" {arguments} 2>>.git/log"));
        // Tests that run at once would otherwise compete for quickstart's port.
        if !self.0.command("sh").get_envs().any(|(name, _)| name == "HUB_SSH_LISTEN") {
            shell.env("HUB_SSH_LISTEN", "127.0.0.1:0");
        }
        let mut server = Server(shell.stdout(Stdio::piped()).spawn().unwrap());
        let mut printed = Vec::new();
        for line in BufReader::new(server.0.stdout.take().unwrap()).lines() {
            printed.push(line.unwrap());
            if printed.last().unwrap().contains(last) {
                return (server, printed);
            }
        }
        panic!("the server ended: {}", self.run("cat .git/log"));
    }

    /// Registered as `handle` at `hub`, which must be open.
    pub(crate) fn registered(hub: &TestHub, handle: &str) -> Self {
        let machine = Self::new();
        machine.run(&format!("hub auth register --url {} --handle {handle}", hub.url()));
        machine
    }
}

pub(crate) struct Server(pub(crate) Child);

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

#[test]
fn quickstart_prints_what_works_and_can_run_again() {
    let machine = Machine::new();
    let (server, printed) =
        machine.serve("quickstart --listen 127.0.0.1:0 --log debug --config-dir '.git/my config'", "Ctrl-C");
    let indented: Vec<_> = printed.iter().filter_map(|line| line.strip_prefix("  ")).collect();
    let [link, repo_url, commands @ ..] = indented.as_slice() else { panic!("{printed:?}") };
    let (url, token) = link.split_once("/login?token=").unwrap();
    assert!(url.starts_with("http://localhost:"), "{url}");
    let by_address = url.replace("localhost", "127.0.0.1");
    let guest = Caller::anonymous(&by_address, &by_address);
    let repo = repo_url.strip_prefix(url).unwrap();

    guest.get(repo).expect(404);
    guest.get(&format!("/login?token={token}")).expect_saying(200, "Sign in as ada");
    let cookie = guest.form("/login", &[("token", token)]).header("set-cookie").to_owned();
    guest.send("GET", repo, &[("cookie", &cookie)], b"").expect_saying(200, "From the machine");
    // The last needs ssh, and has a test of its own.
    assert_eq!(commands.len(), 6);
    let commands = &commands[..5];
    commands.iter().for_each(|command| _ = machine.run(command));
    assert_eq!(machine.run("cat .*-clone/README.md; rm -rf .*-clone"), "# From the machine");
    let log = machine.run("cat .git/log");
    assert!(log.contains("path=\"/login\"") && !log.contains(token), "{log}");
    let key = std::fs::metadata(machine.0.path().join(".git/my config/id_ed25519")).unwrap();
    assert_eq!(key.permissions().mode() & 0o777, 0o600);

    let listen = by_address.trim_start_matches("http://");
    machine.fails(&format!("hub serve --listen {listen}"), "cannot listen on");
    drop(server);
    machine.0.commit("Second");
    let _server =
        machine.serve(&format!("quickstart --listen {listen} --config-dir '.git/my config'"), "Ctrl-C");
    guest.send("GET", &format!("{repo}/commits"), &[("cookie", &cookie)], b"").expect_saying(200, "Second");
}

#[test]
fn an_operator_adds_an_ssh_key_that_has_a_passphrase() {
    let machine = Machine::new();
    machine
        .0
        .write("id_ed25519", include_str!("keys/with_passphrase"))
        .write("id.pub", include_str!("keys/with_passphrase.pub"));
    machine.0.write("other.pub", include_str!("keys/ecdsa.pub"));
    let (_server, printed) = machine.serve("serve --listen 127.0.0.1:0 --data-dir .git/data", "Serving");
    let as_ada = format!(
        "export HUB_URL={} HUB_HANDLE=ada HUB_KEY=id_ed25519\n",
        printed[0].split(' ').nth(1).unwrap()
    );
    let unlocked = format!("{as_ada}HUB_KEY_PASSPHRASE='open sesame'");

    machine.fails(&format!("{unlocked} hub auth register"), "send it to the hub's operator");
    machine.fails("hub admin add-user ada --key other.pub --data-dir .git/data", "only Ed25519 keys work");
    machine.run("HUB_DATA_DIR=.git/data hub admin add-user ada --key id.pub");
    machine.fails(&format!("{as_ada}HUB_KEY_PASSPHRASE=wrong hub auth whoami"), "the passphrase is wrong");
    assert_eq!(machine.json(&format!("{unlocked} HUB_JSON=1 hub auth whoami"))["handle"], "ada");
    machine.fails("hub serve --listen 127.0.0.1:0 --database-url hub.db", "must begin with `postgres://`");
}

#[test]
fn repo_commands_cover_a_repos_life() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    machine.run("git branch main && git tag v1");
    let imported = machine.json("hub repo import --name notes --json");
    assert_eq!([&imported["visibility"], &imported["default_branch"]], ["private", "work"]);
    machine.run("hub repo create site --public -d 'My site'");
    assert_eq!(machine.run("hub repo list"), "ada/site   public   My site\nada/notes  private");

    machine.run("hub repo clone notes .git/copy; cd .git/copy; git commit -qm More --allow-empty; git push; hub repo edit -d Mine");
    assert_eq!(machine.json("hub api GET /api/repos/ada/notes/commits/work")["subject"], "More");
    assert_eq!(machine.json("hub repo view ada/notes --json")["description"], "Mine");

    let again = machine.run("git branch fresh; hub repo import --name notes 2>&1");
    assert!(again.contains("Leaving refs/heads/work as it is") && !again.contains("error"), "{again}");
    assert_eq!(machine.json("hub api GET /api/repos/ada/notes/commits/work")["subject"], "More");
    assert_eq!(machine.json("hub api GET /api/repos/ada/notes/commits/fresh")["subject"], "First");
    let of_clone = machine.run("hub repo import .git/copy --name partial 2>&1");
    assert!(of_clone.contains("such as `main`, are left out"), "{of_clone}");
    machine.fails("hub issue list --repo theirs", "as OWNER/theirs");

    machine.fails("hub repo import --name site", "exists and is public");
    machine.fails(
        "git init -q .git/new; cd .git/new; git commit -qm Other --allow-empty; hub repo import --name notes",
        "another history",
    );
    machine.fails(
        "git clone -q --depth 1 \"file://$PWD/.git/copy\" .git/thin; hub repo import .git/thin",
        "shallow clone",
    );
    assert_eq!(machine.json("hub repo import \"file://$PWD/.git/copy\" --json")["name"], "copy");

    machine.fails("hub repo delete notes", "give --yes");
    machine.run("hub repo delete notes --yes");
    machine.fails("hub repo view notes", "Repo not found.");
}

#[test]
fn the_helper_signs_for_its_own_hub_alone() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    machine.0.write("noise", crate::noise(2 << 20)).commit("Large enough to be sent in chunks");
    let push = format!("git push {}/ada/notes work", hub.url());
    machine.run("hub repo create notes; git config --global credential.helper store");
    machine.fails(&push, "could not read Username");
    machine.run(&format!("hub auth setup-git; hub auth setup-git; {push}; test ! -e ~/.git-credentials"));
    // One for each of a loopback hub's two names, however often it is set up.
    assert_eq!(machine.run("git config --global --get-regexp helper | grep -c git-credential"), "2");
    assert_eq!(
        machine
            .run("printf 'protocol=https\\nhost=other.example\\npath=ada/notes\\n' | hub git-credential get"),
        ""
    );
}

#[test]
fn keys_can_be_added_and_revoked() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    machine.run("hub auth add-key .git/laptop; hub auth whoami --key .git/laptop");
    assert_eq!(machine.run("hub auth keys").lines().count(), 2);
    machine.run("hub auth revoke-key laptop");
    machine.fails("hub auth whoami --key .git/laptop", "no active key");
    machine.run("hub auth whoami");
}

#[test]
fn any_request_can_be_signed_and_repeated_at_once() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    machine.run("echo '{\"name\": \"notes\"}' | hub api post /api/repos --body -");
    assert_eq!(machine.run("for n in 1 2 3 4; do hub login; done").lines().count(), 4);
    machine.fails("hub api GET '/api/repos/ada/no such'", "404");

    let line = machine.run(&format!("hub sign GET '{}/ada/notes?a=%2f'", hub.url()));
    hub.anonymous().send("GET", "/ada/notes?a=%2f", &[line.split_once(": ").unwrap()], b"").expect(200);
}
