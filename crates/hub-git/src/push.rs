//! Receiving a push. It is applied whole or not at all.
//!
//! `git receive-pack` keeps the objects of a push whose refs it then refuses, and can consult our rules only
//! through hook programs. So this module speaks the small protocol itself, and git's plumbing does the work:
//! `index-pack` checks the objects in a quarantine, `rev-list` their connectivity, and `update-ref` locks
//! every ref before the pack moves in.

mod commands;
mod quarantine;
mod report;

use std::io::{self, Read};

use bstr::ByteSlice;
use gix::ObjectId;

use self::commands::Commands;
pub use self::commands::RefUpdate;
use self::quarantine::Quarantine;
pub(crate) use self::quarantine::TOLERATED;
pub use self::report::PushResponse;
use self::report::Refusal;
use crate::error::GitError;
use crate::journal::{Entry, Note, RefChange};
use crate::ref_edit::PROPOSAL_REFS;
use crate::refs::{RefKind, is_valid_name, short_name};
use crate::repository::Repository;
use crate::{HASH, Result, pkt_line};

const CAPABILITIES: &str =
    "report-status delete-refs side-band-64k quiet atomic ofs-delta object-format=sha1";

const MIN_DRAINED_BYTES: u64 = 1 << 30;
/// When the first push does not bring the branch that `HEAD` names, these are tried before the newest one.
const USUAL_DEFAULT_BRANCHES: [&str; 5] = ["main", "master", "trunk", "develop", "default"];

/// A push of which only the list of refs has been read.
pub struct Announced {
    repository: Repository,
    commands: Commands,
    max_pack_bytes: u64,
}

/// How an existing branch may be changed by a push. Each is stricter than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Guard {
    None,
    ForwardOnly,
    ProposalsOnly,
}

/// A push that has been read to its end, and has changed nothing yet.
pub struct Incoming {
    repository: Repository,
    commands: Commands,
    objects: Result<Quarantine, Refusal>,
}

impl Repository {
    /// The answer to `info/refs?service=git-receive-pack`.
    pub fn advertise_push(&self) -> Result<Vec<u8>> {
        let mut refs = self.reader()?.refs_under(b"refs/", usize::MAX)?;
        // `git push --mirror` would try to delete them.
        refs.retain(|(name, _)| !is_the_hubs(name));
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

    /// Reads the refs that a push names, and none of its objects yet.
    pub fn begin_push(&self, request: &mut dyn Read, max_pack_bytes: u64) -> Result<Announced> {
        Ok(Announced { repository: self.clone(), commands: Commands::read(request)?, max_pack_bytes })
    }
}

impl Announced {
    pub fn updates(&self) -> &[RefUpdate] {
        &self.commands.updates
    }

    /// Turns the push down without storing any of it.
    pub fn refuse(self, request: &mut dyn Read, reason: &str) -> Result<PushResponse> {
        self.drain(request)?;
        let refusal = Refusal::of_push(reason);
        PushResponse::working(self.commands.framing, move || report::encode(&self.commands, &Err(refusal)))
    }

    /// Hands the pack to git as it arrives.
    pub fn receive(self, request: &mut dyn Read) -> Result<Incoming> {
        let mut objects = Quarantine::new(&self.repository).map_err(Refusal::from);
        if let Ok(quarantine) = &mut objects
            && self.updates().iter().any(|update| !update.new.is_null())
            && let Err(refusal) = quarantine.fill(request, self.max_pack_bytes)
        {
            objects = Err(refusal);
        }
        self.drain(request)?;
        Ok(Incoming { repository: self.repository, commands: self.commands, objects })
    }

