//! Events in the shapes that GitHub sends. `docs/webhooks.md` lists the fields, which may grow and never shrink.

mod checks;
mod threads;

use hub_code::shorten;
use hub_http::git::{self, ChangeKind, ObjectId};
use hub_http::store::{
    self, Actor, EventSubject, Message, RefMove, ReleaseAction, ReleaseKey, ThreadKind, ThreadState,
};
use hub_http::{Href, Result};
use hub_policy::Visibility;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::push::Pushed;
use crate::common::json::merged;
use crate::common::time::Time;
use crate::{Readable, releases};

/// The newest so many are listed.
const MAX_COMMITS: usize = 20;
const MAX_PATHS_PER_COMMIT: usize = 1000;
const MAX_PATH_BYTES_PER_COMMIT: usize = 128 << 10;
const MAX_MESSAGE_CHARS: usize = 20_000;

pub(super) struct Payloads<'a> {
    hub: &'a str,
    repo: &'a Readable,
}

impl<'a> Payloads<'a> {
    pub(super) fn new(hub: &'a str, repo: &'a Readable) -> Self {
        Self { hub, repo }
    }

    pub(super) fn of(&self, message: &Message) -> Result<Option<Value>> {
        let Some(event) = &message.event else {
            return Ok(Some(json!({"zen": "A private repo cannot leak.", "repository": self.repository()?})));
        };
        let own = match &event.subject {
            EventSubject::Push(moves) => moves.first().map(|moved| self.push(event, moved)).transpose()?,
            EventSubject::Thread(in_thread) => self.in_thread(in_thread, event)?,
            EventSubject::Release { key, tag, action } => self.release(key, tag, *action)?,
            EventSubject::Check(check) => Some(self.status(event, check)?),
            EventSubject::Queue(test) => self.merge_group(test)?,
        };
        let shared = json!({"repository": self.repository()?, "sender": self.actor(&event.actor)});
        Ok(own.map(|own| merged(own, shared)))
    }

    fn repository(&self) -> Result<Value> {
        let repo = self.repo.repo();
        let home = Href::repo(repo);
        let counts = self.repo.thread_counts()?;
        Ok(json!({
            "id": self.id("repo", ""),
            "name": repo.name.as_str(),
            "full_name": format!("{}/{}", repo.owner, repo.name),
            "owner": merged(self.user(repo.owner.as_str()), json!({"name": repo.owner.as_str()})),
            "private": repo.visibility == Visibility::Private,
            "visibility": repo.visibility.as_str(),
            "description": repo.description.as_str(),
            "archived": repo.is_archived,
            "fork": false,
            "default_branch": self.repo.default_branch_name()?.to_string(),
            "open_issues_count": counts.of(ThreadKind::Issue, ThreadState::Open),
            "url": self.url(&home),
            "html_url": self.url(&home),
            "clone_url": format!("{}.git", self.url(&home)),
        }))
    }

    fn push(&self, event: &store::RepoEvent, moved: &RefMove) -> Result<Value> {
        let Pushed { head, gained, is_forced, href } = Pushed::load(self.repo, event, moved)?;
        let listed = gained.iter().skip(gained.len().saturating_sub(MAX_COMMITS));
        let commits =
            listed.map(|id| self.commit(&self.repo.git()?.commit(*id)?)).collect::<Result<Vec<_>>>()?;
        let id = |id: Option<ObjectId>| id.map_or("0".repeat(40), |id| id.to_string());
        Ok(json!({
            "ref": moved.name.to_string(),
            "before": id(moved.old),
            "after": id(moved.new),
            "created": moved.old.is_none(),
            "deleted": moved.new.is_none(),
            "forced": is_forced,
            "base_ref": null,
            "compare": self.url(&href),
            "commits": commits,
            "head_commit": head.map(|head| self.commit(&head)).transpose()?,
            "pusher": {"name": event.actor.handle.as_str(), "email": null},
        }))
    }

