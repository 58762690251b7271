//! The parts of the API's responses that commands read.
//!
//! These are the client's own types, because it must also talk to hubs that are older or newer than itself. Unknown
//! fields are ignored, and one that an older hub lacks has a default.

mod checks;
mod code;
mod lfs;
mod notifying;
mod teams;
mod threads;

use std::ops::Deref;

use hub_http::store::Number;
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

pub(crate) use self::checks::*;
pub(crate) use self::code::*;
pub(crate) use self::lfs::*;
pub(crate) use self::notifying::*;
pub(crate) use self::teams::*;
pub(crate) use self::threads::*;

/// A response as `T`, beside the whole of its JSON, which is what `--json` prints.
pub(crate) struct Typed<T> {
    fields: T,
    pub(crate) json: Value,
}

impl<T> Typed<T> {
    pub(crate) fn into_fields(self) -> T {
        self.fields
    }
}

impl<T> Deref for Typed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.fields
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Typed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Value::deserialize(deserializer)?;
        Ok(Self { fields: T::deserialize(&json).map_err(Error::custom)?, json })
    }
}

#[derive(Deserialize)]
pub(crate) struct List<T> {
    pub(crate) items: Vec<T>,
    pub(crate) next_cursor: Option<String>,
}

#[derive(Default, Deserialize)]
pub(crate) struct Problem {
    /// The LFS API has its own name for it.
    #[serde(alias = "message")]
    pub(crate) detail: String,
    pub(crate) code: Option<String>,
}

/// Anything that has a page.
#[derive(Deserialize)]
pub(crate) struct Located {
    pub(crate) href: String,
}

#[derive(Deserialize)]
pub(crate) struct Person {
    pub(crate) handle: String,
    /// An agent's operator.
    pub(crate) spawned_by: Option<String>,
    #[serde(default)]
    pub(crate) is_imported: bool,
}

#[derive(Deserialize)]
pub(crate) struct User {
    pub(crate) handle: String,
    pub(crate) spawned_by: Option<String>,
    pub(crate) expires_at: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct Key {
    pub(crate) key_id: String,
    pub(crate) fingerprint: String,
    pub(crate) label: String,
    #[serde(default)]
    pub(crate) algorithm: String,
    #[serde(default)]
    pub(crate) ssh_fingerprint: String,
    pub(crate) is_proven: Option<bool>,
}

#[derive(Deserialize)]
pub(crate) struct ChallengeToken {
    pub(crate) challenge_token: String,
}

#[derive(Deserialize)]
pub(crate) struct LoginLink {
    pub(crate) url: String,
}

#[derive(Deserialize)]
pub(crate) struct Agent {
    pub(crate) handle: String,
    pub(crate) role: String,
    pub(crate) repos: Vec<String>,
    pub(crate) expires_at: String,
    #[serde(default)]
    pub(crate) containment: Containment,
    pub(crate) contained_to: Option<String>,
    pub(crate) exposure: Option<Exposure>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Containment {
    #[default]
    Uncontained,
    Holds,
    Stopped,
}

/// Someone can read `to` who cannot read `from`.
#[derive(Deserialize)]
pub(crate) struct Exposure {
    pub(crate) from: String,
    pub(crate) to: String,
}

#[derive(Deserialize)]
pub(crate) struct Repo {
    pub(crate) owner: String,
    pub(crate) name: String,
    pub(crate) full_name: String,
    pub(crate) href: String,
    pub(crate) description: String,
    pub(crate) visibility: String,
    pub(crate) default_branch: Option<String>,
    pub(crate) clone_url: String,
    pub(crate) ssh_url: Option<String>,
    pub(crate) updated_at: String,
    #[serde(default)]
    pub(crate) archived: bool,
    #[serde(default)]
    pub(crate) permissions: Permissions,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Permissions {
    pub(crate) take_part: bool,
    pub(crate) push: bool,
}

#[derive(Deserialize)]
pub(crate) struct RepoSettings {
    pub(crate) full_name: String,
}

#[derive(Deserialize)]
pub(crate) struct Access {
    pub(crate) collaborators: Vec<Collaborator>,
    #[serde(default)]
    pub(crate) teams: Vec<TeamRole>,
    pub(crate) transfer_offer: Option<TransferOffer>,
    pub(crate) protected_branches: Vec<Protection>,
    #[serde(default)]
    pub(crate) hidden_refs: Vec<String>,
}

#[derive(Deserialize)]
pub(crate) struct Collaborator {
    pub(crate) handle: String,
    pub(crate) role: String,
}

#[derive(Deserialize)]
pub(crate) struct Protection {
    pub(crate) pattern: String,
    pub(crate) require_approval: bool,
    #[serde(default)]
    pub(crate) required_approvals: u32,
    #[serde(default)]
    pub(crate) require_resolved_threads: bool,
    #[serde(default)]
    pub(crate) require_independent_approval: bool,
    #[serde(default)]
    pub(crate) require_signatures: bool,
    #[serde(default)]
    pub(crate) require_queue: bool,
    #[serde(default)]
    pub(crate) required_checks: Vec<RequiredCheck>,
}

#[derive(Deserialize)]
pub(crate) struct CommitSummary {
    pub(crate) id: String,
    pub(crate) subject: String,
}

#[derive(Deserialize)]
pub(crate) struct Commit {
    pub(crate) subject: String,
    pub(crate) body: String,
}

#[derive(Deserialize)]
pub(crate) struct Comparison {
    pub(crate) commits: Vec<CommitSummary>,
}

#[derive(Deserialize)]
pub(crate) struct Release {
    pub(crate) tag: String,
    pub(crate) title: String,
    pub(crate) body: String,
    pub(crate) draft: bool,
    pub(crate) prerelease: bool,
    pub(crate) is_latest: bool,
    pub(crate) released_at: Option<String>,
    pub(crate) assets: Vec<Typed<Asset>>,
    pub(crate) max_asset_size: Option<u64>,
}

#[derive(Deserialize)]
pub(crate) struct Asset {
    pub(crate) name: String,
    pub(crate) size: u64,
    pub(crate) sha256: String,
}

#[derive(Deserialize)]
pub(crate) struct MistSummary {
    pub(crate) id: String,
    pub(crate) href: String,
    pub(crate) filename: String,
    pub(crate) visibility: String,
    pub(crate) author: Person,
}

#[derive(Deserialize)]
pub(crate) struct Mist {
    pub(crate) content: String,
}

#[derive(Deserialize)]
pub(crate) struct SessionSummary {
    pub(crate) id: String,
    pub(crate) intent: String,
    pub(crate) started_at: String,
    pub(crate) ended_at: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct Session {
    pub(crate) intent: String,
    pub(crate) notes: String,
    pub(crate) started_at: String,
    pub(crate) ended_at: Option<String>,
    pub(crate) participants: Vec<Person>,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(crate) enum Hit {
    Repo {
        repo: String,
        detail: Option<String>,
    },
    Issue {
        repo: String,
        number: Number,
        state: String,
        title: String,
    },
    Symbol {
        repo: String,
        path: String,
        line: u64,
        kind: String,
        title: String,
    },
    Code {
        repo: String,
        path: String,
        lines: Vec<MatchedLine>,
    },
    /// A kind that only a newer hub has.
    #[serde(other)]
    Other,
}

#[derive(Deserialize)]
pub(crate) struct MatchedLine {
    pub(crate) number: u64,
    pub(crate) text: String,
}

#[derive(Deserialize)]
pub(crate) struct Branch {
    pub(crate) name: String,
    pub(crate) id: String,
    pub(crate) is_default: bool,
    pub(crate) is_protected: bool,
}
