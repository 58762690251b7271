//! Merging, squashing and rebasing, with git's own merge machinery and no checkout.
//!
//! A reviewer sees one diff, from one merge base to the head, and that is what must land. Git does not promise it:
//! with several merge bases it merges those first, and a rebase drops what a merge commit changed. So the tree that
//! each method makes is compared with that diff applied to the branch, and any other is refused. All of it happens in
//! a sandbox, whose objects enter the repository only for a merge that is made.

mod edit;
mod interdiff;
mod sandbox;

use bstr::{BString, ByteSlice};
use gix_hash::ObjectId;
use gix_object::Kind;

pub use self::edit::FileEdit;
pub use self::interdiff::CommitPair;
use self::sandbox::MergeSandbox;
use crate::Result;
use crate::object::reader::{Reader, parse_id};
use crate::repository::Repository;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MergeMethod {
    Merge,
    Squash,
    Rebase,
}

/// Two commits to merge, and the diff that stands for the change.
#[derive(Clone, Copy)]
pub struct MergeSides {
    /// The tip of the branch that is merged into.
    pub tip: ObjectId,
    pub head: ObjectId,
    /// The ancestor of `head` that its diff was shown against.
    pub base: ObjectId,
}

pub trait CommitSigner {
    /// A line that is added to a commit's headers before it is signed.
    fn header(&self) -> String;

    fn sign(&self, commit: &[u8]) -> std::io::Result<String>;
}

/// Who makes new commits.
pub struct Committer {
    /// As in a commit's header: `name <email> time zone`.
    pub line: String,
    pub signer: Option<Box<dyn CommitSigner>>,
}

pub struct MergePlan {
    pub method: MergeMethod,
    pub sides: MergeSides,
    pub committer: Committer,
    /// `name <email>`, for a squash. A merge commit is the committer's, and rebased commits keep their own.
    pub author: String,
    /// Rebased commits keep their own.
    pub message: String,
}

/// The files that git could not merge.
#[derive(Clone, Debug)]
pub struct Conflicts(pub Vec<BString>);

/// Why a merge was not made.
#[derive(Clone, Debug)]
pub enum Unmerged {
    Conflicts(Conflicts),
    /// Git would merge from another base than the diff's, and that gives other files.
    DiffersFromDiff,
    /// A rebase leaves merge commits out, and with them whatever they changed.
    RebaseDiffers,
    /// A squash would make a commit that changes no file.
    EmptySquash,
}

impl Reader {
    /// The tree that every method would give. Nothing is written to the repository.
    pub fn try_merge(&self, sides: MergeSides) -> Result<Result<ObjectId, Unmerged>> {
        merge_as_shown(self, &MergeSandbox::new(self, sides.tip)?, sides)
    }
}

impl Repository {
    /// Stores the commits that the plan calls for, and returns the last. No ref moves.
    pub fn merge(&self, plan: &MergePlan) -> Result<Result<ObjectId, Unmerged>> {
        let git = self.reader()?;
        let sandbox = MergeSandbox::new(&git, plan.sides.tip)?;
        let tree = match merge_as_shown(&git, &sandbox, plan.sides)? {
            Ok(tree) => tree,
            unmerged => return Ok(unmerged),
        };
        let last = match plan.method {
            MergeMethod::Squash if tree == git.vertex(plan.sides.tip)?.tree => {
                return Ok(Err(Unmerged::EmptySquash));
            }
            MergeMethod::Merge | MergeMethod::Squash => commit_merged(&sandbox, plan, tree)?,
            MergeMethod::Rebase => match rebase(&git, &sandbox, plan.sides, &plan.committer)? {
                Ok(last) if sandbox.tree_of(last)? == tree => last,
                Ok(_) => return Ok(Err(Unmerged::RebaseDiffers)),
                Err(conflicts) => return Ok(Err(Unmerged::Conflicts(conflicts))),
            },
        };
        sandbox.keep()?;
        Ok(Ok(last))
    }

