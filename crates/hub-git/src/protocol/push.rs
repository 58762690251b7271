//! Receiving a push. It is applied whole or not at all.
//!
//! `git receive-pack` keeps the objects of a push whose refs it then refuses, and can consult our rules only
//! through hook programs. So this module speaks the small protocol itself, and git's plumbing does the work:
//! `index-pack` checks the objects in a quarantine, `rev-list` their connectivity, and `update-ref` locks
//! every ref before the pack moves in.

mod commands;
pub(crate) mod list_space;
mod quarantine;
mod report;
mod rules;
mod source;

use std::io::{self, Read};

use bstr::{BString, ByteSlice};
use gix_hash::ObjectId;

use self::commands::{Commands, Verdict};
use self::quarantine::Quarantine;
pub(crate) use self::quarantine::TOLERATED;
pub use self::report::PushResponse;
use self::report::Refusal;
pub use self::rules::{BranchRules, Guard};
pub use self::source::{PushSource, WholeRequest};
use super::pkt_line;
use crate::error::GitError;
use crate::refs::RefKind;
use crate::refs::journal::{JournalEntry, Note, RefChange};
pub use crate::refs::update::RefUpdate;
use crate::repository::Repository;
use crate::{HASH, Result};

/// The agent comes last, as in git: libgit2 cannot read a list that ends with the object format.
const CAPABILITIES: &str = "report-status delete-refs side-band-64k quiet atomic ofs-delta push-options object-format=sha1 agent=hub";

const MIN_DRAINED_BYTES: u64 = 1 << 30;
/// When the first push does not bring the branch that `HEAD` names, these are tried before the newest one.
const USUAL_DEFAULT_BRANCHES: [&str; 5] = ["main", "master", "trunk", "develop", "default"];

/// A push of which only the list of refs has been read.
pub struct Announced {
    repository: Repository,
    commands: Commands,
    max_pack_bytes: u64,
    /// A lower limit than that, and what to say of a pack that is over it.
    room: Option<(u64, &'static str)>,
}

/// How much one push may bring.
#[derive(Clone, Copy)]
pub struct PushLimits {
    /// For its list of refs.
    pub command_bytes: usize,
    pub pack_bytes: u64,
}

/// A push that has been read to its end, and has changed nothing yet.
pub struct Incoming {
    repository: Repository,
    commands: Commands,
    objects: Result<Quarantine, Refusal>,
}

impl Repository {
    /// The refs and capabilities that open a push.
    pub fn advertise_push(&self) -> Result<Vec<u8>> {
        let mut refs = self.reader()?.refs_under(b"refs/", usize::MAX)?;
        // `git push --mirror` would try to delete them.
        refs.retain(|(name, _)| !rules::is_the_hubs(name));
        if refs.is_empty() {
            refs.push(("capabilities^{}".into(), ObjectId::null(HASH)));
        }
        let mut output = Vec::new();
        for (index, (name, id)) in refs.iter().enumerate() {
            let end = if index == 0 { format!("\0{CAPABILITIES}\n") } else { "\n".to_owned() };
            output.extend(pkt_line::encode(&[format!("{id} ").as_bytes(), name, end.as_bytes()].concat()));
        }
        output.extend(pkt_line::FLUSH);
        Ok(output)
    }

    /// Reads the refs that a push names, and none of its objects yet.
    pub fn begin_push(&self, request: &mut dyn Read, limits: PushLimits) -> Result<Announced> {
        let mut commands = Commands::read(request, limits.command_bytes, &self.pool.list_space)?;
        // libgit2 also names the refs that it has nothing new for.
        let git = self.reader()?;
        commands.set_aside(|RefUpdate { name, old, new }| {
            let is_unchanged = old == new && git.ref_id(name.as_bstr()).is_ok_and(|id| id == Some(*new));
            is_unchanged.then_some(Verdict::Unchanged)
        });
        Ok(Announced { repository: self.clone(), commands, max_pack_bytes: limits.pack_bytes, room: None })
    }
}

impl Announced {
    pub fn updates(&self) -> &[RefUpdate] {
        &self.commands.updates
    }

    /// What was given to `git push -o`.
    pub fn options(&self) -> &[BString] {
        &self.commands.options
    }

    /// Refuses, each on its own, the refs that no push can store, so that the rest of a mirror still arrives.
    pub fn without_reserved_refs(mut self) -> Self {
        if !self.commands.is_atomic {
            self.commands.set_aside(|update| rules::reserved(update).map(Verdict::Refused));
        }
        self
    }

    /// Refuses a pack of more than `bytes`, for this reason.
    pub fn with_room(self, bytes: u64, reason: &'static str) -> Self {
        Self { room: (bytes < self.max_pack_bytes).then_some((bytes, reason)), ..self }
    }

