//! How two histories differ.

use bstr::ByteSlice;
use gix_hash::ObjectId;

use crate::Result;
use crate::error::GitError;
use crate::object::reader::{Reader, parse_id};
use crate::process::command::Git;

pub struct Divergence {
    /// The best common ancestor, or `None` for unrelated histories.
    pub merge_base: Option<ObjectId>,
    /// The commits that only the head has, newest first, and never a parent before its child.
    pub ahead: Vec<ObjectId>,
    /// How many commits only the base has.
    pub behind: usize,
}

impl Reader {
    pub fn divergence(&self, base: ObjectId, head: ObjectId) -> Result<Divergence> {
        let range = format!("{head}...{base}");
        let output = self.git().args(["rev-list", "--left-right", "--date-order", &range]).output()?;
        let ahead: Vec<_> = output.lines().filter_map(|line| parse_id(line.strip_prefix(b"<")?)).collect();
        let behind = output.lines().count() - ahead.len();
        let merge_base = match (ahead.len(), behind) {
            (_, 0) => Some(base),
            (0, _) => Some(head),
            _ => self.merge_base(base, head)?,
        };
        Ok(Divergence { merge_base, ahead, behind })
    }

    /// The best common ancestor, or `None` for unrelated histories.
    pub fn merge_base(&self, a: ObjectId, b: ObjectId) -> Result<Option<ObjectId>> {
        merge_base(self.git(), a, b)
    }

    /// Histories that have merged each other have several, none better than the rest.
    pub(crate) fn merge_bases(&self, a: ObjectId, b: ObjectId) -> Result<Vec<ObjectId>> {
        let output = self.git().args(["merge-base", "--all", &a.to_string(), &b.to_string()]).output()?;
        Ok(output.lines().filter_map(parse_id).collect())
    }

    /// The commits that `new` has and `old`, if there is one, lacks. Oldest first.
    pub fn commits_gained(&self, old: Option<ObjectId>, new: ObjectId) -> Result<Vec<ObjectId>> {
        let git = self.git().args(["rev-list", "--reverse", "--date-order", &new.to_string()]);
        Ok(git.args(old.map(|old| format!("^{old}"))).output()?.lines().filter_map(parse_id).collect())
    }
}

pub(crate) fn merge_base(git: Git, a: ObjectId, b: ObjectId) -> Result<Option<ObjectId>> {
    match git.args(["merge-base", &a.to_string(), &b.to_string()]).output() {
        Ok(output) => Ok(parse_id(output.trim())),
        Err(GitError::Failed(message)) if message.is_empty() => Ok(None),
        Err(error) => Err(error),
    }
}