    /// As `git rebase --onto TIP BASE HEAD`, for a head whose base has reached `tip` as other commits. `None` if there
    /// are conflicts, or if the result would not hold the whole diff from `base` to `head`. No ref moves.
    pub fn rebase_onto(&self, sides: MergeSides, committer: &Committer) -> Result<Option<ObjectId>> {
        let git = self.reader()?;
        let sandbox = MergeSandbox::new(&git, sides.tip)?;
        let Ok(tree) = sandbox.merge_from(&[sides.base], git.vertex(sides.tip)?.tree, sides.head)? else {
            return Ok(None);
        };
        match rebase(&git, &sandbox, sides, committer)? {
            Ok(last) if sandbox.tree_of(last)? == tree => sandbox.keep().map(|()| Some(last)),
            _ => Ok(None),
        }
    }
}

/// Git's merge of the two sides, provided that it equals the diff from `base` to `head` applied to `tip`.
///
/// With one merge base, which is the diff's, the two are the same by definition. With several, git merges from a
/// blend of them all, and the head can then undo what one of them brought without the diff showing it.
fn merge_as_shown(
    git: &Reader,
    sandbox: &MergeSandbox,
    sides: MergeSides,
) -> Result<Result<ObjectId, Unmerged>> {
    let MergeSides { tip, head, base } = sides;
    let tree = match sandbox.merge_trees(tip, head)? {
        Ok(tree) => tree,
        Err(conflicts) => return Ok(Err(Unmerged::Conflicts(conflicts))),
    };
    if git.merge_bases(tip, head)? == [base] {
        return Ok(Ok(tree));
    }
    let as_shown = sandbox.merge_from(&[base], git.vertex(tip)?.tree, head)?;
    Ok(if as_shown.ok() == Some(tree) { Ok(tree) } else { Err(Unmerged::DiffersFromDiff) })
}

fn commit_merged(sandbox: &MergeSandbox, plan: &MergePlan, tree: ObjectId) -> Result<ObjectId> {
    let MergePlan { method, sides, committer: Committer { line: committer, .. }, author, message } = plan;
    let when = committer.rsplit_once('>').map_or("", |(_, when)| when);
    let (parents, author) = match method {
        MergeMethod::Merge => (vec![sides.tip, sides.head], committer.clone()),
        _ => (vec![sides.tip], format!("{author}{when}")),
    };
    let rest = format!("author {author}\ncommitter {committer}\n\n{}\n", message.replace('\0', "").trim());
    sandbox.write_commit(tree, &parents, rest.as_bytes(), plan.committer.signer.as_deref())
}

/// As `git rebase` does: merges are left out, and so is a commit whose change the base has already.
fn rebase(
    git: &Reader,
    sandbox: &MergeSandbox,
    sides: MergeSides,
    committer: &Committer,
) -> Result<Result<ObjectId, Conflicts>> {
    let options = ["--reverse", "--topo-order", "--no-merges", "--cherry-mark", "--right-only"];
    let MergeSides { mut tip, head, base } = sides;
    let listed = git
        .git()
        .arg("rev-list")
        .args(options)
        .args([format!("{tip}...{head}"), format!("^{base}")])
        .output()?;
    let mut tip_tree = git.vertex(tip)?.tree;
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
            tip = id;
            tip_tree = commit.tree;
            continue;
        }
        let rest = recommitted(&git.read_whole(id, Kind::Commit)?, &committer.line);
        let tree = match sandbox.merge_from(&commit.parents, tip_tree, id)? {
            Ok(tree) => tree,
            conflicts => return Ok(conflicts),
        };
        if tree != tip_tree || was_empty {
            tip = sandbox.write_commit(tree, &[tip], &rest, committer.signer.as_deref())?;
            tip_tree = tree;
        }
    }
    Ok(Ok(tip))
}

/// A raw commit from its author on, with a new committer, and without a signature that would no longer hold.
fn recommitted(raw: &[u8], committer: &str) -> Vec<u8> {
    let (headers, message) = raw.split_once_str("\n\n").unwrap_or((raw, b""));
    let header = |name: &str| headers.lines().find(|line| line.starts_with(name.as_bytes()));
    let own_author = format!("author {committer}");
    let committer = format!("committer {committer}");
    let kept = [
        header("author ").or(Some(own_author.as_bytes())),
        Some(committer.as_bytes()),
        header("encoding "),
        // Jujutsu knows a rebased commit as the same change by this.
        header("change-id "),
    ];
    [bstr::join("\n", kept.into_iter().flatten()).as_slice(), b"\n\n", message].concat()
}