    /// Turns the push down without storing any of it.
    pub fn refuse(self, source: &mut dyn PushSource, reason: &str) -> Result<PushResponse> {
        self.drain(&mut self.rest(source))?;
        let refusal = Refusal::of_push(reason);
        PushResponse::working(self.commands.framing, move || report::encode(&self.commands, &Err(refusal)))
    }

    /// Hands the pack to git as it arrives.
    pub fn receive(self, source: &mut dyn PushSource) -> Result<Incoming> {
        let request = &mut self.rest(source);
        let (max_bytes, too_large) = match self.room {
            Some((bytes, reason)) => (bytes, reason.to_owned()),
            None => {
                let mib = self.max_pack_bytes >> 20;
                (
                    self.max_pack_bytes,
                    format!("the push is over this hub's limit of {mib} MiB: push older commits first"),
                )
            }
        };
        let mut objects = Quarantine::new(&self.repository).map_err(Refusal::from);
        if let Ok(quarantine) = &mut objects
            && self.updates().iter().any(|update| !update.new.is_null())
            && let Err(refusal) = quarantine.fill(request, max_bytes, &too_large)
        {
            objects = Err(refusal);
        }
        self.drain(request)?;
        Ok(Incoming { repository: self.repository, commands: self.commands, objects })
    }

    fn rest<'a>(&self, source: &'a mut dyn PushSource) -> Box<dyn Read + 'a> {
        if self.commands.has_pack { source.pack() } else { source.without_pack() }
    }

    /// Git cannot read a report that comes before it has sent everything. If that is too much to wait for, it
    /// must get an error from its transport instead.
    fn drain(&self, request: &mut dyn Read) -> Result<()> {
        let limit = self.max_pack_bytes.max(MIN_DRAINED_BYTES);
        match io::copy(&mut request.take(limit), &mut io::sink()) {
            Ok(size) if size == limit => Err(GitError::TooLarge { limit_mib: self.max_pack_bytes >> 20 }),
            _ => Ok(()),
        }
    }
}

impl Incoming {
    /// Moves the refs. An upload takes as long as its sender likes, so `authorize` is called only once the objects
    /// are checked and no other ref can move. It returns the branches' rules, or why the sender is refused.
    /// `then` hears of an accepted push before the client does, and returns any advice for it.
    pub fn apply<Rules: BranchRules>(
        self,
        note: Note,
        authorize: impl FnOnce() -> Result<Rules, String> + Send + 'static,
        then: impl FnOnce(JournalEntry) -> String + Send + 'static,
    ) -> Result<PushResponse> {
        self.finish(move |repository, commands, objects| {
            let new_commits = objects.new_commits(commands)?;
            let repo_lock = repository.lock_refs()?;
            let branch_rules = authorize().map_err(Refusal::of_push)?;
            rules::check(&repository.reader()?, &commands.updates, objects, &branch_rules)?;
            let change = RefChange { note, updates: commands.updates.clone(), new_commits };
            let git = objects.git_with_access();
            let attempt = repository.apply_change(&repo_lock, git, change, Vec::new(), || objects.admit())?;
            drop(repo_lock);
            attempt.map(then).map_err(Refusal::in_gits_words)
        })
    }

    /// Takes in commits that could be merged into `base`, and moves no ref. `authorize` is called before any is
    /// kept. `then` gets the new ones, newest first, and must make a ref for them. It returns advice for the
    /// client, or why it refuses after all.
    pub fn propose(
        self,
        base: ObjectId,
        authorize: impl FnOnce() -> Result<(), String> + Send + 'static,
        then: impl FnOnce(Vec<ObjectId>) -> Result<String, String> + Send + 'static,
    ) -> Result<PushResponse> {
        self.finish(move |_, commands, objects| {
            for RefUpdate { new, .. } in &commands.updates {
                let objection = match objects.merge_base_with_commit(base, *new)? {
                    None => "this is not a commit that shares history with the branch",
                    Some(common) if common == *new => "the branch has all of these commits already",
                    Some(_) => continue,
                };
                return Err(Refusal::of_push(objection));
            }
            let new_commits = objects.new_commits(commands)?;
            authorize().map_err(Refusal::of_push)?;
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
            // Before a large push, git sends an empty one to see whether it may. That asks for no report.
            if commands.updates.is_empty() {
                return report::encode(&commands, &Ok(String::new()));
            }
            let outcome = objects.and_then(|mut objects| {
                objects.verify(&commands)?;
                work(&repository, &commands, &objects)
            });
            report::encode(&commands, &outcome)
        })
    }
}

impl Repository {
    pub(crate) fn choose_default_branch(&self) -> Result<()> {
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
