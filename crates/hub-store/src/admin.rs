mod accounts;
mod backup;
mod check;
mod progress;
mod restore;

use diesel::prelude::*;

pub use self::accounts::{HubRole, RECOVERY_LINK_LIFETIME};
pub use self::backup::Contents;
pub use self::check::Findings;
use self::progress::copy_reporting;
pub use self::progress::{Progress, Stage};
use crate::Store;
use crate::db::schema::jobs;

/// The capability of whoever has the data folder. It asks no policy, so request handlers cannot name it.
pub struct Admin {
    store: Store,
}

/// What is `None` could not be found out.
pub struct Vitals {
    /// Running ones too.
    pub queued_jobs: Option<i64>,
    /// Mails and deliveries that wait for an attempt.
    pub outbox: Option<i64>,
    pub free_bytes: Option<u64>,
}

impl Store {
    pub fn admin(&self) -> Admin {
        Admin { store: self.clone() }
    }
}

impl Admin {
    pub fn vitals(&self) -> Vitals {
        Vitals {
            queued_jobs: self.store.db().read(|conn| jobs::table.count().get_result(conn)).ok(),
            outbox: self.store.outbox().waiting().ok(),
            free_bytes: hub_git::free_bytes(&self.store.0.data.repos()),
        }
    }
}
