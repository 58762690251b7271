//! Releases. Every query leaves drafts out unless the policy lets the viewer publish.

pub(crate) mod assets;

use diesel::prelude::*;
use hub_git::model::{BString, ObjectId, RefKind, Version, Window};
use hub_git::{Guard, JournalEntry, RefUpdate, shadowed_by};
use hub_policy::class::{Access, Read, Write};
use jiff::Timestamp;

use self::assets::Asset;
use crate::authz::RepoHandle;
use crate::authz::writer::{RepoWriter, WriteLock};
use crate::db::Conn;
use crate::db::ids::RowId;
use crate::db::schema::releases;
use crate::db::values::{count, now, object_id, timestamp};
use crate::error::{Result, StoreError};
use crate::events::{ReleaseAction, ReleaseKey};
use crate::git::record::Occasion;
use crate::names::{Prose, Title};
use crate::repo::actors::{Actor, Actors};
use crate::repo::protection::Protection;

/// The latest release is looked for among this many of the newest.
const MAX_LATEST_CANDIDATES: i64 = 1000;

pub struct Release {
    pub(crate) id: RowId,
    pub tag: BString,
    /// The commit that will be tagged, for a draft whose tag does not exist yet.
    pub target: Option<ObjectId>,
    pub title: String,
    pub body: String,
    /// Whoever last wrote the title or the notes, so that nobody's words stand under another's name.
    pub author: Actor,
    pub creator: Actor,
    pub is_draft: bool,
    pub is_prerelease: bool,
    /// When it was published, or for a draft when it was made.
    pub released_at: Timestamp,
    pub updated_at: Timestamp,
    pub assets: Vec<Asset>,
}

/// What is `None` stays as it is.
#[derive(Default)]
pub struct ReleaseChanges {
    pub title: Option<Title>,
    pub body: Option<Prose>,
    pub is_draft: Option<bool>,
    pub is_prerelease: Option<bool>,
    /// Only a draft can be given another tag, or another commit for it.
    pub tag: Option<BString>,
    pub target: Option<ObjectId>,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = releases)]
struct Row {
    id: String,
    tag: Vec<u8>,
    target_id: Option<String>,
    author_id: String,
    creator_id: Option<String>,
    is_draft: bool,
    is_prerelease: bool,
    released_at: i64,
    updated_at: i64,
    title: String,
    body: String,
}

type Query<'a> = releases::BoxedQuery<'a, <Conn as Connection>::Backend>;

impl RepoHandle<Read> {
    /// Newest first.
    pub fn releases(&self, window: Window) -> Result<Vec<Release>> {
        self.page_of_releases(self.visible_releases(), window)
    }

    /// Newest first, and the same for every viewer.
    pub fn published_releases(&self, window: Window) -> Result<Vec<Release>> {
        self.page_of_releases(self.visible_releases().filter(releases::is_draft.eq(false)), window)
    }

    pub fn release(&self, tag: &[u8]) -> Result<Release> {
        self.store.db().load(|conn| self.find_release(conn, tag))
    }

    /// `None` once it has been deleted or made a draft again.
    pub fn published_release(&self, key: &ReleaseKey) -> Result<Option<Release>> {
        let published = self.visible_releases().filter(releases::is_draft.eq(false));
        self.store.db().load(|conn| Ok(load(conn, published.filter(releases::id.eq(key.0.as_str())))?.pop()))
    }

    /// The tag of the newest release that is neither a draft nor a pre-release. If that is a backport, it is the
    /// highest version of the same series instead.
    pub fn latest_release(&self) -> Result<Option<BString>> {
        let finished = self
            .visible_releases()
            .filter(releases::is_draft.eq(false).and(releases::is_prerelease.eq(false)));
        let newest_first = finished.select(releases::tag).limit(MAX_LATEST_CANDIDATES);
        let tags: Vec<Vec<u8>> = self.store.db().read(|conn| newest_first.load(conn))?;
        let Some(newest) = tags.first().and_then(|tag| Version::of_tag(tag)) else {
            return Ok(tags.into_iter().next().map(Into::into));
        };
        // Of equal versions, `max_by` takes the last, which must be the newest.
        let versions = tags.into_iter().rev().filter_map(|tag| Some((Version::of_tag(&tag)?, tag)));
        let series = versions.filter(|(version, _)| version.series == newest.series);
        Ok(series.max_by(|a, b| a.0.cmp(&b.0)).map(|(_, tag)| tag.into()))
    }

    fn page_of_releases(&self, query: Query<'_>, window: Window) -> Result<Vec<Release>> {
        self.store.db().load(|conn| load(conn, query.limit(count(window.take)).offset(count(window.skip))))
    }
}

