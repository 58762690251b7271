use alloc::string::String;

use crate::name::same_name;

/// Who is asking. Build it only after checking the caller's credential: the policy takes it on trust.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
pub struct Claims {
    handle: String,
}

impl Claims {
    /// The claims of the person with this handle.
    #[must_use]
    pub fn new(handle: impl Into<String>) -> Self {
        Self { handle: handle.into() }
    }

    /// The caller's handle, as it was given.
    #[must_use]
    pub fn handle(&self) -> &str {
        &self.handle
    }

    pub(crate) fn standing(&self, owner: &str) -> Standing {
        if same_name(&self.handle, owner) { Standing::Owner } else { Standing::Stranger }
    }
}

/// What a caller is to one repo.
#[derive(Clone, Copy)]
pub(crate) enum Standing {
    Anonymous,
    Stranger,
    Owner,
}
