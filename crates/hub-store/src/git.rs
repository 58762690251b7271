pub(crate) mod record;

use std::io::{self, Read};

use hub_git::model::{ObjectId, Protocol, PushResponse, PushSource, RefKind, Stream};
use hub_git::{Announced, BranchRules, Guard, PushLimits, RefUpdate, Signed};
use hub_policy::PageKind;
use hub_policy::class::{Access, GitFetch, GitPropose, GitPush, TakePart};

use self::record::Occasion;
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::code::signatures::objection;
use crate::error::{Result, StoreError};
use crate::repo::protection::Protection;
use crate::repo::quota::{Allowance, OVER_QUOTA};
use crate::threads::proposals::{PushOptions, RefsForPush, is_refs_for};

const IMPORT_OPTION: &str = "hub.import";
/// Room for over 200,000 refs with names of usual length.
const MAX_COMMAND_BYTES: usize = 32 << 20;
/// On a public repo anyone with an account may propose, so those who cannot write may bring less.
const READERS_LIMITS: PushLimits = PushLimits { command_bytes: 1 << 20, pack_bytes: 256 << 20 };

impl RepoHandle<GitFetch> {
    pub fn advertise(&self, protocol: Protocol) -> Result<Vec<u8>> {
        Ok(self.repository().advertise_fetch(protocol, &self.hidden_refs()?)?)
    }

    pub fn fetch(
        &self,
        protocol: Protocol,
        request: impl Read + Send + 'static,
    ) -> Result<Box<dyn Read + Send>> {
        Ok(self.repository().fetch(protocol, &self.hidden_refs()?, self.revision, request)?)
    }

    /// For a client that stays connected. It can ask again at any later time, so each read passes the gate anew.
    pub fn serve_fetch(&self, protocol: Protocol, input: impl Read + Send + 'static) -> Result<Stream> {
        let input = Reauthorizing { input, caller: self.writer()? };
        Ok(self.repository().serve_fetch(protocol, &self.hidden_refs()?, input)?)
    }
}

impl<A: Access> RepoHandle<A> {
    /// Passes the gate again, for a caller who has kept a connection open.
    pub fn reauthorize(&self) -> Result<()> {
        self.writer()?.reauthorize()
    }
}

struct Reauthorizing<R> {
    input: R,
    caller: RepoWriter,
}

impl<R: Read> Read for Reauthorizing<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.caller.reauthorize().map_err(io::Error::other)?;
        Ok(count)
    }
}

struct PushRules {
    sender: RepoWriter,
    protections: Vec<Protection>,
}

impl BranchRules for PushRules {
    fn guard(&self, branch: &[u8]) -> Guard {
        Protection::guard(&self.protections, branch)
    }

    fn requires_signatures(&self, branch: &[u8]) -> bool {
        Protection::requires_signatures(&self.protections, branch)
    }

    fn objection_to(&self, commit: ObjectId, signed: Option<&Signed>) -> Option<String> {
        match self.sender.store.verify_signed(&self.sender.repo, commit, signed) {
            Ok(verification) => objection(commit, verification.as_ref()).map(|why| {
                format!("this branch takes only verified commits, and {why}: see `git commit -S` with gpg.format=ssh")
            }),
            Err(error) => Some(for_the_client(error)),
        }
    }
}

impl RepoHandle<GitPropose> {
    pub fn advertise(&self) -> Result<Vec<u8>> {
        Ok(self.repository().advertise_push()?)
    }

    /// Git names its refs only once it has been let in, so here the policy is asked again, for any ref outside
    /// `refs/for/`. Returns once the request is read. `url` is the repo's, for the advice that git prints.
    pub fn push(self, request: &mut dyn PushSource, url: String) -> Result<PushResponse> {
        let pusher = self.reopen::<GitPush>(PageKind::Push).ok();
        let pack_bytes = self.store.0.config.max_push_bytes;
        let limits = match pusher {
            Some(_) => PushLimits { command_bytes: MAX_COMMAND_BYTES, pack_bytes },
            None => PushLimits { pack_bytes: pack_bytes.min(READERS_LIMITS.pack_bytes), ..READERS_LIMITS },
        };
        let allowance = self.allowance()?;
        let mut push = self.repository().begin_push(request, limits)?;
        if let Some(allowance) = &allowance {
            push = push.with_room(allowance.bytes(), OVER_QUOTA);
        }
        if push.updates().iter().any(|update| is_refs_for(&update.name)) {
            return self.receive_refs_for(push, request, url, allowance);
        }
        match pusher {
            Some(pusher) => pusher.receive(push, request, url, allowance),
            None => {
                let reason =
                    "403: you may not write here; to propose a change, push to refs/for/BRANCH/TOPIC";
                Ok(push.refuse(request, reason)?)
            }
        }
    }

