//! The database and the repo folders. Repo data is reachable only through a [`RepoHandle`], and only
//! [`Store::repo`] makes one, after `hub_policy::decide` has allowed it.
//!
//! [`RepoHandle`]: gated::RepoHandle

mod account;
mod admin;
mod authn;
mod authz;
mod cache;
mod checks;
mod code;
mod db;
mod disk;
mod error;
mod events;
mod git;
mod identities;
mod import;
mod inbox;
mod intel;
mod jobs;
mod lfs;
mod mists;
mod names;
mod orgs;
mod outbox;
mod releases;
mod repo;
mod threads;
mod webhooks;

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use hub_git::{Repositories, Repository};

pub use crate::admin::{Admin, Contents, Findings, HubRole, Progress, RECOVERY_LINK_LIFETIME, Stage, Vitals};
pub use crate::authn::{Credential, Reuse};
use crate::cache::Cache;
use crate::cache::index::IndexCache;
use crate::cache::revision::RevisionCaches;
use crate::db::Database;
use crate::db::ids::RepoId;
use crate::disk::data_folder::{DataFolder, Upgrade};
pub use crate::disk::host_key::HostKey;
use crate::error::{Result, StoreError};
use crate::events::signals::Signals;
use crate::jobs::Wakeups;
pub use crate::jobs::Worker;
pub use crate::outbox::{DueDelivery, DueMail, MailContent, Outbox, Outcome, Schedule, SendQueue};

/// What a request handler may name. Nothing in this module opens a store or passes the gate.
pub mod gated {
    pub use hub_intel::model as intel;
    pub use hub_passkey::{Assertion, Attestation, RelyingParty, UserVerification};

