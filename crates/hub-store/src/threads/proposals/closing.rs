//! Which issues merging a proposal closes. The list that its page shows is the list that the merge uses.

use std::collections::BTreeSet;
use std::sync::Arc;

use diesel::prelude::*;
use hub_git::model::ObjectId;
use hub_policy::class::Access;
use sha2::{Digest, Sha256};

use super::ProposalRange;
use crate::Store;
use crate::authz::RepoHandle;
use crate::cache::CacheKey;
use crate::db::ids::RepoId;
use crate::db::schema;
use crate::error::{Result, StoreError};
use crate::threads::{self, Number, Thread, ThreadKind, ThreadState, closed_by};

/// Past this much of a proposal's commit messages, oldest first, the rest close nothing.
const MAX_MESSAGE_BYTES: usize = 2 << 20;

/// The numbers after `Fixes` in a proposal's title and text.
pub(super) struct ClosedByText(pub(super) BTreeSet<Number>);

struct ClosedByCommits(BTreeSet<Number>);

impl<A: Access> RepoHandle<A> {
    /// The open issues that merging it would close.
    pub fn closes(&self, thread: &Thread, range: &ProposalRange) -> Result<Vec<Number>> {
        if !self.store.aims_at_default_branch(&self.id, thread)? {
            return Ok(Vec::new());
        }
        let named = &self.store.closed_by_text(&self.id, thread)?.0 | &self.closed_by_commits(range)?.0;
        if named.is_empty() {
            return Ok(Vec::new());
        }
        let open_issues = schema::threads::table
            .filter(schema::threads::repo_id.eq(self.id.as_str()))
            .filter(schema::threads::kind.eq(ThreadKind::Issue.as_str()))
            .filter(schema::threads::state.eq(ThreadState::Open.as_str()))
            .select(schema::threads::number);
        // A database takes only so many values in one query.
        let named = Vec::from_iter(named);
        let mut open: Vec<Number> = Vec::new();
        for numbers in named.chunks(1000) {
            let query = open_issues.filter(schema::threads::number.eq_any(numbers));
            open.extend(self.store.db().read(|conn| query.load::<Number>(conn))?);
        }
        open.sort_unstable();
        Ok(open)
    }

    /// Each commit's own message is read. A squash joins them, which could turn one's code block into prose.
    fn closed_by_commits(&self, range: &ProposalRange) -> Result<Arc<ClosedByCommits>> {
        let tip = range.tip.unwrap_or(range.base());
        self.cached(CacheKey { object: range.head, detail: tip.as_slice().to_vec() }, || {
            let mut numbers = BTreeSet::new();
            let mut bytes_read = 0;
            for id in range.apart.ahead.iter().rev() {
                let message = self.git()?.commit(*id)?.message;
                bytes_read += message.len();
                if bytes_read > MAX_MESSAGE_BYTES {
                    break;
                }
                numbers.extend(closed_by(&message));
            }
            let size = size_of_numbers(&numbers);
            Ok::<_, StoreError>((ClosedByCommits(numbers), size))
        })
    }
}

impl Store {
    /// This is cached, so asking once before taking the repo's lock keeps the parsing out of it.
    pub(super) fn closed_by_text(&self, repo: &RepoId, thread: &Thread) -> Result<Arc<ClosedByText>> {
        if !self.aims_at_default_branch(repo, thread)? {
            return Ok(Arc::new(ClosedByText(BTreeSet::new())));
        }
        let body = self.db().read(|conn| threads::body(conn, repo, thread.number))?;
        let digest = Sha256::new().chain_update(&thread.title).chain_update("\0").chain_update(&body);
        let key = CacheKey {
            object: ObjectId::null(thread.as_proposal()?.head.kind()),
            detail: digest.finalize().to_vec(),
        };
        self.0.cache.get_or_compute(repo, key, || {
            let numbers = &closed_by(&thread.title) | &closed_by(&body);
            let size = size_of_numbers(&numbers);
            Ok((ClosedByText(numbers), size))
        })
    }

    fn aims_at_default_branch(&self, repo: &RepoId, thread: &Thread) -> Result<bool> {
        Ok(thread.as_proposal()?.to_branch == self.repository(repo).default_branch()?)
    }
}

/// A tree's nodes are at least half full.
fn size_of_numbers(numbers: &BTreeSet<Number>) -> usize {
    2 * size_of::<Number>() * numbers.len()
}
