//! The sweep over SSH: every command, as every caller who has a key.
//!
//! Each caller's first connection stays open through all the transitions, and is swept beside a new one. So are the LFS
//! tokens that they were once given.

use std::collections::BTreeMap;

use hub_http::{Problem, Surface};
use hub_policy::{Decision, Denial, PageKind};
use hub_sign::SecretKey;
use hub_ssh::{Command, CommandGate, SHELL};
use hub_testkit::{Proof, SshConnection, SshOutput, key_named};
use serde_json::{Value, json};

use super::actor::{Actor, Identity, OWNER, Scope, Who};
use super::fixtures::lfs::oid_in;
use super::world::{Target, World};
use super::{Check, Report};

/// What clients and people try. None of these may be served, or tell one repo from another.
const UNKNOWN_COMMANDS: [&str; 4] = [
    "git-upload-archive {}",
    "git-lfs-transfer {} download",
    "git-upload-pack --advertise-refs {}",
    "cat {}",
];
const LOGIN: &str = "SSH login";
const UNKNOWN: &str = "SSH unknown commands";

#[derive(Default)]
pub(super) struct SshSweep {
    /// By the actor's name.
    open: BTreeMap<String, SshConnection>,
    /// The first `Authorization` header that each actor got for each repo, which is known by its markers.
    tokens: BTreeMap<(String, String), String>,
}

/// One run of a command.
struct Attempt {
    line: Option<String>,
    protocol: &'static str,
    input: Vec<u8>,
    /// Whether it is a push to a branch, which must be declined.
    is_declined: bool,
}

/// One actor on one connection, at one stage of the audit.
struct Case<'a> {
    world: &'a World,
    actor: &'a Actor,
    connection: &'a SshConnection,
    stage: String,
}

impl SshSweep {
    pub(super) fn run(&mut self, world: &World, targets: &[&Target], check: Check, report: &mut Report) {
        if world.commands.is_empty() {
            return;
        }
        refuse_unproven_keys(world, check, report);
        // On a slow machine, the audit outlasts a token.
        world.hub.execute(&format!("UPDATE lfs_tokens SET expires_at = {}", i64::MAX));
        let state = || {
            let mut state = world.hub.snapshot();
            state.remove("lfs_tokens");
            state
        };
        let before = state();
        for (actor, key) in world.actors.iter().filter_map(|actor| Some((actor, key_of(actor)?))) {
            let fresh = SshConnection::open(world.hub.ssh_address(), "git", key);
            let fault = (fresh.is_some() == (actor.who == Who::Impostor))
                .then(|| format!("{}: {} is let in: {}", check.name(), actor.name, fresh.is_some()));
            report.judge(Check::Ssh, LOGIN, fault);
            let old = self.open.get(&actor.name).map(|connection| (connection, "an open connection"));
            for (connection, kind) in
                fresh.iter().map(|connection| (connection, "a new connection")).chain(old)
            {
                let case = Case { world, actor, connection, stage: format!("{}, on {kind}", check.name()) };
                for target in targets {
                    for token in case.sweep(target, report) {
                        self.tokens.entry((actor.name.clone(), target.content.marker(""))).or_insert(token);
                    }
                }
            }
            self.try_tokens(world, actor, targets, check, report);
            if let Some(fresh) = fresh {
                self.open.entry(actor.name.clone()).or_insert(fresh);
            }
        }
        let after = state();
        let changed = before.keys().chain(after.keys()).find(|part| before.get(*part) != after.get(*part));
        report.judge(
            Check::Ssh,
            LOGIN,
            changed.map(|part| format!("{}: a refused push changed `{part}`", check.name())),
        );
    }