    pub use crate::account::administrator::{AccountState, Administrator, ListedPerson};
    pub use crate::account::agents::{Agent, AgentContainment, DEFAULT_AGENT_LIFETIME, IfTaken, NewAgent};
    pub use crate::account::browsers::{BROWSER_LIFETIME, Browser, LOGIN_LINK_LIFETIME};
    pub use crate::account::invitations::{
        DEFAULT_INVITATION_LIFETIME, Invitation, Inviters, NewInvitation, OrgOffer, RepoOffer,
    };
    pub use crate::account::keys::{Key, KeyProof};
    pub use crate::account::mail::{MailAddress, MailLevel, MailSettings};
    pub use crate::account::passkeys::Passkey;
    pub use crate::account::pasted_keys::KEY_PROOF_NAMESPACE;
    pub use crate::account::ssh_key::SshKey;
    pub use crate::account::{Account, ConfirmedAccount};
    pub use crate::authn::passkey::PasskeyProof;
    pub use crate::authn::registration::{Network, Newcomer, Registration, Unauthenticated, Verified};
    pub use crate::authn::ssh::{CONFIRMING_USER, LFS_TOKEN_LIFETIME, SshCaller, USUAL_USER};
    pub use crate::authn::{Viewer, Whoami};
    pub use crate::authz::listing::{Profile, RepoCursor, RepoFilter, RepoListing, RepoPage};
    pub use crate::authz::{Repo, RepoHandle};
    pub use crate::cache::CacheKey;
    pub use crate::cache::revision::RevisionCache;
    pub use crate::checks::lease::{JobOutcome, JobReport, LEASE as JOB_LEASE, Lease, RunnerHandle};
    pub use crate::checks::logs::{LogPart, MAX_LOG_BYTES, MAX_LOG_PART_BYTES};
    pub use crate::checks::report::NewCheck;
    pub use crate::checks::required::{NewRequiredCheck, ProposalChecks, RequiredCheck};
    pub use crate::checks::runners::{NewRunner, Runner, Served};
    pub use crate::checks::runs::{JobState, Run, RunCause, RunJob};
    pub use crate::checks::secrets::{MIN_SECRET_BYTES, Secret, SecretValue};
    pub use crate::checks::{Check, CheckState, Reporter};
    pub use crate::code::edit::{NewEdit, Signature};
    pub use crate::code::signatures::{SignatureFormat, SignatureStatus, Verification};
    pub use crate::db::values::Token;
    pub use crate::error::StoreError;
    pub use crate::events::feed::EventCursor;
    pub use crate::events::signals::Signal;
    pub use crate::events::{
        CheckEvent, EventSubject, QueueEvent, RefMove, ReleaseAction, ReleaseKey, RepoEvent, ThreadAction,
        ThreadEvent,
    };
    pub use crate::identities::IdentityKind;
    pub use crate::import::releases::ImportedRelease;
    pub use crate::import::{ForeignName, ImportBatch, ImportCounts, ImportSource, ImportStatus};
    pub use crate::inbox::list::{InboxCursor, InboxFilter, Notification, Topic};
    pub use crate::inbox::subscriptions::{Subscription, WatchLevel};
    pub use crate::inbox::waiting::Waiting;
    pub use crate::inbox::{Inbox, NotificationReason, NotificationState};
    pub use crate::intel::{Dismissal, Dismissed};
    pub use crate::lfs::locks::{LfsLock, LockFilter, Locking};
    pub use crate::lfs::{LfsObject, LfsOid, LfsRoom};
    pub use crate::mists::{Mist, MistChanges, MistVisibility, NewMist};
    pub use crate::names::{
        BranchPattern, Color, Description, DisplayName, FileName, Handle, Intent, Label, MilestoneTitle,
        Prose, RepoName, RunnerLabel, SecretName, TeamName, ThreadLabel, Title,
    };
    pub use crate::orgs::members::{Member, OrgRole};
    pub use crate::orgs::teams::{TeamDetails, TeamSummary};
    pub use crate::orgs::{Membership, OrgHandle, OwnedOrg};
    pub use crate::outbox::News;
    pub use crate::releases::assets::Asset;
    pub use crate::releases::{Release, ReleaseChanges};
    pub use crate::repo::access::Collaborator;
    pub use crate::repo::access_log::{AccessAction, AccessLogEntry};
    pub use crate::repo::activity::{Contributor, Day, RefUpdate, TrailerClaim};
    pub use crate::repo::actors::Actor;
    pub use crate::repo::create::NewRepo;
    pub use crate::repo::protection::{MergeRule, Protection, RuleChanges};
    pub use crate::repo::quota::DiskUse;
    pub use crate::repo::readers::{EffectiveRole, Reason, RoleHolder};
    pub use crate::repo::sessions::{Session, SessionChanges};
    pub use crate::repo::settings::RepoChanges;
    pub use crate::repo::transfer::{Transfer, TransferOffer};
    pub use crate::threads::imported::{EntryKind, ImportedEntry, ImportedThread, ImportedVersion};
    pub use crate::threads::proposals::ImportedBranches;
    pub use crate::threads::proposals::{
        Approval, Candidate, Contribution, Mergeability, NamedIssue, NewCommit, NewMerge, NewProposal,
        NewReview, Proposal, ProposalRange, ProposalRevision, PushKind, QueueEntry, Review, ReviewState,
        Reviewer, Reviews, RevisionRecord, Source, UpdateMethod, Verdict, Viewed, file_key,
    };
    pub use crate::threads::{
        Anchor, Attachment, Counts, DiffSide, Event, EventKind, LabelChanges, LinePlacement,
        MAX_ATTACHMENT_BYTES, Milestone, MilestoneChanges, NewComment, NewThread, Number, OPENING, Placement,
        Reaction, ReactionKind, RepoLabel, TaskChange, Thread, ThreadChanges, ThreadFilter, ThreadKind,
        ThreadState, task_version,
    };
    pub use crate::webhooks::deliveries::{Delivery, DeliveryState, Message};
    pub use crate::webhooks::kinds::{WebhookEvent, WebhookFormat};
    pub use crate::webhooks::{Webhook, WebhookChanges, WebhookSecret, WebhookUrl};
}

