//! Merging, squashing and rebasing, with git's own merge machinery and no checkout.

mod workshop;

use bstr::{BString, ByteSlice};
use gix::ObjectId;
use gix::objs::Kind;

use self::workshop::Workshop;
use crate::Result;
use crate::error::GitError;
use crate::reader::{Reader, parse_id};
use crate::repository::Repository;

const MAX_REBASED_COMMITS: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MergeMethod {
    Merge,
    Squash,
    Rebase,
}

pub struct MergePlan {
    pub method: MergeMethod,
    /// The tip of the branch that is merged into.
    pub base: ObjectId,
    pub head: ObjectId,
    /// As in a commit's header: `name <email> time zone`.
    pub committer: String,
    /// `name <email>`, for a squash. A merge commit is the committer's, and rebased commits keep their own.
    pub author: String,
    /// Rebased commits keep their own.
    pub message: String,
}

/// The files that git could not merge.
#[derive(Clone, Debug)]
pub struct Conflicts(pub Vec<BString>);

impl Reader {
    /// `None` if the two commits merge cleanly. Nothing is written to the repository.
    pub fn conflicts(&self, base: ObjectId, head: ObjectId) -> Result<Option<Conflicts>> {
        Ok(Workshop::new(self, base)?.merge_trees(base, head)?.err())
    }
}

impl Repository {
    /// Stores the commits that the plan calls for, and returns the last. No ref moves.
    pub fn merge(&self, plan: &MergePlan) -> Result<Result<ObjectId, Conflicts>> {
        let git = self.reader()?;
        let workshop = Workshop::new(&git, plan.base)?;
        let tip = match plan.method {
            MergeMethod::Rebase => rebase(&git, &workshop, plan)?,
            MergeMethod::Merge | MergeMethod::Squash => join(&workshop, plan)?,
        };
        if tip.is_ok() {
            workshop.keep()?;
        }
        Ok(tip)
    }
}

fn join(workshop: &Workshop, plan: &MergePlan) -> Result<Result<ObjectId, Conflicts>> {
    let MergePlan { method, base, head, committer, author, message } = plan;
    let tree = match workshop.merge_trees(*base, *head)? {
        Ok(tree) => tree,
        conflicts => return Ok(conflicts),
    };
    let when = committer.rsplit_once('>').map_or("", |(_, when)| when);
    let (parents, author) = match method {
        MergeMethod::Merge => (vec![*base, *head], committer.clone()),
        _ => (vec![*base], format!("{author}{when}")),
    };
    let rest = format!("author {author}\ncommitter {committer}\n\n{}\n", message.replace('\0', "").trim());
    workshop.write_commit(tree, &parents, rest.as_bytes()).map(Ok)
}

/// As `git rebase` does: merges are left out, and so is a commit whose change the base has already.
fn rebase(git: &Reader, workshop: &Workshop, plan: &MergePlan) -> Result<Result<ObjectId, Conflicts>> {
    let options = ["--reverse", "--topo-order", "--no-merges", "--cherry-pick", "--right-only"];
    let listed =
        git.git().arg("rev-list").args(options).arg(format!("{}...{}", plan.base, plan.head)).output()?;
    if listed.lines().count() > MAX_REBASED_COMMITS {
        return Err(GitError::BadRequest(format!(
            "A rebase takes at most {MAX_REBASED_COMMITS} commits: merge or squash instead."
        )));
    }
    let (mut tip, mut tip_tree) = (plan.base, git.vertex(plan.base)?.tree);
    for id in listed.lines().filter_map(parse_id) {
        let commit = git.vertex(id)?;
        if commit.parents == [tip] {
            (tip, tip_tree) = (id, commit.tree);
            continue;
        }
        let rest = recommitted(&git.read(id, Kind::Commit)?, &plan.committer);
        // Git 2.39 cannot be told the merge base. A stand-in for the tip on the commit's own parent sets it.
        let stand_in = workshop.write_commit(tip_tree, &commit.parents, &rest)?;
        let tree = match workshop.merge_trees(stand_in, id)? {
            Ok(tree) => tree,
            conflicts => return Ok(conflicts),
        };
        let was_empty = commit.parents.first().map(|parent| git.vertex(*parent)).transpose()?;
        if tree != tip_tree || was_empty.is_some_and(|parent| parent.tree == commit.tree) {
            (tip, tip_tree) = (workshop.write_commit(tree, &[tip], &rest)?, tree);
        }
    }
    Ok(Ok(tip))
}

/// A raw commit from its author on, with a new committer, and without a signature that would no longer hold.
fn recommitted(raw: &[u8], committer: &str) -> Vec<u8> {
    let (headers, message) = raw.split_once_str("\n\n").unwrap_or((raw, b""));
    let header = |name: &str| headers.lines().find(|line| line.starts_with(name.as_bytes()));
    let (own_author, committer) = (format!("author {committer}"), format!("committer {committer}"));
    let kept =
        [header("author ").or(Some(own_author.as_bytes())), Some(committer.as_bytes()), header("encoding ")];
    [bstr::join("\n", kept.into_iter().flatten()).as_slice(), b"\n\n", message].concat()
}
