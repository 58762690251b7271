//! What differs between two versions of one change, apart from what its base has gained.

use gix_hash::ObjectId;

use super::sandbox::MergeSandbox;
use crate::Result;
use crate::model::Target;
use crate::repository::Repository;

/// A change, as a commit and one of its ancestors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CommitPair {
    pub base: ObjectId,
    pub head: ObjectId,
}

impl Repository {
    /// Applies the earlier change to the later one's base, and returns a pair whose diff leads from there to the later
    /// head. Conflicts stay in the files as markers, so the diff shows how they were resolved. Where one leaves no
    /// trace in that diff, as when the base has deleted a file that the change keeps, the whole later change is returned.
    ///
    /// The pair may be stand-ins that no ref names, and that maintenance will prune.
    pub fn interdiff(&self, earlier: CommitPair, later: CommitPair) -> Result<CommitPair> {
        let git = self.reader()?;
        if earlier.base == later.base && git.merge_base(earlier.head, later.head)? == Some(earlier.head) {
            return Ok(CommitPair { base: earlier.head, head: later.head });
        }
        let sandbox = MergeSandbox::new(&git, later.base)?;
        let new_base = sandbox.write_stand_in(git.vertex(later.base)?.tree, &[earlier.base])?;
        let (tree, conflicts) = sandbox.merge_with_markers(new_base, earlier.head)?;
        let base = sandbox.write_stand_in(tree, &[])?;
        let head = sandbox.write_stand_in(git.vertex(later.head)?.tree, &[base])?;
        sandbox.keep()?;
        let file = |commit, path: &[u8]| git.lookup(git.root(Target::Commit(commit))?, path);
        for path in conflicts.iter().flat_map(|conflicts| &conflicts.0) {
            if file(base, path)? == file(head, path)? {
                return Ok(later);
            }
        }
        Ok(CommitPair { base, head })
    }
}
