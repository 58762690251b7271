//! Merging, squashing and rebasing, with git's own merge machinery and no checkout.

mod workshop;

use bstr::{BString, ByteSlice};
use gix::ObjectId;
use gix::objs::Kind;

use self::workshop::Workshop;
use crate::Result;
use crate::reader::{Reader, parse_id};
use crate::repository::Repository;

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
    /// A rebase leaves merge commits out, and with them whatever they changed. This refuses one that would.
    pub must_equal_merge: bool,
}

/// The files that git could not merge.
#[derive(Clone, Debug)]
pub struct Conflicts(pub Vec<BString>);

pub enum Unmerged {
    Conflicts(Conflicts),
    DiffersFromMerge,
}

impl Reader {
    /// `None` if the two commits merge cleanly. Nothing is written to the repository.
    pub fn conflicts(&self, base: ObjectId, head: ObjectId) -> Result<Option<Conflicts>> {
        Ok(Workshop::new(self, base)?.merge_trees(base, head)?.err())
    }
}

impl Repository {
    /// Stores the commits that the plan calls for, and returns the last. No ref moves.
    pub fn merge(&self, plan: &MergePlan) -> Result<Result<ObjectId, Unmerged>> {
        let git = self.reader()?;
        let workshop = Workshop::new(&git, plan.base)?;
        let made = match plan.method {
            MergeMethod::Rebase => rebase(&git, &workshop, plan)?,
            MergeMethod::Merge | MergeMethod::Squash => join(&workshop, plan)?,
        };
        let tip = match made {
            Ok(tip) => tip,
            Err(conflicts) => return Ok(Err(Unmerged::Conflicts(conflicts))),
        };
        if plan.method == MergeMethod::Rebase
            && plan.must_equal_merge
            && workshop.merge_trees(plan.base, plan.head)?.ok() != Some(workshop.tree_of(tip)?)
        {
            return Ok(Err(Unmerged::DiffersFromMerge));
        }
        workshop.keep()?;
        Ok(Ok(tip))
    }
}

fn join(workshop: &Workshop, plan: &MergePlan) -> Result<Result<ObjectId, Conflicts>> {
    let MergePlan { method, base, head, committer, author, message, .. } = plan;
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
    let options = ["--reverse", "--topo-order", "--no-merges", "--cherry-mark", "--right-only"];
    let listed =
        git.git().arg("rev-list").args(options).arg(format!("{}...{}", plan.base, plan.head)).output()?;
    let (mut tip, mut tip_tree) = (plan.base, git.vertex(plan.base)?.tree);
    for (mark, id) in listed
        .lines()
        .filter_map(|line| line.split_first().and_then(|(mark, id)| Some((*mark, parse_id(id)?))))
    {
        let commit = git.vertex(id)?;
        let parent = commit.parents.first().map(|parent| git.vertex(*parent)).transpose()?;
        // All empty commits look alike to git, and it keeps them.
        let was_empty = parent.is_some_and(|parent| parent.tree == commit.tree);
        if mark == b'=' && !was_empty {
            continue;
        }
        if commit.parents == [tip] {
            (tip, tip_tree) = (id, commit.tree);
            continue;
        }
        let rest = recommitted(&git.read_whole(id, Kind::Commit)?, &plan.committer);
        // Git 2.39 cannot be told the merge base. A stand-in for the tip on the commit's own parent sets it.
        let stand_in = workshop.write_commit(tip_tree, &commit.parents, &rest)?;
        let tree = match workshop.merge_trees(stand_in, id)? {
            Ok(tree) => tree,
            conflicts => return Ok(conflicts),
        };
        if tree != tip_tree || was_empty {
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
