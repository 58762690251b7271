use std::io::Read;

use hub_git::RefUpdate;
use hub_git::model::{Protocol, PushResponse, RefKind, Stream};
use hub_policy::PageKind;
use hub_policy::class::{GitFetch, GitPropose, GitPush};

use super::proposals::{Offer, is_offer};
use super::record::Occasion;
use super::{Protection, RepoHandle};
use crate::error::{Result, StoreError};

/// On a public repo anyone with an account may propose, so those who cannot write may bring less.
const MAX_OFFERED_BYTES: u64 = 256 << 20;

impl RepoHandle<GitFetch> {
    pub fn advertise(&self, protocol: Protocol) -> Result<Vec<u8>> {
        Ok(self.repository().advertise_fetch(protocol)?)
    }

    pub fn fetch(&self, protocol: Protocol, request: Vec<u8>) -> Result<Stream> {
        Ok(self.repository().fetch(protocol, request)?)
    }
}

impl RepoHandle<GitPropose> {
    pub fn advertise(&self) -> Result<Vec<u8>> {
        Ok(self.repository().advertise_push()?)
    }

    /// Git names its refs only once it has been let in, so here the policy is asked again, for any ref outside
    /// `refs/for/`. Returns once the request is read. `url` is the repo's, for the advice that git prints.
    pub fn push(self, request: &mut dyn Read, url: String) -> Result<PushResponse> {
        let (writer, limit) = (self.reopen::<GitPush>(PageKind::Push), self.store.0.config.max_push_bytes);
        let limit = if writer.is_ok() { limit } else { limit.min(MAX_OFFERED_BYTES) };
        let (push, editor) = (self.repository().begin_push(request, limit)?, self.editor()?);

        Ok(if push.updates().iter().any(|update| is_offer(&update.name)) {
            match Offer::read(self.git()?, push.updates()) {
                Ok(offer) => push.receive(request)?.offer(offer.base, move |new_commits| {
                    let number = editor.take_offer(&offer, new_commits).map_err(for_the_client)?;
                    Ok(format!("Proposal #{number}: {url}/proposals/{number}"))
                }),
                Err(error) => push.refuse(request, &for_the_client(error)),
            }
        } else if let Ok(writer) = writer {
            let push = push.receive(request)?;
            // Read only now, since an upload can take as long as its sender likes.
            let (protections, default_branch) = (writer.protected_branches()?, writer.default_branch_name()?);
            let guard = move |branch: &[u8]| Protection::guard(&protections, branch);
            let has_base = writer.git()?.default_branch()?.is_some();
            push.apply(editor.note(Occasion::Push)?, guard, move |entry| {
                let branch =
                    lone_new_branch(&entry.change.updates).filter(|name| has_base && *name != default_branch);
                let advice =
                    branch.map(|name| format!("To propose it: {url}/proposals/new?from_branch={name}"));
                editor.record(entry);
                advice.unwrap_or_default()
            })
        } else {
            push.refuse(
                request,
                "403: you may not write here; to propose a change, push to refs/for/BRANCH/TOPIC",
            )
        }?)
    }
}

/// Only a name that a URL can hold as it is.
fn lone_new_branch(updates: &[RefUpdate]) -> Option<&str> {
    let [RefUpdate { name, old, .. }] = updates else { return None };
    let name = str::from_utf8(name).ok()?.strip_prefix(RefKind::Branch.prefix())?;
    (old.is_null() && name.chars().all(|c| c.is_ascii_alphanumeric() || "/-_.".contains(c))).then_some(name)
}

fn for_the_client(error: StoreError) -> String {
    match error {
        StoreError::Invalid(reason) | StoreError::Conflict(reason) => reason,
        other => {
            tracing::error!(%other, "cannot store a proposal");
            "the hub could not store the proposal; its log has the cause".into()
        }
    }
}