impl RepoHandle<Write> {
    /// The title is the tag unless given.
    pub fn create_release(&self, tag: &BString, details: &ReleaseChanges) -> Result<()> {
        let writer = self.writer()?;
        let id = RowId::generate()?;
        let title = details.title.clone().unwrap_or_else(|| Title::fitting(&tag.to_string()));
        let is_draft = details.is_draft.unwrap_or(false);

        let lock = writer.lock()?;
        let target = self.commit_to_tag(tag, details.target)?;
        self.require_no_release(tag)?;
        let tagged = if is_draft { None } else { self.make_tag(&writer, tag, target)? };
        let now = now();
        let row = (
            releases::id.eq(id.as_str()),
            releases::repo_id.eq(self.id.as_str()),
            releases::tag.eq(tag.as_slice()),
            releases::target_id.eq(if is_draft { target.map(|id| id.to_string()) } else { None }),
            releases::author_id.eq(writer.actor.as_str()),
            releases::creator_id.eq(writer.actor.as_str()),
            releases::is_draft.eq(is_draft),
            releases::is_prerelease.eq(details.is_prerelease.unwrap_or(false)),
            releases::released_at.eq(now),
            releases::updated_at.eq(now),
            releases::title.eq(title.as_str()),
            releases::body.eq(details.body.as_ref().map_or("", Prose::as_str)),
        );
        writer.save_release(lock, tagged, |conn| {
            diesel::insert_into(releases::table).values(row).execute(conn)?;
            if is_draft { Ok(()) } else { writer.log_release(conn, &id, tag, ReleaseAction::Published) }
        })
    }

    pub fn update_release(&self, tag: &[u8], changes: &ReleaseChanges) -> Result<()> {
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let release = writer.load(|conn| self.find_release(conn, tag))?;
        let tag = changes.tag.as_ref().unwrap_or(&release.tag);
        let mut target = release.target;
        if *tag != release.tag || changes.target.is_some() {
            if !release.is_draft {
                return Err(StoreError::Conflict("Only a draft can be given another tag or target.".into()));
            }
            target = self.commit_to_tag(tag, changes.target.or(target))?;
        }
        if *tag != release.tag {
            self.require_no_release(tag)?;
        }
        let is_draft = changes.is_draft.unwrap_or(release.is_draft);
        let is_publishing = release.is_draft && !is_draft;
        let tagged = if is_publishing { self.make_tag(&writer, tag, target)? } else { None };

        let title = changes.title.as_ref().map_or(release.title.as_str(), Title::as_str);
        let body = changes.body.as_ref().map_or(release.body.as_str(), Prose::as_str);
        let is_rewritten = title != release.title || body != release.body;
        let now = now();
        let columns = (
            releases::tag.eq(tag.as_slice()),
            releases::target_id.eq(if is_draft { target.map(|id| id.to_string()) } else { None }),
            is_rewritten.then_some((
                releases::title.eq(title),
                releases::body.eq(body),
                releases::author_id.eq(writer.actor.as_str()),
            )),
            changes.is_prerelease.map(|is_prerelease| releases::is_prerelease.eq(is_prerelease)),
            is_publishing.then_some(releases::released_at.eq(now)),
            releases::is_draft.eq(is_draft),
            releases::updated_at.eq(now),
        );
        let row = releases::table.find(release.id.as_str());
        // Readers follow a repo's events, so a draft has none.
        let logged = match (release.is_draft, is_draft) {
            (true, true) => None,
            (true, false) => Some((tag, ReleaseAction::Published)),
            (false, true) => Some((&release.tag, ReleaseAction::Unpublished)),
            (false, false) => {
                let is_changed = is_rewritten || changes.is_prerelease == Some(!release.is_prerelease);
                is_changed.then_some((tag, ReleaseAction::Edited))
            }
        };
        writer.save_release(lock, tagged, |conn| {
            diesel::update(row).set(columns).execute(conn)?;
            logged.map_or(Ok(()), |(tag, action)| writer.log_release(conn, &release.id, tag, action))
        })
    }

    /// Its tag stays.
    pub fn delete_release(&self, tag: &[u8]) -> Result<()> {
        let release = self.change(|conn| {
            let release = self.find_release(conn, tag)?;
            diesel::delete(releases::table.find(release.id.as_str())).execute(conn)?;
            if !release.is_draft {
                self.writer()?.log_release(conn, &release.id, &release.tag, ReleaseAction::Deleted)?;
            }
            Ok(release)
        })?;
        release.assets.iter().for_each(|asset| self.remove_file(&asset.id));
        Ok(())
    }

