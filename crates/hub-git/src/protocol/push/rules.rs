//! Which ref updates a push may make.

use std::collections::{BTreeSet, HashSet};
use std::ops::Bound;

use bstr::{BString, ByteSlice};
use gix_hash::ObjectId;

use super::quarantine::Quarantine;
use super::report::Refusal;
use crate::Result;
use crate::object::reader::Reader;
use crate::object::signature::Signed;
use crate::refs::edit::PROPOSAL_REFS;
use crate::refs::shadow::{shadowed_by, shadows_of};
use crate::refs::update::{RefUpdate, folders_of, in_two_steps};
use crate::refs::{RefKind, head_branch, is_valid_name, short_name};

/// How an existing branch may be changed by a push. Each is stricter than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Guard {
    None,
    ForwardOnly,
    ProposalsOnly,
}

/// What a repo's protections ask of a push.
pub trait BranchRules {
    fn guard(&self, branch: &[u8]) -> Guard;

    fn requires_signatures(&self, branch: &[u8]) -> bool;

    /// Why such a branch does not take this commit, if that is so.
    fn objection_to(&self, commit: ObjectId, signed: Option<&Signed>) -> Option<String>;
}

/// Why no push can store this ref, if that is so. `git push --mirror` sends such refs along with the others.
pub(super) fn reserved(update: &RefUpdate) -> Option<&'static str> {
    if is_the_hubs(&update.name) {
        return Some("the hub keeps refs/proposals itself, and takes no push to it");
    }
    // One that is there already can still be deleted.
    let is_one_level = update.name.strip_prefix(b"refs/").is_some_and(|rest| !rest.contains(&b'/'));
    (is_one_level && !update.new.is_null())
        .then_some("a ref directly under refs/ is not stored: put it in refs/heads/ or refs/tags/")
}

pub(super) fn is_the_hubs(name: &[u8]) -> bool {
    [name, b"/"].concat().starts_with(PROPOSAL_REFS.as_bytes())
}

/// The old ids are the client's word here, and `update-ref` holds it to them.
pub(super) fn check(
    git: &Reader,
    updates: &[RefUpdate],
    objects: &Quarantine,
    rules: &impl BranchRules,
) -> Result<(), Refusal> {
    let guard = |branch: &[u8]| rules.guard(branch);
    let default_branch = head_branch(&git.opened.folder)?;
    let outcome = Outcome::of(git, updates);
    for update @ RefUpdate { name, old, new } in updates {
        let branch = short_name(RefKind::Branch, name);
        let rule = if old.is_null() { Guard::None } else { branch.map_or(Guard::None, guard) };
        let objection = if !is_valid_name(name.as_bstr()) || name == "refs/heads" || name == "refs/tags" {
            "not a valid ref name of at most 1000 bytes, with at most 250 between slashes"
        } else if let Some(reason) = reserved(update) {
            reason
        } else if rule != Guard::None && new.is_null() {
            "this branch is protected against deletion"
        } else if rule == Guard::ProposalsOnly {
            "this branch takes only proposals: push another branch, or to refs/for/BRANCH/TOPIC"
        } else if rule == Guard::ForwardOnly && !objects.is_ancestor(*old, *new)? {
            "this branch is protected against force-pushes: merge or rebase onto it instead"
        } else if new.is_null() && branch == Some(&default_branch) {
            "this is the default branch: choose another one in the repo's settings before deleting it"
        } else {
            outcome.require_no_shadow(update, &default_branch, |branch| guard(branch) != Guard::None)?;
            if !new.is_null() && branch.is_some_and(|branch| rules.requires_signatures(branch)) {
                require_signatures(git, update, objects, rules)?;
            }
            continue;
        };
        return Err(Refusal::of_ref(name, objection));
    }
    outcome.check_second_step(updates, objects)
}