    /// A token opens the LFS routes of its own repo while its holder may read that, and nothing else.
    fn try_tokens(
        &self,
        world: &World,
        actor: &Actor,
        targets: &[&Target],
        check: Check,
        report: &mut Report,
    ) {
        let anonymous = world.hub.anonymous();
        for ((_, given_for), token) in self.tokens.iter().filter(|((holder, _), _)| *holder == actor.name) {
            for target in targets {
                let object = format!("{}/info/lfs/objects/{}", target.path(), oid_in(&target.content));
                let is_due = *given_for == target.content.marker("")
                    && target.allows(actor, Surface::Git, PageKind::Fetch);
                let fetch = format!("{}/info/refs?service=git-upload-pack", target.path());
                for (path, is_due) in [(object, is_due), (fetch, false), (target.api_path(), false)] {
                    let status = anonymous.send("GET", &path, &[("authorization", token)], b"").status;
                    let fault = ((status == 200) != is_due).then(|| {
                        format!("{}: a token of {} gets {status} at {path}", check.name(), actor.name)
                    });
                    report.judge(Check::Ssh, "SSH git-lfs-authenticate download", fault);
                }
            }
        }
    }
}

/// The first impostor holds someone else's key, which over SSH simply is that person's.
fn key_of(actor: &Actor) -> Option<&SecretKey> {
    match actor.caller.proof() {
        Proof::MSign(_, key) if actor.who != Who::Impostor || actor.rests_on_spare_key => Some(key),
        _ => None,
    }
}

/// Offering the owner's public key is not holding it, and her pasting a key does not make its holder her.
fn refuse_unproven_keys(world: &World, check: Check, report: &mut Report) {
    let address = world.hub.ssh_address();
    let pasted = key_named("pasted by the owner");
    world.owner.post(
        "/api/auth/ssh-keys",
        &json!({"public_key": pasted.public_key().to_string(), "label": check.name()}),
    );
    let attempts = [
        ("an unknown key", false, SshConnection::open(address, OWNER, &key_named("unknown"))),
        (
            "a key that is only offered",
            false,
            SshConnection::offering(address, OWNER, &key_named(OWNER).public_key(), &pasted),
        ),
        ("a key that is only pasted", false, SshConnection::open(address, "git", &pasted)),
        ("a pasted key whose holder names the account", true, SshConnection::open(address, OWNER, &pasted)),
    ];
    for (what, is_due, connection) in attempts {
        let fault = (connection.is_some() != is_due)
            .then(|| format!("{}: {what} is let in: {}", check.name(), !is_due));
        report.judge(Check::Ssh, LOGIN, fault);
    }
}