    /// `None` if the tag exists already.
    fn make_tag(
        &self,
        writer: &RepoWriter,
        tag: &BString,
        target: Option<ObjectId>,
    ) -> Result<Option<JournalEntry>> {
        if self.has_tag(tag)? {
            return Ok(None);
        }
        self.require_no_shadow(tag)?;
        let refused = |why: &str| StoreError::Conflict(format!("The tag `{tag}` {why}."));
        let git = self.git()?;
        let commit = target.map(|id| git.peel_to_commit(id)).transpose()?.flatten();
        let new = commit.ok_or_else(|| refused("does not exist: push it before publishing"))?;
        let update = RefUpdate { name: RefKind::Tag.full_name(tag), old: new.kind().null(), new };
        let change = writer.change_of(Occasion::Publish, update, Vec::new())?;
        let entry = self.repository().change_refs(change, Vec::new())?;
        entry.map(Some).ok_or_else(|| refused("cannot be made, as another tag is in the way of its name"))
    }

    fn require_no_shadow(&self, tag: &BString) -> Result<()> {
        let protections = self.protected_branches()?;
        for branch in shadowed_by(&RefKind::Tag.full_name(tag), &self.default_branch_name()?) {
            if Protection::guard(&protections, branch) != Guard::None
                && let Some(found) = self.git()?.find_ref(RefKind::Branch, branch)?
            {
                return Err(StoreError::Conflict(format!(
                    "Git would take the tag `{tag}` for the protected branch `{}`: choose another name.",
                    found.name
                )));
            }
        }
        Ok(())
    }

    fn require_no_release(&self, tag: &BString) -> Result<()> {
        let same = releases::table
            .filter(releases::repo_id.eq(self.id.as_str()).and(releases::tag.eq(tag.as_slice())));
        match self.store.db().read(|conn| same.count().get_result::<i64>(conn))? {
            0 => Ok(()),
            _ => Err(StoreError::Conflict(format!("`{tag}` has a release already."))),
        }
    }

    /// `None` if the tag exists, since then it stays where it is.
    fn commit_to_tag(&self, tag: &BString, target: Option<ObjectId>) -> Result<Option<ObjectId>> {
        if !RefKind::Tag.allows(tag) {
            Err(StoreError::Invalid(format!("`{tag:.200}` cannot be a tag's name: give one such as `v1.0`.")))
        } else if self.has_tag(tag)? {
            Ok(None)
        } else {
            self.require_no_shadow(tag)?;
            let missing = || {
                StoreError::Invalid(format!(
                    "There is no tag `{tag}`: push it, or give a target to make it from."
                ))
            };
            target.map(Some).ok_or_else(missing)
        }
    }

    fn has_tag(&self, tag: &[u8]) -> Result<bool> {
        Ok(self.git()?.find_ref(RefKind::Tag, tag)?.is_some())
    }
}

impl RepoWriter {
    /// Writes a release's row, and with it the record of any tag that was just made for it. If that fails, the
    /// journal takes the tag away again.
    fn save_release(
        &self,
        lock: WriteLock,
        tagged: Option<JournalEntry>,
        write: impl FnOnce(&mut Conn) -> Result<()>,
    ) -> Result<()> {
        self.transaction(&lock, |conn| {
            tagged.as_ref().map_or(Ok(()), |entry| self.save_refs(conn, &entry.change, now()))?;
            write(conn)
        })?;
        drop(lock);
        if let Some(entry) = tagged {
            self.record(entry);
        }
        Ok(())
    }
}

impl<A: Access> RepoHandle<A> {
    pub(crate) fn find_release(&self, conn: &mut Conn, tag: &[u8]) -> Result<Release> {
        let found = load(conn, self.visible_releases().filter(releases::tag.eq(tag)))?.pop();
        found.ok_or_else(|| StoreError::NotFound("This repo has no such release.".into()))
    }

    fn visible_releases(&self) -> Query<'_> {
        let all = releases::table.filter(releases::repo_id.eq(self.id.as_str()));
        let all = all.order((releases::released_at.desc(), releases::id)).into_boxed();
        if self.sees_as_writer() { all } else { all.filter(releases::is_draft.eq(false)) }
    }
}

fn load(conn: &mut Conn, query: Query<'_>) -> Result<Vec<Release>> {
    let rows: Vec<Row> = query.select(Row::as_select()).load(conn)?;
    let actors =
        Actors::load(conn, rows.iter().flat_map(|row| row.creator_id.iter().chain([&row.author_id])))?;
    let release = |row: Row| {
        Ok(Release {
            assets: Asset::load_all(conn, &row.id)?,
            id: row.id.into(),
            tag: row.tag.into(),
            target: row.target_id.as_deref().map(object_id).transpose()?,
            title: row.title,
            body: row.body,
            author: actors.get(&row.author_id)?,
            creator: actors.get(row.creator_id.as_ref().unwrap_or(&row.author_id))?,
            is_draft: row.is_draft,
            is_prerelease: row.is_prerelease,
            released_at: timestamp(row.released_at),
            updated_at: timestamp(row.updated_at),
        })
    };
    rows.into_iter().map(release).collect()
}
