//! What `git push -o` can say about a proposal.

use hub_git::model::{BString, ByteSlice, RefKind};
use hub_policy::class::TakePart;

use crate::authz::RepoHandle;
use crate::error::{Result, StoreError};
use crate::names::{Prose, Title};
use crate::threads::{Number, ThreadChanges, ThreadKind};

#[derive(Default)]
pub(crate) struct PushOptions {
    pub(super) topic: Option<BString>,
    pub(crate) title: Option<Title>,
    pub(crate) body: Option<Prose>,
    pub(crate) is_draft: Option<bool>,
    pub(crate) reviewers: Vec<String>,
    /// Whether it may drop commits that were made on the hub.
    pub(super) is_forced: bool,
}

impl PushOptions {
    /// Other options are ignored, since scripts written for other forges send them.
    pub(crate) fn parse(options: &[BString]) -> Result<Self> {
        let mut parsed = Self::default();
        for option in options {
            let option = option.to_str_lossy();
            let (name, value) = option.split_once('=').unwrap_or((&option, ""));
            match (name, value) {
                ("topic", _) if RefKind::Branch.allows(value.as_bytes()) => parsed.topic = Some(value.into()),
                ("topic", _) => {
                    return Err(StoreError::Invalid(
                        "`topic` must be a name that a branch could have".into(),
                    ));
                }
                ("title", _) => parsed.title = Some(value.parse()?),
                // Git allows no line break in an option.
                ("description", _) => parsed.body = Some(value.replace("\\n", "\n").parse()?),
                ("draft", "" | "true") => parsed.is_draft = Some(true),
                ("draft", "false") | ("ready", _) => parsed.is_draft = Some(false),
                ("draft", _) => return Err(StoreError::Invalid("`draft` must be `true` or `false`".into())),
                ("force-push", "" | "true") => parsed.is_forced = true,
                ("reviewer" | "reviewers", _) => {
                    parsed.reviewers.extend(
                        value.split(',').map(str::trim).filter(|name| !name.is_empty()).map(Into::into),
                    );
                }
                _ => {}
            }
        }
        Ok(parsed)
    }
}

impl RepoHandle<TakePart> {
    /// They go the same way as a request to the API, and so need the same rights.
    pub(crate) fn apply_push_options(&self, number: Number, options: PushOptions) -> Result<()> {
        let PushOptions { title, body, is_draft, reviewers, .. } = options;
        if title.is_some() || body.is_some() || is_draft.is_some() {
            let changes = ThreadChanges { title, body, is_draft, ..ThreadChanges::default() };
            self.update_thread(ThreadKind::Proposal, number, &changes)?;
        }
        if reviewers.is_empty() { Ok(()) } else { self.request_reviews(number, &reviewers, &[]) }
    }
}