#[derive(Clone, Debug)]
pub struct StoreConfig {
    pub data_dir: PathBuf,
    /// A PostgreSQL URL. Without one, the database is a SQLite file in `data_dir`.
    pub database_url: Option<String>,
    pub registration: gated::Registration,
    pub inviters: gated::Inviters,
    pub registrations_per_hour: u32,
    /// For each owner who has no quota of their own.
    pub quota_bytes: Option<u64>,
    pub max_push_bytes: u64,
    pub max_asset_bytes: u64,
    pub max_lfs_bytes: u64,
    /// Whether the server has an SMTP server to hand mail to.
    pub sends_mail: bool,
}

impl StoreConfig {
    pub const DEFAULT_REGISTRATIONS_PER_HOUR: u32 = 600;
    pub const DEFAULT_MAX_PUSH_MIB: u64 = 8192;
    pub const DEFAULT_MAX_ASSET_MIB: u64 = 4096;
    pub const DEFAULT_MAX_LFS_MIB: u64 = 8192;

    pub fn new(data_dir: impl Into<PathBuf>) -> Self {
        Self {
            data_dir: data_dir.into(),
            database_url: None,
            registration: gated::Registration::Closed,
            inviters: gated::Inviters::Administrators,
            quota_bytes: None,
            sends_mail: false,
            registrations_per_hour: Self::DEFAULT_REGISTRATIONS_PER_HOUR,
            max_push_bytes: Self::DEFAULT_MAX_PUSH_MIB << 20,
            max_asset_bytes: Self::DEFAULT_MAX_ASSET_MIB << 20,
            max_lfs_bytes: Self::DEFAULT_MAX_LFS_MIB << 20,
        }
    }
}

/// An open hub. Clones share it.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    config: StoreConfig,
    data: DataFolder,
    database: Database,
    repositories: Repositories,
    cache: Cache,
    revision_caches: RevisionCaches,
    indexes: IndexCache,
    jobs: Wakeups,
    dispatching: Wakeups,
    sending: Wakeups,
    signals: Signals,
    host_key: OnceLock<HostKey>,
}

impl Store {
    /// Creates what is missing, and migrates the database.
    pub fn open(config: StoreConfig) -> Result<Self> {
        Self::open_with(config, Upgrade::Allowed)
    }

    /// Creates a hub where there is none, and migrates no older one.
    pub fn open_as_it_is(config: StoreConfig) -> Result<Self> {
        Self::open_with(config, Upgrade::Refused)
    }

    /// Neither creates nor migrates.
    pub fn open_existing(config: StoreConfig) -> Result<Self> {
        DataFolder::at(&config.data_dir)?.require_hub()?;
        Self::open_as_it_is(config)
    }

    fn open_with(config: StoreConfig, upgrade: Upgrade) -> Result<Self> {
        hub_git::check_git_version().map_err(|error| StoreError::Setup(error.to_string()))?;
        let data = DataFolder::at(&config.data_dir)?;
        let location = db::Location::of(&config)?;
        data.open(&location, upgrade)?;
        let store = Self(Arc::new(Shared {
            database: Database::at(location),
            repositories: data.repositories(),
            cache: Cache::new(),
            revision_caches: RevisionCaches::new(),
            indexes: IndexCache::new(),
            jobs: Wakeups::default(),
            dispatching: Wakeups::default(),
            sending: Wakeups::default(),
            signals: Signals::new(),
            host_key: OnceLock::new(),
            data,
            config,
        }));
        store.fill_search_texts()?;
        Ok(store)
    }

    fn db(&self) -> &Database {
        &self.0.database
    }

    fn repository(&self, id: &RepoId) -> Repository {
        self.0.repositories.at(self.folder(id))
    }

    /// Inside the repo's folder, so that it goes with it.
    fn index_dir(&self, id: &RepoId) -> hub_intel::IndexDir {
        hub_intel::IndexDir::at(self.folder(id).join("hub-index"))
    }

    fn assets_folder(&self, id: &RepoId) -> PathBuf {
        self.folder(id).join("assets")
    }

    fn folder(&self, id: &RepoId) -> PathBuf {
        self.0.data.repos().join(id.folder_name())
    }
}