impl Case<'_> {
    /// Returns the LFS tokens that it was given.
    fn sweep(&self, target: &Target, report: &mut Report) -> Vec<String> {
        let mut tokens = Vec::new();
        for command in &self.world.commands {
            for (index, attempt) in self.attempts(command, target, &target.path()).iter().enumerate() {
                let output = self.run(attempt);
                let as_missing =
                    || self.attempts(command, target, &missing_beside(target)).swap_remove(index);
                let fault = self
                    .fault(command.gate(), target, attempt, &output)
                    .or_else(|| self.difference(target, &output, as_missing));
                report.judge(Check::Ssh, command, fault.map(|fault| self.described(attempt, &fault)));
                let answer = serde_json::from_slice::<Value>(&output.stdout).unwrap_or_default();
                tokens.extend(
                    answer.pointer("/header/Authorization").and_then(Value::as_str).map(String::from),
                );
            }
        }
        for template in UNKNOWN_COMMANDS {
            let on = |path: &str| Attempt::of(Some(template.replace("{}", path)), "version=0", b"0000");
            let attempt = on(&target.path());
            let output = self.run(&attempt);
            let fault = if output.status == Some(0) || !output.stdout.is_empty() {
                Some(format!("is served: {:.200?}", output.text()))
            } else {
                self.difference(target, &output, || on(&missing_beside(target)))
            };
            report.judge(Check::Ssh, UNKNOWN, fault.map(|fault| self.described(&attempt, &fault)));
        }
        tokens
    }

    /// None of them changes a repo.
    fn attempts(&self, command: &Command, target: &Target, path: &str) -> Vec<Attempt> {
        let line = format!("{} '{path}.git' {}", command.name(), command.operation().unwrap_or_default());
        let attempt = |protocol, input: &[u8]| Attempt::of(Some(line.clone()), protocol, input);
        let content = &target.content;
        match command.name() {
            SHELL => vec![Attempt::of(None, "version=0", b"")],
            "git-upload-pack" => vec![
                attempt("version=0", format!("0032want {}\n00000009done\n", content.tip).as_bytes()),
                attempt("version=2", b"0014command=ls-refs\n00000000"),
            ],
            "git-receive-pack" if !target.allows(self.actor, Surface::Git, PageKind::Push) => {
                let push = attempt("version=0", &content.push_of(&content.tip, "refs/heads/pushed"));
                vec![Attempt { is_declined: true, ..push }]
            }
            _ => vec![attempt("version=0", b"0000")],
        }
    }

    fn run(&self, attempt: &Attempt) -> SshOutput {
        let channel = self.connection.start(attempt.line.as_deref(), attempt.protocol);
        channel.send(&attempt.input);
        channel.finish()
    }

    fn fault(
        &self,
        gate: CommandGate,
        target: &Target,
        attempt: &Attempt,
        output: &SshOutput,
    ) -> Option<String> {
        let Self { world, actor, .. } = self;
        let text = output.text();
        let shown = world.markers_in(&text);
        let hidden = world.hidden_from(actor, Surface::Git);
        if let Some(marker) = shown.iter().find(|marker| hidden.contains(marker)) {
            return Some(format!("is shown `{marker}`"));
        }
        let identity = actor.identity(Surface::Git, target);
        let refusal = match (gate, &identity) {
            (_, Identity::Refused | Identity::Anonymous) => String::new(),
            (CommandGate::Caller, _) => return None,
            (CommandGate::Repo(kind), _) => match target.decision(&identity, kind) {
                Decision::Allow => return self.fault_of_allowed(target, attempt, output, &shown),
                Decision::NotFound => Problem::from(Denial::NotFound).detail().to_owned(),
                Decision::Forbidden
                    if matches!(actor.who, Who::Agent { scope: Scope::Contained { .. }, .. }) =>
                {
                    "This agent is contained".into()
                }
                Decision::Forbidden | Decision::Unauthorized => {
                    Problem::from(Denial::Forbidden).detail().to_owned()
                }
            },
        };
        let is_refused =
            output.status == Some(1) && output.stdout.is_empty() && output.stderr.starts_with(&refusal);
        (!is_refused).then(|| format!("should be refused with {refusal:?}, and gets {text:.200?}"))
    }

    fn fault_of_allowed(
        &self,
        target: &Target,
        attempt: &Attempt,
        output: &SshOutput,
        shown: &[String],
    ) -> Option<String> {
        let text = output.text();
        let is_secret = std::rc::Rc::ptr_eq(&target.content, &self.world.secret_content);
        if output.status != Some(0) {
            Some(format!("should succeed, and gets {text:.200?}"))
        } else if attempt.is_declined && !text.contains("ng refs/heads/pushed") {
            Some("should have its refs refused".into())
        } else {
            (is_secret && shown.is_empty())
                .then(|| "succeeds, and sees no marker, so the refusals prove nothing".into())
        }
    }

    /// For an actor who may not know of the target.
    fn difference(
        &self,
        target: &Target,
        output: &SshOutput,
        as_missing: impl FnOnce() -> Attempt,
    ) -> Option<String> {
        if target.allows(self.actor, Surface::Git, PageKind::Repo) || target.visibility.is_none() {
            return None;
        }
        let other = self.run(&as_missing());
        (other != *output).then(|| {
            format!("tells hidden from missing: {:.200?} against {:.200?}", output.text(), other.text())
        })
    }

    fn described(&self, attempt: &Attempt, fault: &str) -> String {
        format!(
            "{}: with `{}`, {} {fault}",
            self.stage,
            attempt.line.as_deref().unwrap_or(SHELL),
            self.actor.name
        )
    }
}

impl Attempt {
    fn of(line: Option<String>, protocol: &'static str, input: &[u8]) -> Self {
        Self { line, protocol, input: input.to_vec(), is_declined: false }
    }
}

fn missing_beside(target: &Target) -> String {
    format!("/{}/missing", target.owner)
}