    fn commit(&self, commit: &git::Commit) -> Result<Value> {
        let changes = self.repo.git()?.changes(commit.parents.first().copied(), commit.id)?;
        let [mut added, mut removed, mut modified] = [const { Vec::new() }; 3];
        let mut bytes = 0;
        for change in changes.files.iter().take(MAX_PATHS_PER_COMMIT) {
            let [old, new] =
                [&change.old, &change.new].map(|side| side.as_ref().map(|side| side.path.to_string()));
            bytes += old.iter().chain(&new).map(String::len).sum::<usize>();
            if bytes > MAX_PATH_BYTES_PER_COMMIT {
                break;
            }
            if change.kind() == ChangeKind::Modified {
                modified.extend(new);
            } else {
                removed.extend(old);
                added.extend(new);
            }
        }
        let person = |person: &git::Person| json!({"name": format!("{:.300}", person.name), "email": format!("{:.300}", person.email)});
        Ok(json!({
            "id": commit.id.to_string(),
            "tree_id": commit.tree.to_string(),
            "distinct": true,
            "message": shorten(commit.message.trim_end(), MAX_MESSAGE_CHARS).0,
            "timestamp": Time::claimed(commit.committer.time),
            "url": self.url(&Href::repo(self.repo.repo()).join(format!("commits/{}", commit.id))),
            "author": person(&commit.author),
            "committer": person(&commit.committer),
            "added": added,
            "removed": removed,
            "modified": modified,
        }))
    }

    fn release(&self, key: &ReleaseKey, tag: &git::BString, action: ReleaseAction) -> Result<Option<Value>> {
        let href = releases::href(self.repo.repo(), tag);
        let named =
            json!({"id": self.id("release", tag), "tag_name": tag.to_string(), "html_url": self.url(&href)});
        let release = match (action, self.repo.published_release(key)?) {
            (ReleaseAction::Unpublished | ReleaseAction::Deleted, _) => named,
            (_, Some(release)) => merged(named, self.published(&release, &href)),
            (_, None) => return Ok(None),
        };
        Ok(Some(json!({"action": action.as_str(), "release": release})))
    }

    fn published(&self, release: &store::Release, href: &Href) -> Value {
        let asset = |asset: &store::Asset| {
            json!({
                "id": self.id("asset", format!("{} {}", release.tag, asset.name)),
                "name": asset.name,
                "size": asset.size,
                "digest": format!("sha256:{}", asset.sha256),
                "browser_download_url": self.url(&href.join("assets").segment(&asset.name)),
            })
        };
        let archive = |ending: &str| {
            let name = [git::RefKind::Tag.full_name(&release.tag).as_slice(), ending.as_bytes()].concat();
            self.url(&Href::repo(self.repo.repo()).join("archive").join(name))
        };
        json!({
            "name": release.title,
            "body": release.body,
            "draft": false,
            "prerelease": release.is_prerelease,
            "author": self.actor(&release.creator),
            "created_at": Time(release.released_at),
            "published_at": Time(release.released_at),
            "assets": Vec::from_iter(release.assets.iter().map(asset)),
            "tarball_url": archive(".tar.gz"),
            "zipball_url": archive(".zip"),
        })
    }

    fn actor(&self, actor: &Actor) -> Value {
        let profile = self.url(&Href::root().join(actor.person().as_str()));
        let kind = if actor.operator.is_some() { "Bot" } else { "User" };
        merged(self.user(actor.handle.as_str()), json!({"type": kind, "html_url": profile}))
    }

    fn user(&self, handle: &str) -> Value {
        let profile = self.url(&Href::root().join(handle));
        json!({"login": handle, "id": number_for(&handle.to_ascii_lowercase()), "html_url": profile})
    }

    /// For one thing of this kind in this repo.
    fn id(&self, kind: &str, name: impl std::fmt::Display) -> u64 {
        number_for(&format!("{} {kind} {name}", self.repo.public_id()))
    }

    fn url(&self, href: &Href) -> String {
        format!("{}{href}", self.hub)
    }
}

/// Receivers want numbers for ids, and a counter would tell how much the hub holds. This has 48 bits, which JavaScript
/// keeps exact.
fn number_for(name: &str) -> u64 {
    Sha256::digest(name).iter().take(6).fold(0, |number, byte| number << 8 | u64::from(*byte))
}
