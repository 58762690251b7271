//! Which branches nobody may rewrite, and what a proposal needs before they take it.

use std::sync::Arc;

use diesel::prelude::*;
use hub_git::Guard;
use hub_git::model::BString;
use hub_policy::class::{Access, OwnerOnly};

use super::access_log::AccessAction;
use crate::authz::RepoHandle;
use crate::checks::required::{NewRequiredCheck, RequiredCheck};
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::protected_branches;
use crate::error::{Result, StoreError};
use crate::names::BranchPattern;

const MAX_PATTERNS: i64 = 100;
const MAX_APPROVALS: i32 = 10;
const RULE_COLUMNS: (
    protected_branches::required_approvals,
    protected_branches::requires_resolved_threads,
    protected_branches::requires_independent_approval,
    protected_branches::requires_signatures,
    protected_branches::requires_queue,
) = (
    protected_branches::required_approvals,
    protected_branches::requires_resolved_threads,
    protected_branches::requires_independent_approval,
    protected_branches::requires_signatures,
    protected_branches::requires_queue,
);

/// Matching branches cannot be force-pushed or deleted.
pub struct Protection {
    pub pattern: BranchPattern,
    pub rule: MergeRule,
    pub checks: Vec<RequiredCheck>,
}

/// A branch that asks for approvals, resolved threads, checks or the queue also refuses pushes, which would be a way round it.
#[derive(Clone, Copy, Default, PartialEq, Eq, Queryable)]
pub struct MergeRule {
    /// From as many different people.
    pub required_approvals: i32,
    pub requires_resolved_threads: bool,
    /// Whether only those who pushed none of a proposal can approve it.
    pub requires_independent_approval: bool,
    /// Whether every commit that it gains must be verified, whether it is merged or pushed.
    pub requires_signatures: bool,
    /// Whether proposals land only through the merge queue.
    pub requires_queue: bool,
}

/// What is `None` stays as it is.
#[derive(Default)]
pub struct RuleChanges {
    pub requires_approval: Option<bool>,
    pub required_approvals: Option<i32>,
    pub requires_resolved_threads: Option<bool>,
    pub requires_independent_approval: Option<bool>,
    pub requires_signatures: Option<bool>,
    pub requires_queue: Option<bool>,
    /// The whole new list.
    pub required_checks: Option<Vec<NewRequiredCheck>>,
}

impl MergeRule {
    fn with(self, changes: &RuleChanges) -> Result<Self> {
        let wants_independent = changes.requires_independent_approval == Some(true);
        let wants_some = changes.requires_approval == Some(true) || wants_independent;
        let required_approvals = match (changes.required_approvals, changes.requires_approval) {
            (Some(count), _) => count,
            (None, Some(false)) => 0,
            (None, _) => self.required_approvals.max(wants_some.into()),
        };
        if !(0..=MAX_APPROVALS).contains(&required_approvals) {
            return Err(StoreError::Invalid(format!(
                "The number of approvals must be from 0 to {MAX_APPROVALS}."
            )));
        }
        let has_some = required_approvals > 0;
        if (wants_some && !has_some) || (changes.requires_approval == Some(false) && has_some) {
            return Err(StoreError::Invalid("This asks both for approval and for none: choose one.".into()));
        }
        Ok(Self {
            required_approvals,
            requires_resolved_threads: changes
                .requires_resolved_threads
                .unwrap_or(self.requires_resolved_threads),
            requires_independent_approval: has_some
                && changes.requires_independent_approval.unwrap_or(self.requires_independent_approval),
            requires_signatures: changes.requires_signatures.unwrap_or(self.requires_signatures),
            requires_queue: changes.requires_queue.unwrap_or(self.requires_queue),
        })
    }

    /// As the access log keeps it.
    fn detail(self, checks: &[RequiredCheck]) -> String {
        let checks = (!checks.is_empty(), format!("required_checks={}", checks.len()));
        let count = format!("required_approvals={}", self.required_approvals);
        let parts = [
            (self.required_approvals == 1, "require_approval"),
            (self.required_approvals > 1, count.as_str()),
            (self.requires_independent_approval, "require_independent_approval"),
            (self.requires_resolved_threads, "require_resolved_threads"),
            (self.requires_signatures, "require_signatures"),
            (checks.0, checks.1.as_str()),
            (self.requires_queue, "require_queue"),
        ];
        Vec::from_iter(parts.into_iter().filter(|(applies, _)| *applies).map(|(_, word)| word)).join(" ")
    }
}

impl Protection {
    /// All that the protections which match ask for.
    pub(crate) fn rule(all: &[Self], branch: &[u8]) -> Option<MergeRule> {
        let matching = all.iter().filter(|each| each.pattern.matches(branch)).map(|each| each.rule);
        matching.reduce(|one, other| MergeRule {
            required_approvals: one.required_approvals.max(other.required_approvals),
            requires_resolved_threads: one.requires_resolved_threads || other.requires_resolved_threads,
            requires_independent_approval: one.requires_independent_approval
                || other.requires_independent_approval,
            requires_signatures: one.requires_signatures || other.requires_signatures,
            requires_queue: one.requires_queue || other.requires_queue,
        })
    }

