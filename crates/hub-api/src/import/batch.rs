//! What an importing client sends. A person is given by their name on the other forge, or as null if it has none.

use hub_http::git::ObjectId;
use hub_http::store::{self, Anchor, DiffSide, EntryKind, ForeignName, Number, Source, ThreadState, Verdict};
use hub_http::{Problem, Result};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::common::markdown::optional;
use crate::common::time::Time;
use crate::threads::line_comments::{MAX_PATH_BYTES, MAX_RANGE_LINES, excerpt, lines_of};

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = ImportBatch)]
#[serde(deny_unknown_fields)]
pub struct Batch {
    /// The project's address. A repo takes imports from only one.
    pub source: String,
    /// At most 100, with the releases. They are stored all or none.
    #[serde(default)]
    pub threads: Vec<Thread>,
    #[serde(default)]
    pub releases: Vec<Release>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ImportedThread)]
#[serde(deny_unknown_fields)]
pub struct Thread {
    pub number: Number,
    /// One line by which the client will know what it has sent. Null if more entries are to follow.
    pub version: Option<String>,
    pub state: ThreadState,
    pub title: String,
    #[serde(default)]
    pub body: String,
    pub author: Option<String>,
    #[serde(default)]
    pub labels: Vec<String>,
    #[serde(default)]
    pub assignees: Vec<String>,
    /// The title of one that exists.
    pub milestone: Option<String>,
    #[serde(default)]
    pub locked: bool,
    pub created_at: Time,
    pub updated_at: Time,
    pub closed_at: Option<Time>,
    pub closed_by: Option<String>,
    /// It makes this a proposal.
    pub branches: Option<Branches>,
    /// Oldest first. Those that were sent before may be left out.
    #[serde(default)]
    pub entries: Vec<Entry>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ImportedBranches)]
#[serde(deny_unknown_fields)]
pub struct Branches {
    pub to_branch: String,
    pub from_branch: String,
    /// Whether `from_branch` is only a name, since it is in another repo.
    #[serde(default)]
    pub is_fork: bool,
    /// It must have been pushed.
    pub head: String,
    /// A commit of `to_branch` from before any merge.
    pub base: Option<String>,
    pub merged_as: Option<String>,
    #[serde(default)]
    pub draft: bool,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ImportedEntry)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    pub kind: EntryKind,
    /// Its id on the other forge.
    pub id: i64,
    pub author: Option<String>,
    #[serde(default)]
    pub body: String,
    pub created_at: Time,
    /// For a review. It is shown, and never counts.
    pub verdict: Option<Verdict>,
    #[serde(default)]
    pub dismissed: bool,
    /// The head that was reviewed or commented on.
    pub commit: Option<String>,
    /// For a line comment.
    pub spot: Option<Spot>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ImportedSpot)]
#[serde(deny_unknown_fields)]
pub struct Spot {
    pub path: String,
    pub side: DiffSide,
    pub line: Number,
    pub start_line: Option<Number>,
    /// The lines of that side, up to `line`.
    #[serde(default)]
    pub excerpt: Vec<String>,
    /// The `id` of an earlier line comment.
    pub reply_to: Option<i64>,
    pub resolved_by: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = ImportedRelease)]
#[serde(deny_unknown_fields)]
pub struct Release {
    pub tag: String,
    /// The commit to tag, for a draft whose tag does not exist.
    pub target: Option<String>,
    pub title: String,
    #[serde(default)]
    pub body: String,
    pub author: Option<String>,
    #[serde(default)]
    pub draft: bool,
    #[serde(default)]
    pub prerelease: bool,
    pub released_at: Time,
}

impl Batch {
    pub(super) fn check(self) -> Result<store::ImportBatch> {
        Ok(store::ImportBatch {
            source: self.source.parse()?,
            threads: self.threads.into_iter().map(Thread::check).collect::<Result<_>>()?,
            releases: self.releases.into_iter().map(Release::check).collect::<Result<_>>()?,
        })
    }
}

