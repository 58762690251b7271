use std::collections::BTreeSet;

use hub_git::model::{Commit, Conflicts, MergeMethod, ObjectId, Reader, RefKind};
use hub_git::{MergePlan, RefEdit, RefUpdate, Unmerged};
use hub_policy::class::{Read, Write};
use hub_policy::{Denial, PageKind};
use jiff::Timestamp;

use super::{Approval, Source, Verdict, branch_tip};
use crate::db::Conn;
use crate::error::{Result, StoreError};
use crate::repo::RepoHandle;
use crate::repo::record::Occasion;
use crate::repo::threads::{Number, Thread, ThreadKind};

/// Each attempt that fails means that another push or merge got in.
const MAX_ATTEMPTS: usize = 20;
const MAX_NAMED_CONFLICTS: usize = 50;
/// For a squash or a rebase, which read each commit.
const MAX_REWRITTEN_COMMITS: usize = 1000;
/// The hub knows no e-mail addresses, and this domain can never be anyone's.
const EMAIL_DOMAIN: &str = "hub.invalid";

impl RepoHandle<Write> {
    /// Merges `viewed`, which must still be the head, or else the present head. The branch moves only from the
    /// tip that the merge was made on. If a push gets in first, the merge is made again on top of it.
    pub fn merge(&self, number: Number, method: MergeMethod, mut viewed: Option<ObjectId>) -> Result<()> {
        let (git, editor) = (self.git()?, self.editor()?);
        // This very merge may have been cut off after its branch moved.
        self.store.settle_journal_of(&self.id)?;
        for _ in 0..MAX_ATTEMPTS {
            editor.change(|conn| {
                let thread = Thread::load(conn, &self.id, ThreadKind::Proposal, number)?;
                editor.catch_up(conn, number, thread.as_open_proposal()?).map(drop)
            })?;
            let (thread, approval) = self.store.db().load(|conn| self.cleared(conn, number, viewed))?;
            let proposal = thread.as_proposal()?;
            let (head, branch) = (*viewed.insert(proposal.head), &proposal.to_branch);

            let refused =
                |why: &str| StoreError::Conflict(format!("This cannot be merged: `{branch}` {why}."));
            let old = branch_tip(git, branch)?.ok_or_else(|| refused("no longer exists"))?;
            let apart = git.divergence(old, head)?;
            let base = apart.merge_base.ok_or_else(|| refused("has no history in common with it"))?;
            if apart.ahead.is_empty() {
                return Err(refused("has all of its commits already"));
            }
            let plan = MergePlan {
                must_equal_merge: approval == Approval::Given,
                ..self.plan(git, &thread, method, old, &apart.ahead)?
            };
            let new = self.repository().merge(&plan)?.map_err(|why| refusal(method, &why))?;

            let mut conditions = Vec::new();
            if let Source::Branch(source) = &proposal.source
                && branch_tip(git, source)?.is_some()
            {
                conditions.push(RefEdit::Verify { name: RefKind::Branch.full_name(source), id: head });
            }
            let change = editor.change_of(
                Occasion::Merge { number, head: head.to_string(), base: base.to_string() },
                RefUpdate { name: RefKind::Branch.full_name(branch), old, new },
                git.commits_gained(Some(old), new)?.into_iter().rev().collect(),
            )?;
            let merged = editor.change(|conn| {
                let (thread, _) = self.cleared(conn, number, viewed)?;
                // The rows go first and the ref last, as only the rows can be rolled back.
                editor.mark_merged(conn, &thread, base, new)?;
                self.repository().change_refs(change, conditions)?.ok_or(StoreError::Overtaken)
            });
            if !matches!(merged, Err(StoreError::Overtaken)) {
                return merged.map(|entry| editor.record(entry));
            }
        }
        Err(StoreError::Overtaken)
    }