    pub(crate) fn guard(all: &[Self], branch: &[u8]) -> Guard {
        let guard = |Self { rule, checks, .. }: &Self| {
            let asks_of_proposals = rule.required_approvals > 0
                || rule.requires_resolved_threads
                || rule.requires_queue
                || !checks.is_empty();
            if asks_of_proposals { Guard::ProposalsOnly } else { Guard::ForwardOnly }
        };
        all.iter().filter(|each| each.pattern.matches(branch)).map(guard).max().unwrap_or(Guard::None)
    }

    pub(crate) fn required_checks(all: &[Self], branch: &[u8]) -> Vec<RequiredCheck> {
        let matching = all.iter().filter(|each| each.pattern.matches(branch));
        RequiredCheck::distinct(matching.flat_map(|each| each.checks.clone()).collect())
    }

    pub(crate) fn requires_signatures(all: &[Self], branch: &[u8]) -> bool {
        Self::rule(all, branch).is_some_and(|rule| rule.requires_signatures)
    }

    pub(crate) fn load(conn: &mut Conn, repo: &RepoId) -> Result<Vec<Self>> {
        use protected_branches::dsl;
        let rows = dsl::protected_branches.filter(dsl::repo_id.eq(repo.as_str())).order(dsl::pattern);
        let rows: Vec<(String, MergeRule)> = rows.select((dsl::pattern, RULE_COLUMNS)).load(conn)?;
        let mut checks = if rows.is_empty() { Vec::new() } else { RequiredCheck::load_all(conn, repo)? };
        let protection = |(pattern, rule): (String, MergeRule)| {
            let own = checks.extract_if(.., |(of, _)| *of == pattern).map(|(_, check)| check);
            Self { checks: RequiredCheck::distinct(own.collect()), pattern: BranchPattern(pattern), rule }
        };
        Ok(rows.into_iter().map(protection).collect())
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn protected_branches(&self) -> Result<Vec<Protection>> {
        self.store.db().load(|conn| Protection::load(conn, &self.id))
    }

    /// The refs that git would take for a protected branch, and that fetches are therefore not offered. No push or
    /// release makes such a ref, but it may be older than the protection.
    pub fn hidden_refs(&self) -> Result<Arc<Vec<BString>>> {
        self.revision_cache().get_or_compute("hidden refs", || {
            let protections = self.protected_branches()?;
            if protections.is_empty() {
                return Ok((Vec::new(), 0));
            }
            let hidden = self
                .git()?
                .shadowing_refs(|branch| Protection::guard(&protections, branch) != Guard::None)?;
            let size = hidden.iter().map(|name| size_of::<BString>() + name.len()).sum();
            Ok((hidden, size))
        })
    }
}

impl RepoHandle<OwnerOnly> {
    /// A new pattern asks for nothing but what `changes` names.
    pub fn protect(&self, pattern: &BranchPattern, changes: &RuleChanges) -> Result<()> {
        use protected_branches::dsl;
        self.change_access(|conn| {
            let present = dsl::protected_branches.find((self.id.as_str(), pattern.as_str()));
            let before = Protection::load(conn, &self.id)?.into_iter().find(|each| each.pattern == *pattern);
            let rule = before.as_ref().map(|before| before.rule).unwrap_or_default().with(changes)?;
            let mut checks = before.as_ref().map(|before| before.checks.clone()).unwrap_or_default();
            if let Some(wanted) = &changes.required_checks {
                checks = self.name_reporters(conn, wanted, &checks)?;
            }
            if before.is_some_and(|before| before.rule == rule && before.checks == checks) {
                return Ok(());
            }
            diesel::delete(present).execute(conn)?;
            let others = dsl::protected_branches.filter(dsl::repo_id.eq(self.id.as_str()));
            if others.count().get_result::<i64>(conn)? >= MAX_PATTERNS {
                return Err(StoreError::Conflict(format!(
                    "A repo has at most {MAX_PATTERNS} patterns: let `*` cover several branches."
                )));
            }
            let row = (
                dsl::repo_id.eq(self.id.as_str()),
                dsl::pattern.eq(pattern.as_str()),
                dsl::required_approvals.eq(rule.required_approvals),
                dsl::requires_resolved_threads.eq(rule.requires_resolved_threads),
                dsl::requires_independent_approval.eq(rule.requires_independent_approval),
                dsl::requires_signatures.eq(rule.requires_signatures),
                dsl::requires_queue.eq(rule.requires_queue),
            );
            diesel::insert_into(dsl::protected_branches).values(row).execute(conn)?;
            RequiredCheck::replace_all(conn, &self.id, pattern, &checks)?;
            self.log(conn, AccessAction::Protected, pattern.as_str(), &rule.detail(&checks))
        })
    }

    pub fn unprotect(&self, pattern: &BranchPattern) -> Result<()> {
        self.change(|conn| {
            RequiredCheck::replace_all(conn, &self.id, pattern, &[])?;
            match diesel::delete(protected_branches::table.find((self.id.as_str(), pattern.as_str())))
                .execute(conn)?
            {
                0 => Err(StoreError::NotFound(format!("`{pattern}` is not among the protected patterns."))),
                _ => self.log(conn, AccessAction::Unprotected, pattern.as_str(), ""),
            }
        })
    }
}