    fn receive_refs_for(
        &self,
        push: Announced,
        request: &mut dyn PushSource,
        url: String,
        allowance: Option<Allowance>,
    ) -> Result<PushResponse> {
        let refs_for = match self.read_refs_for(&push) {
            Ok(refs_for) => refs_for,
            Err(error) => return Ok(push.refuse(request, &for_the_client(error))?),
        };
        let writer = self.writer()?;
        let author: RepoHandle<TakePart> = self.reopen(PageKind::Propose)?;
        let sender = writer.clone();
        let authorize = move || check_again(&sender, allowance.as_ref());
        Ok(push.receive(request)?.propose(refs_for.base, authorize, move |new_commits| {
            let number = writer.store_refs_for_push(&refs_for, new_commits).map_err(for_the_client)?;
            // The commits are stored by now, so the push has succeeded whatever becomes of its options.
            let refusal = author.apply_push_options(number, refs_for.options).err().map(for_the_client);
            let note =
                refusal.map(|reason| format!("\nIts options were not applied. {reason}")).unwrap_or_default();
            Ok(format!("Proposal #{number}: {url}/proposals/{number}{note}"))
        })?)
    }

    /// Options that the API would refuse turn the push down before any of it is stored.
    fn read_refs_for(&self, push: &Announced) -> Result<RefsForPush> {
        let options = PushOptions::parse(push.options())?;
        let author = self.writer()?.actor;
        self.store.db().load(|conn| self.reviewers_named(conn, &options.reviewers, &author))?;
        RefsForPush::read(self.git()?, push.updates(), options)
    }
}

impl RepoHandle<GitPush> {
    fn receive(
        &self,
        push: Announced,
        request: &mut dyn PushSource,
        url: String,
        allowance: Option<Allowance>,
    ) -> Result<PushResponse> {
        // Since nobody is told of such a push, it is for owners alone.
        let occasion = match push.options().iter().any(|option| option == IMPORT_OPTION) {
            false => Occasion::Push,
            true if self.is_importing()? => Occasion::Import,
            true => {
                return Ok(push.refuse(request, "403: `-o hub.import` is for an owner's `hub repo migrate`")?);
            }
        };
        let push = push.without_reserved_refs().receive(request)?;
        let writer = self.writer()?;
        let sender = writer.clone();
        let authorize = move || {
            check_again(&sender, allowance.as_ref())?;
            let protections = sender.store.db().load(|conn| Protection::load(conn, &sender.repo));
            Ok(PushRules { protections: protections.map_err(for_the_client)?, sender })
        };
        let default_branch = self.git()?.default_branch()?;
        Ok(push.apply(writer.note(occasion)?, authorize, move |entry| {
            let is_proposable = |name: &&str| default_branch.is_some_and(|default| default.name != *name);
            let branch = lone_new_branch(&entry.change.updates).filter(is_proposable);
            let advice = branch.map(|name| format!("To propose it: {url}/proposals/new?from_branch={name}"));
            writer.record(entry);
            advice.unwrap_or_default()
        })?)
    }
}

/// For a push whose objects have all arrived.
fn check_again(sender: &RepoWriter, allowance: Option<&Allowance>) -> Result<(), String> {
    sender.reauthorize().and_then(|()| allowance.map_or(Ok(()), Allowance::confirm)).map_err(for_the_client)
}

/// Only a name that a URL can hold as it is.
fn lone_new_branch(updates: &[RefUpdate]) -> Option<&str> {
    let [RefUpdate { name, old, .. }] = updates else { return None };
    let name = str::from_utf8(name).ok()?.strip_prefix(RefKind::Branch.prefix())?;
    (old.is_null() && name.chars().all(|c| c.is_ascii_alphanumeric() || "/-_.".contains(c))).then_some(name)
}

fn for_the_client(error: StoreError) -> String {
    match error {
        StoreError::Invalid(reason)
        | StoreError::Forbidden(reason)
        | StoreError::Conflict(reason)
        | StoreError::TooLarge(reason) => reason,
        StoreError::Denied(_) | StoreError::BadCredential(_) => {
            "403: your access has ended since this push began".into()
        }
        other => {
            tracing::error!(%other, "cannot store a push");
            "the hub could not store the push; its log has the cause".into()
        }
    }
}