    /// Git cannot read a report that comes before it has sent everything. If that is too much to wait for, it
    /// must get an HTTP error instead.
    fn drain(&self, request: &mut dyn Read) -> Result<()> {
        let patience = self.max_pack_bytes.max(MIN_DRAINED_BYTES);
        match io::copy(&mut request.take(patience), &mut io::sink()) {
            Ok(size) if size == patience => Err(GitError::TooLarge { limit_mib: self.max_pack_bytes >> 20 }),
            _ => Ok(()),
        }
    }
}

impl Incoming {
    /// Moves the refs, as far as each branch's `guard` allows. `then` hears of an accepted push before the
    /// client does, and returns any advice for it.
    pub fn apply(
        self,
        note: Note,
        guard: impl Fn(&[u8]) -> Guard + Send + 'static,
        then: impl FnOnce(Entry) -> String + Send + 'static,
    ) -> Result<PushResponse> {
        self.finish(move |repository, commands, objects| {
            check_rules(repository, commands, objects, guard)?;
            let (updates, new_commits) = (commands.updates.clone(), objects.new_commits(commands)?);
            let (git, change) = (objects.git_with_access(), RefChange { note, updates, new_commits });
            let attempt = repository.apply_change(git, change, Vec::new(), || objects.admit())?;
            attempt.map(then).map_err(Refusal::in_gits_words)
        })
    }

    /// Takes in commits that could be merged into `base`, and moves no ref. `then` gets the new ones, newest
    /// first, and must make a ref for them. It returns advice for the client, or why it refuses after all.
    pub fn offer(
        self,
        base: ObjectId,
        then: impl FnOnce(Vec<ObjectId>) -> Result<String, String> + Send + 'static,
    ) -> Result<PushResponse> {
        self.finish(move |_, commands, objects| {
            for RefUpdate { new, .. } in &commands.updates {
                let objection = match objects.merge_base_with_commit(base, *new)? {
                    None => "this is no commit that shares history with the branch",
                    Some(common) if common == *new => "the branch has all of these commits already",
                    Some(_) => continue,
                };
                return Err(Refusal::of_push(objection));
            }
            let new_commits = objects.new_commits(commands)?;
            objects.admit()?;
            then(new_commits).map_err(Refusal::of_push)
        })
    }

    /// Works on a thread of its own, so that the push finishes even if the client leaves.
    fn finish(
        self,
        work: impl FnOnce(&Repository, &Commands, &Quarantine) -> Result<String, Refusal> + Send + 'static,
    ) -> Result<PushResponse> {
        let Self { repository, commands, objects } = self;
        PushResponse::working(commands.framing, move || {
            // Before a large push, git sends an empty one to see whether it may.
            if commands.updates.is_empty() {
                return Vec::new();
            }
            let outcome = objects.and_then(|mut objects| {
                objects.verify(&commands)?;
                work(&repository, &commands, &objects)
            });
            report::encode(&commands, &outcome)
        })
    }
}

/// Judges each ref alone. The old ids are the client's word here, and `update-ref` holds it to them.
fn check_rules(
    repository: &Repository,
    commands: &Commands,
    objects: &Quarantine,
    guard: impl Fn(&[u8]) -> Guard,
) -> Result<(), Refusal> {
    let default_branch = repository.default_branch()?;
    for RefUpdate { name, old, new } in &commands.updates {
        let branch = short_name(RefKind::Branch, name);
        let guard = branch.filter(|_| !old.is_null()).map_or(Guard::None, &guard);
        let objection = if !is_valid_name(name.as_bstr()) || name == "refs/heads" || name == "refs/tags" {
            "not a valid ref name of at most 1000 bytes, with at most 250 between slashes"
        } else if is_the_hubs(name) {
            "the hub keeps refs/proposals itself: push branches and tags only"
        } else if guard != Guard::None && new.is_null() {
            "this branch is protected against deletion"
        } else if guard == Guard::ProposalsOnly {
            "this branch takes only approved proposals: push another branch, or to refs/for/BRANCH/TOPIC"
        } else if guard == Guard::ForwardOnly && !objects.is_ancestor(*old, *new)? {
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

fn is_the_hubs(name: &[u8]) -> bool {
    [name, b"/"].concat().starts_with(PROPOSAL_REFS.as_bytes())
}

impl Repository {
    pub(crate) fn settle_default_branch(&self) -> Result<()> {
        let git = self.reader()?;
        if git.default_branch()?.is_some() {
            return Ok(());
        }
        let branches = git.refs_by_name(RefKind::Branch, usize::MAX)?;
        let usual = USUAL_DEFAULT_BRANCHES
            .iter()
            .find_map(|name| branches.iter().find(|branch| branch.name == *name));
        let newest = || branches.iter().rev().max_by_key(|branch| git.date(branch).ok());
        usual.or_else(newest).map_or(Ok(()), |branch| self.set_default_branch(&branch.name))
    }
}