    /// The proposal, if it is open, at the viewed head, and has any approval that it needs.
    fn cleared(
        &self,
        conn: &mut Conn,
        number: Number,
        viewed: Option<ObjectId>,
    ) -> Result<(Thread, Approval)> {
        let thread = Thread::load(conn, &self.id, ThreadKind::Proposal, number)?;
        thread.as_open_proposal()?.require_head(viewed)?;
        let (reviews, approval) = self.weigh_reviews(conn, &thread)?;
        let objectors =
            reviews.iter().filter(|review| review.is_binding && review.verdict == Verdict::RequestChanges);
        let objectors: Vec<_> = objectors.map(|review| review.reviewer.handle.as_str()).collect();
        Err(StoreError::Conflict(match approval {
            Approval::NotRequired | Approval::Given => return Ok((thread, approval)),
            Approval::ChangesRequested => format!(
                "{} requested changes, and must approve before this is merged.",
                objectors.join(" and ")
            ),
            Approval::Awaited => {
                "The branch requires an approval of this head, from a writer who is not the author, the \
                 author's operator, or one of their agents."
                    .into()
            }
        }))
    }

    /// `commits` are the proposal's, newest first.
    fn plan(
        &self,
        git: &Reader,
        thread: &Thread,
        method: MergeMethod,
        base: ObjectId,
        commits: &[ObjectId],
    ) -> Result<MergePlan> {
        let (proposal, Thread { number, title, .. }) = (thread.as_proposal()?, thread);
        if method != MergeMethod::Merge && commits.len() > MAX_REWRITTEN_COMMITS {
            return Err(StoreError::Conflict(format!(
                "A squash or rebase takes at most {MAX_REWRITTEN_COMMITS} commits: make a merge commit instead."
            )));
        }
        let handle = self.claims().ok_or(Denial::Unauthorized)?.handle();
        let merger = format!("{handle} <{handle}@{EMAIL_DOMAIN}>");
        let (author, message) = if method == MergeMethod::Squash {
            let pushers = self.reopen::<Read>(PageKind::Agents)?.pushers_of(commits)?;
            let agents = pushers.values().filter(|pusher| pusher.operator.is_some());
            let agents: BTreeSet<_> = agents.map(|agent| format!("Agent-Id: {}\n", agent.handle)).collect();
            let commits = commits.iter().rev().map(|id| git.commit(*id));
            let mut commits = commits.collect::<Result<Vec<_>, _>>()?;
            commits.retain(|commit| commit.parents.len() < 2);
            let (author, message) = squashed(&commits, title, *number);
            (author, message + &String::from_iter(agents))
        } else {
            (None, format!("Merge proposal #{number} from {}\n\n{title}", proposal.source.name()))
        };
        Ok(MergePlan {
            method,
            base,
            head: proposal.head,
            committer: format!("{merger} {} +0000", Timestamp::now().as_second()),
            author: author.unwrap_or(merger),
            message,
            must_equal_merge: false,
        })
    }
}

/// The first commit's author, and a message that keeps every commit's own, with its trailers and `Fixes`.
fn squashed(commits: &[Commit], title: &str, number: Number) -> (Option<String>, String) {
    let clean = |text: &str| text.replace(['<', '>', '\0'], "");
    let mut authors: Vec<String> = Vec::new();
    let mut message = format!("{title} (#{number})\n");
    for commit in commits {
        let author = format!("{} <{}>", clean(&commit.author.name), clean(&commit.author.email));
        if !commit.author.name.is_empty() && !authors.contains(&author) {
            authors.push(author);
        }
        match commit.message.strip_prefix(title).filter(|rest| rest.is_empty() || rest.starts_with('\n')) {
            Some("") => {}
            Some(rest) => message += &format!("\n{}\n", rest.trim_start_matches('\n')),
            None => message += &format!("\n* {}\n", commit.message),
        }
    }
    message += "\n";
    message.extend(authors.iter().skip(1).map(|author| format!("Co-authored-by: {author}\n")));
    (authors.into_iter().next(), message)
}

fn refusal(method: MergeMethod, why: &Unmerged) -> StoreError {
    let Unmerged::Conflicts(Conflicts(paths)) = why else {
        return StoreError::Conflict(
            "Rebasing would give other files than were approved: merge or squash instead.".into(),
        );
    };
    let mut names: Vec<String> =
        paths.iter().take(MAX_NAMED_CONFLICTS).map(|path| format!("`{path}`")).collect();
    names.extend((paths.len() > names.len()).then(|| format!("and {} more", paths.len() - names.len())));
    let action = if method == MergeMethod::Rebase { "Rebasing" } else { "Merging" };
    let place = if names.is_empty() { "a renamed folder".into() } else { names.join(", ") };
    StoreError::Conflict(format!("{action} gives conflicts in {place}. Resolve them in a clone, and push."))
}