/// Of every commit that the branch gains, also if the repo has it already. A new branch gains all its history, but for
/// what the other branches with this rule have.
fn require_signatures(
    git: &Reader,
    update: &RefUpdate,
    objects: &Quarantine,
    rules: &impl BranchRules,
) -> Result<(), Refusal> {
    let mut known = vec![update.old];
    if update.is_creation() {
        let branches = git.refs_by_name(RefKind::Branch, usize::MAX)?.into_iter();
        known =
            branches.filter(|other| rules.requires_signatures(&other.name)).map(|other| other.id).collect();
    }
    let objection = objects.find_in_commits(update.new, &known, |id, raw| {
        rules.objection_to(id, Signed::of_commit(raw).as_ref())
    })?;
    objection.map_or(Ok(()), |reason| Err(Refusal::of_ref(&update.name, reason)))
}

/// The refs as they will be once the push is made.
struct Outcome<'a> {
    git: &'a Reader,
    written: BTreeSet<&'a [u8]>,
    deleted: HashSet<&'a [u8]>,
}

impl<'a> Outcome<'a> {
    fn of(git: &'a Reader, updates: &'a [RefUpdate]) -> Self {
        let (deleted, written): (Vec<_>, Vec<_>) = updates.iter().partition(|update| update.new.is_null());
        Self {
            git,
            written: written.into_iter().map(|update| update.name.as_slice()).collect(),
            deleted: deleted.into_iter().map(|update| update.name.as_slice()).collect(),
        }
    }

    fn has(&self, name: &[u8]) -> Result<bool> {
        Ok(self.written.contains(name)
            || (!self.deleted.contains(name) && self.git.ref_id(name.as_bstr())?.is_some()))
    }

    fn require_no_shadow(
        &self,
        update: &RefUpdate,
        default_branch: &[u8],
        is_protected: impl Fn(&[u8]) -> bool,
    ) -> Result<(), Refusal> {
        let branch = short_name(RefKind::Branch, &update.name);
        // A branch that is there already stays usable, whatever has been protected since.
        if update.new.is_null() || (branch.is_some() && !update.is_creation()) {
            return Ok(());
        }
        for shadowed in shadowed_by(&update.name, default_branch) {
            if is_protected(shadowed) && self.has(&RefKind::Branch.full_name(shadowed))? {
                let shadowed = shadowed.as_bstr();
                let reason =
                    format!("git would take this for the protected branch `{shadowed}`: choose another name");
                return Err(Refusal::of_ref(&update.name, reason));
            }
        }
        let Some(branch) = branch.filter(|branch| is_protected(branch)) else { return Ok(()) };
        for shadow in shadows_of(branch, default_branch) {
            if self.has(&shadow)? {
                let reason = format!(
                    "this branch would be protected, and git would take `{shadow}` for it: delete that first"
                );
                return Err(Refusal::of_ref(&update.name, reason));
            }
        }
        Ok(())
    }

    /// Git sees the refs of the second step only once the first is made. To keep the push whole, whatever git
    /// could refuse in them is refused here.
    fn check_second_step(&self, updates: &[RefUpdate], objects: &Quarantine) -> Result<(), Refusal> {
        let [_, second] = in_two_steps(updates);
        if !second.is_empty() && self.written.len() + self.deleted.len() < updates.len() {
            return Err(Refusal::of_push("a ref is named twice"));
        }
        for RefUpdate { name, new, .. } in second {
            if let Some(other) = self.in_the_way_of(name)? {
                return Err(Refusal::of_ref(name, format!("`{other}` is in the way of this name")));
            }
            if short_name(RefKind::Branch, name).is_some() && !objects.is_commit(*new)? {
                return Err(Refusal::of_ref(name, "a branch must point at a commit"));
            }
        }
        Ok(())
    }

    /// No ref's name can be a folder of another's.
    fn in_the_way_of(&self, name: &[u8]) -> Result<Option<BString>> {
        for folder in folders_of(name) {
            if self.has(folder)? {
                return Ok(Some(folder.into()));
            }
        }
        let inside = [name, b"/"].concat();
        let mut later = self.written.range::<[u8], _>((Bound::Included(inside.as_slice()), Bound::Unbounded));
        let next_written = later.next().filter(|other| other.starts_with(&inside));
        let present = self.git.refs_under(&inside, usize::MAX)?.into_iter().map(|(other, _)| other);
        let mut kept = present.filter(|other| !self.deleted.contains(other.as_slice()));
        Ok(next_written.map(|other| BString::from(*other)).or_else(|| kept.next()))
    }
}
