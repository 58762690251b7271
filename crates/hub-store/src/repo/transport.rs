use std::io::Read;

use diesel::prelude::*;
use hub_git::model::{Protocol, PushResponse, Stream};
use hub_policy::class::{GitFetch, GitPush};

use super::RepoHandle;
use crate::Store;
use crate::error::Result;
use crate::jobs::{self, JobKind};
use crate::schema::repos;
use crate::values::{Id, now};

impl RepoHandle<GitFetch> {
    pub fn advertise(&self, protocol: Protocol) -> Result<Vec<u8>> {
        Ok(self.repository().advertise_fetch(protocol)?)
    }

    pub fn fetch(&self, protocol: Protocol, request: Vec<u8>) -> Result<Stream> {
        Ok(self.repository().fetch(protocol, request)?)
    }
}

impl RepoHandle<GitPush> {
    pub fn advertise(&self) -> Result<Vec<u8>> {
        Ok(self.repository().advertise_push()?)
    }

    /// Returns once the request is read. The response says whether the push was accepted.
    pub fn push(self, request: &mut dyn Read) -> Result<PushResponse> {
        let incoming = self.repository().receive(request, self.store.0.config.max_push_bytes)?;
        let Self { store, id, .. } = self;
        Ok(incoming.apply(move |report| {
            if report.changed_refs()
                && let Err(error) = record_push(&store, &id)
            {
                tracing::error!(%error, "cannot record a push");
            }
        })?)
    }
}

fn record_push(store: &Store, id: &Id) -> Result<()> {
    store.db().write(|conn| {
        match diesel::update(repos::table.find(id.as_str())).set(repos::updated_at.eq(now())).execute(conn)? {
            // The repo was deleted during the push, which may have made part of its folder again.
            0 => jobs::enqueue(conn, id, JobKind::RemoveFolder),
            _ => jobs::enqueue(conn, id, JobKind::Upkeep),
        }
    })?;
    store.0.jobs.wake();
    Ok(())
}
