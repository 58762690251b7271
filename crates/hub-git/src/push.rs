//! Receiving a push. It is applied whole or not at all.
//!
//! `git receive-pack` keeps the objects of a push whose refs it then refuses, and can consult our rules only
//! through hook programs. So this module speaks the small protocol itself, and git's plumbing does the work:
//! `index-pack` checks the objects in a quarantine, `rev-list` their connectivity, and `update-ref` locks
//! every ref before the pack moves in.

mod commands;
mod quarantine;
mod report;

use std::io::{self, BufRead, BufReader, Read, Write};

use bstr::ByteSlice;
use gix::ObjectId;

use self::commands::Commands;
pub use self::commands::RefUpdate;
use self::quarantine::Quarantine;
pub use self::report::PushResponse;
use self::report::Refusal;
use crate::error::GitError;
use crate::refs::{RefKind, is_valid_name, short_name};
use crate::repository::Repository;
use crate::{HASH, Result, pkt_line};

const CAPABILITIES: &str =
    "report-status delete-refs side-band-64k quiet atomic ofs-delta object-format=sha1";

/// When the first push does not bring the branch that `HEAD` names, these are tried before the newest one.
const USUAL_DEFAULT_BRANCHES: [&str; 5] = ["main", "master", "trunk", "develop", "default"];

/// A push that has been read to its end, and has changed nothing yet.
pub struct Incoming {
    repository: Repository,
    commands: Commands,
    objects: Result<Quarantine, Refusal>,
}

/// A push whose refs have moved.
pub struct Accepted {
    pub updates: Vec<RefUpdate>,
    /// The commits that no ref reached before, newest first.
    pub new_commits: Vec<ObjectId>,
}

impl Repository {
    /// The answer to `info/refs?service=git-receive-pack`.
    pub fn advertise_push(&self) -> Result<Vec<u8>> {
        let mut refs = self.reader()?.refs_under(b"refs/", usize::MAX)?;
        if refs.is_empty() {
            refs.push(("capabilities^{}".into(), ObjectId::null(HASH)));
        }
        let mut output = pkt_line::service_banner("git-receive-pack");
        for (index, (name, id)) in refs.iter().enumerate() {
            let end = if index == 0 { format!("\0{CAPABILITIES}\n") } else { "\n".to_owned() };
            output.extend(pkt_line::encode(&[format!("{id} ").as_bytes(), name, end.as_bytes()].concat()));
        }
        output.extend(pkt_line::FLUSH);
        Ok(output)
    }

    /// Reads a push request, handing its pack to git as it arrives.
    pub fn receive(&self, request: &mut dyn Read, max_pack_bytes: u64) -> Result<Incoming> {
        let commands = Commands::read(request)?;
        let mut objects = Quarantine::new(self).map_err(Refusal::from);
        if let Ok(quarantine) = &mut objects
            && commands.updates.iter().any(|update| !update.new.is_null())
            && let Err(refusal) = quarantine.fill(request, max_pack_bytes)
        {
            objects = Err(refusal);
        }
        // Git reads no answer until it has sent everything.
        io::copy(&mut request.take(max_pack_bytes), &mut io::sink()).ok();
        Ok(Incoming { repository: self.clone(), commands, objects })
    }
}

impl Incoming {
    /// Applies the push on a thread of its own, so that it finishes even if the client leaves. A branch that
    /// `is_protected` can only move forward. `then` hears of an accepted push before the client does.
    pub fn apply(
        self,
        is_protected: impl Fn(&[u8]) -> bool + Send + 'static,
        then: impl FnOnce(&Accepted) + Send + 'static,
    ) -> Result<PushResponse> {
        let Self { repository, commands, objects } = self;
        PushResponse::working(commands.framing, move || {
            // Before a large push, git sends an empty one to see whether it may.
            if commands.updates.is_empty() {
                return Vec::new();
            }
            let outcome = objects.and_then(|mut objects| {
                objects.verify(&commands)?;
                check_rules(&repository, &commands, &objects, is_protected)?;
                let new_commits = objects.new_commits(&commands)?;
                update_refs(&repository, &commands, &objects).map(|()| new_commits)
            });
            let report = report::encode(&commands, outcome.as_ref().err());
            if let Ok(new_commits) = outcome {
                then(&Accepted { updates: commands.updates, new_commits });
            }
            report
        })
    }
}

/// Judges each ref alone. The old ids are the client's word here, and `update-ref` holds it to them.
fn check_rules(
    repository: &Repository,
    commands: &Commands,
    objects: &Quarantine,
    is_protected: impl Fn(&[u8]) -> bool,
) -> Result<(), Refusal> {
    let default_branch = repository.default_branch()?;
    for RefUpdate { name, old, new } in &commands.updates {
        let branch = short_name(RefKind::Branch, name);
        let is_guarded = !old.is_null() && branch.is_some_and(&is_protected);
        let objection = if !is_valid_name(name.as_bstr()) || name == "refs/heads" || name == "refs/tags" {
            "not a valid ref name of at most 1000 bytes, with at most 250 between slashes"
        } else if is_guarded && new.is_null() {
            "this branch is protected against deletion"
        } else if is_guarded && !objects.is_ancestor(*old, *new)? {
            "this branch is protected against force-pushes: merge or rebase onto it instead"
        } else if new.is_null() && branch == Some(&default_branch) {
            "this is the default branch: choose another one in the repo's settings before deleting it"
        } else {
            continue;
        };
        return Err(Refusal::of_ref(name, objection));
    }
    Ok(())
}

fn update_refs(repository: &Repository, commands: &Commands, objects: &Quarantine) -> Result<(), Refusal> {
    let git = objects.git_with_access().config("core.filesRefLockTimeout=2000");
    let (mut stdin, output) = git.args(["update-ref", "--no-deref", "--stdin", "-z"]).spawn()?;
    let mut script = b"start\0".to_vec();
    for RefUpdate { name, old, new } in &commands.updates {
        script.extend([b"update ", name.as_slice(), format!("\0{new}\0{old}\0").as_bytes()].concat());
    }
    script.extend(b"prepare\0");
    let mut output = BufReader::new(output);
    let is_locked = stdin.write_all(&script).is_ok()
        && (&mut output).lines().map_while(Result::ok).any(|line| line == "prepare: ok");
    if is_locked {
        let admitted = objects.admit();
        stdin.write_all(if admitted.is_ok() { b"commit\0" } else { b"abort\0" }).ok();
        drop(stdin);
        let finished = output.into_inner().finish();
        admitted.and(finished)?;
    } else {
        drop(stdin);
        output.into_inner().finish().map_err(Refusal::in_gits_words)?;
        return Err(GitError::Failed("update-ref ended early".into()).into());
    }

    if let Err(error) = settle_default_branch(repository) {
        tracing::error!(%error, "cannot choose a default branch");
    }
    Ok(())
}

fn settle_default_branch(repository: &Repository) -> Result<()> {
    let git = repository.reader()?;
    if git.default_branch()?.is_some() {
        return Ok(());
    }
    let branches = git.refs_by_name(RefKind::Branch, usize::MAX)?;
    let usual =
        USUAL_DEFAULT_BRANCHES.iter().find_map(|name| branches.iter().find(|branch| branch.name == *name));
    let newest = || branches.iter().rev().max_by_key(|branch| git.date(branch).ok());
    usual.or_else(newest).map_or(Ok(()), |branch| repository.set_default_branch(&branch.name))
}
