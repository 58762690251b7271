//! Bringing an index up to date with its default branch, a step at a time.

use std::time::{Duration, Instant};

use hub_git::model::{ObjectId, Reader};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::change_log::{ChangeLog, MAX_COMMITS};
use crate::delta::{BlobSummaries, Delta};
use crate::facts::{Facts, IndexProgress, MAX_PARSED_BYTES};
use crate::findings::{Findings, SinceTag};
use crate::history::{self, History};
use crate::index::Index;
use crate::index_dir::{IndexDir, Stored};
use crate::oid::Oid;
use crate::rules::Rules;
use crate::symbols::Graph;
use crate::text::{LinesByLanguage, TextIndex};

const REPORT_EVERY: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Remaining {
    Nothing,
    History,
}

/// What a finished index was made from.
#[derive(PartialEq, Serialize, Deserialize)]
struct Finished {
    commit: Oid,
    tag: Option<(Vec<u8>, Oid)>,
}

macro_rules! stored {
    ($($value:ty = $name:literal,)+) => {$(
        impl Stored for $value {
            const FILE_NAME: &'static str = $name;
        }
    )+};
}

stored! {
    BlobSummaries = "tagged",
    Facts = "facts",
    Finished = "finished",
    Index = "index",
    ChangeLog = "journal",
    IndexProgress = "progress",
    LinesByLanguage = "languages",
    TextIndex = "text",
}

impl IndexDir {
    /// Whether the index is whole, and of the default branch as it is now. Tags are not looked at.
    pub fn is_current(&self, git: &Reader) -> Result<bool> {
        Ok(self.finished()?.map(|finished| finished.commit)
            == git.default_branch()?.map(|branch| branch.id.into()))
    }

    fn finished(&self) -> Result<Option<Finished>> {
        let has_parts = self.open::<Index>()?.is_some()
            && self.open::<TextIndex>()?.is_some()
            && self.open::<LinesByLanguage>()?.is_some();
        let finished = self.load::<Finished>()?;
        Ok(if has_parts { finished } else { None })
    }

    /// Makes the next update do its work, even if nothing was pushed.
    pub fn mark_damaged(&self) -> Result<()> {
        Ok(self.remove::<Finished>()?)
    }

    /// Indexes the default branch's files, and then its history for as long as `may_go_on`. That is told how long
    /// the history has had.
    pub fn update(&self, git: &Reader, may_go_on: &dyn Fn(Duration) -> bool) -> Result<Remaining> {
        let Some(tip) = git.default_branch()?.map(|branch| branch.id) else { return Ok(Remaining::Nothing) };
        let tag = match git.nearest_tag(tip)? {
            Some(tag) => git.peel_to_commit(tag.id)?.map(|commit| (tag.name.into(), commit.into())),
            None => None,
        };
        let goal = Finished { commit: tip.into(), tag };
        if self.finished()?.as_ref() == Some(&goal) {
            return Ok(Remaining::Nothing);
        }
        self.remove::<Finished>()?;
        let rules = Rules::at(git, tip)?;
        let facts = self.read_files(git, tip, &rules)?;
        let mut summaries = BlobSummaries::of(&facts);
        let since_tag =
            goal.tag.clone().map(|tag| self.since_tag(git, tag, tip, &rules, &mut summaries)).transpose()?;

        let (commits, total) = git.plain_commits(tip, MAX_COMMITS)?;
        let mut change_log = self.load::<ChangeLog>()?.unwrap_or_default();
        let started = Instant::now();
        let unread =
            change_log.advance(git, &commits, &rules, &mut summaries, &|| may_go_on(started.elapsed()))?;
        drop(summaries);
        self.save(&change_log)?;

        let (mut graph, leads) = Graph::join(&facts);
        let entries = change_log.entries(&commits);
        let history = History { commits: history::trace(&mut graph, &entries), unread, total };
        let since_tag = since_tag.map(|changes| changes.narrowed_by(&graph));
        let findings = Findings { since_tag, ..Findings::of(&mut graph, &leads, &facts, &history, &entries) };
        self.save(&LinesByLanguage::of(&facts))?;
        self.save(&TextIndex::of(goal.commit, &facts))?;
        self.save(&Index { commit: goal.commit, coverage: facts.coverage, graph, history, findings })?;
        self.remove::<IndexProgress>()?;
        if unread > 0 {
            return Ok(Remaining::History);
        }
        self.save(&goal)?;
        Ok(Remaining::Nothing)
    }

    fn read_files(&self, git: &Reader, tip: ObjectId, rules: &Rules) -> Result<Facts> {
        let mut reported = Instant::now();
        let (facts, is_changed) =
            Facts::read(git, tip, rules, self.load()?.unwrap_or_default(), &mut |progress| {
                if reported.elapsed() > REPORT_EVERY {
                    reported = Instant::now();
                    // If the disk is at fault, saving the index will say so.
                    self.save(&progress).ok();
                }
            })?;
        if is_changed {
            self.save(&facts)?;
        }
        Ok(facts)
    }

    fn since_tag(
        &self,
        git: &Reader,
        (name, commit): (Vec<u8>, Oid),
        tip: ObjectId,
        rules: &Rules,
        summaries: &mut BlobSummaries,
    ) -> Result<SinceTag> {
        summaries.absorb(self.load()?.unwrap_or_default());
        let delta = Delta::read(git, (Some(commit.into()), tip), rules, summaries, MAX_PARSED_BYTES)?;
        if delta.bytes_read > 0 {
            self.save(&summaries.old_of(&delta))?;
        }
        Ok(SinceTag::new(name, delta))
    }
}