impl Thread {
    fn check(self) -> Result<store::ImportedThread> {
        Ok(store::ImportedThread {
            number: self.number,
            version: optional(self.version.as_ref())?,
            state: self.state,
            title: self.title.parse()?,
            body: self.body.parse()?,
            author: ForeignName::new(self.author.as_deref()),
            labels: self.labels.iter().map(|name| name.parse()).collect::<Result<_, _>>()?,
            assignees: self.assignees.iter().map(|name| ForeignName::new(Some(name))).collect(),
            milestone: optional::<store::MilestoneTitle>(self.milestone.as_ref())?
                .map(|title| title.to_string()),
            is_locked: self.locked,
            created_at: time(self.created_at),
            updated_at: time(self.updated_at),
            closed_at: self.closed_at.map(time),
            closed_by: ForeignName::new(self.closed_by.as_deref()),
            branches: self.branches.map(Branches::check).transpose()?,
            entries: self.entries.into_iter().map(Entry::check).collect::<Result<_>>()?,
        })
    }
}

impl Branches {
    fn check(self) -> Result<store::ImportedBranches> {
        let source = if self.is_fork { Source::Topic } else { Source::Branch };
        Ok(store::ImportedBranches {
            to_branch: self.to_branch.into(),
            source: source(self.from_branch.into()),
            head: commit(&self.head)?,
            base: self.base.as_deref().map(commit).transpose()?,
            merged_as: self.merged_as.as_deref().map(commit).transpose()?,
            is_draft: self.draft,
        })
    }
}

impl Entry {
    fn check(self) -> Result<store::ImportedEntry> {
        if self.spot.is_some() != (self.kind == EntryKind::LineComment) {
            return Err(Problem::invalid("A line comment needs a `spot`, and nothing else has one."));
        }
        let spot = self.spot.as_ref();
        let anchor = spot.map(Spot::anchor).transpose()?;
        let lines = Vec::from_iter(spot.iter().flat_map(|spot| &spot.excerpt).map(String::as_str));
        Ok(store::ImportedEntry {
            kind: self.kind,
            id: self.id,
            author: ForeignName::new(self.author.as_deref()),
            body: self.body.parse()?,
            created_at: time(self.created_at),
            verdict: self.verdict.unwrap_or(Verdict::Comment),
            is_dismissed: self.dismissed,
            commit: self.commit.as_deref().map(commit).transpose()?,
            excerpt: excerpt(&lines, anchor.as_ref().map_or(0, |anchor| lines_of(anchor).count())),
            anchor,
            reply_to: spot.and_then(|spot| spot.reply_to),
            resolved_by: spot
                .and_then(|spot| spot.resolved_by.as_deref())
                .map(|name| ForeignName::new(Some(name))),
        })
    }
}

impl Spot {
    /// A range that is too long, or that runs backwards, keeps only its last line.
    fn anchor(&self) -> Result<Anchor> {
        if self.line < 1 || self.path.len() > MAX_PATH_BYTES {
            return Err(Problem::invalid(format!(
                "A `spot` needs a `line` from 1, and a `path` of at most {MAX_PATH_BYTES} bytes."
            )));
        }
        let fits = |start: &Number| {
            (1..self.line).contains(start) && (self.line.abs_diff(*start) as usize) < MAX_RANGE_LINES
        };
        Ok(Anchor {
            path: self.path.as_str().into(),
            side: self.side,
            start_line: self.start_line.filter(fits),
            line: self.line,
        })
    }
}

impl Release {
    fn check(self) -> Result<store::ImportedRelease> {
        Ok(store::ImportedRelease {
            tag: self.tag.into(),
            target: self.target.as_deref().map(commit).transpose()?,
            title: self.title.parse()?,
            body: self.body.parse()?,
            author: ForeignName::new(self.author.as_deref()),
            is_draft: self.draft,
            is_prerelease: self.prerelease,
            released_at: time(self.released_at),
        })
    }
}

fn time(given: Time) -> jiff::Timestamp {
    Time::claimed(given.0.as_second()).0
}

fn commit(text: &str) -> Result<ObjectId> {
    text.parse().map_err(|_| Problem::invalid(format!("`{text:.80}` is not a commit's whole id.")))
}
