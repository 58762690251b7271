//! The signature of a commit or a tag.

use hub_http::store::{SignatureFormat, SignatureStatus, Verification};
use serde::Serialize;
use utoipa::ToSchema;

use crate::common::markdown::Author;

#[derive(Clone, Serialize, ToSchema)]
pub struct GitSignature {
    status: SignatureStatus,
    format: SignatureFormat,
    /// Whose key it is, or whom the hub signed for. That need not be the author or the committer.
    signer: Option<Author>,
    /// Whether the hub made the commit, and signed it with its host key.
    is_by_hub: bool,
    /// For an SSH signature that matches, its key as `ssh-keygen -l` prints it.
    fingerprint: Option<String>,
}

impl From<Verification> for GitSignature {
    fn from(found: Verification) -> Self {
        Self {
            status: found.status,
            format: found.format,
            signer: found.signer.as_ref().map(Author::from),
            is_by_hub: found.is_by_hub,
            fingerprint: found.key.map(|key| key.ssh_fingerprint()),
        }
    }
}
