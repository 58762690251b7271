//! Who pushed a commit, as their key proved.

use hub_http::{Href, store};
use serde::Serialize;
use utoipa::ToSchema;

use crate::Readable;

/// Verified: this identity's key signed the push.
#[derive(Clone, Serialize, ToSchema)]
pub struct Pusher {
    handle: String,
    kind: PusherKind,
    /// An agent's operator.
    spawned_by: Option<String>,
    href: Href,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum PusherKind {
    Person,
    Agent,
}

impl Pusher {
    pub(crate) fn new(repo: &Readable, pusher: &store::Actor) -> Self {
        Self {
            handle: pusher.handle.to_string(),
            kind: if pusher.operator.is_some() { PusherKind::Agent } else { PusherKind::Person },
            spawned_by: pusher.operator.as_ref().map(ToString::to_string),
            href: Href::repo(repo.repo()).join("agents").join(pusher.handle.as_str()),
        }
    }
}
