//! Secrets for jobs. A value is read in one place only: for the lease of a job on a protected branch.

use std::collections::BTreeMap;
use std::str::FromStr;

use diesel::prelude::*;
use hub_policy::class::OwnerOnly;
use jiff::Timestamp;

use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::secrets;
use crate::db::values::{now, timestamp};
use crate::error::{Result, StoreError};
use crate::names::SecretName;
use crate::repo::access_log::AccessAction;

/// Masking a shorter text would show what it is, and ruin the log.
pub const MIN_SECRET_BYTES: usize = 4;
const MAX_SECRET_KIB: usize = 64;
const MAX_SECRETS: i64 = 100;

/// It has no `Debug` to be logged by.
pub struct SecretValue(String);

pub struct Secret {
    pub name: String,
    pub updated_at: Timestamp,
}

impl FromStr for SecretValue {
    type Err = StoreError;

    /// A file or a form brings its own line endings. One line loses its ending, and several keep theirs as LF.
    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        let line = text.trim_end_matches('\n');
        let value = if line.contains('\n') { &text } else { line };
        if value.contains('\0') {
            return Err(StoreError::Invalid(
                "A secret cannot hold a NUL character: encode it as base64.".into(),
            ));
        }
        if value.trim().len() < MIN_SECRET_BYTES || value.len() > MAX_SECRET_KIB << 10 {
            return Err(StoreError::Invalid(format!(
                "A secret has from {MIN_SECRET_BYTES} bytes to {MAX_SECRET_KIB} KiB."
            )));
        }
        Ok(Self(value.into()))
    }
}

impl RepoHandle<OwnerOnly> {
    pub fn secrets(&self) -> Result<Vec<Secret>> {
        let own = secrets::table.filter(secrets::repo_id.eq(self.id.as_str()));
        let mut rows: Vec<(String, i64)> =
            self.store.db().read(|conn| own.select((secrets::name, secrets::updated_at)).load(conn))?;
        rows.sort();
        Ok(rows.into_iter().map(|(name, time)| Secret { name, updated_at: timestamp(time) }).collect())
    }

    pub fn set_secret(&self, name: &SecretName, value: &SecretValue) -> Result<()> {
        let repo = self.id.as_str();
        self.change_access(|conn| {
            diesel::delete(secrets::table.find((repo, name.as_str()))).execute(conn)?;
            if secrets::table.filter(secrets::repo_id.eq(repo)).count().get_result::<i64>(conn)?
                >= MAX_SECRETS
            {
                return Err(StoreError::Conflict(format!("A repo has at most {MAX_SECRETS} secrets.")));
            }
            let row = (
                secrets::repo_id.eq(repo),
                secrets::name.eq(name.as_str()),
                secrets::value.eq(&value.0),
                secrets::updated_at.eq(now()),
            );
            diesel::insert_into(secrets::table).values(row).execute(conn)?;
            self.log(conn, AccessAction::SecretSet, name.as_str(), "")
        })
    }

    pub fn delete_secret(&self, name: &SecretName) -> Result<()> {
        self.change_access(|conn| {
            match diesel::delete(secrets::table.find((self.id.as_str(), name.as_str()))).execute(conn)? {
                0 => Err(StoreError::NotFound("This repo has no secret of that name.".into())),
                _ => self.log(conn, AccessAction::SecretRemoved, name.as_str(), ""),
            }
        })
    }
}

pub(super) fn values(conn: &mut Conn, repo: &RepoId, names: &[String]) -> Result<BTreeMap<String, String>> {
    let own =
        secrets::table.filter(secrets::repo_id.eq(repo.as_str())).select((secrets::name, secrets::value));
    let all: Vec<(String, String)> = if names.is_empty() { Vec::new() } else { own.load(conn)? };
    Ok(all.into_iter().filter(|(name, _)| names.contains(name)).collect())
}
