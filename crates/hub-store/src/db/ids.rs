//! Rows' random ids. Each kind has a type of its own, so that one cannot be passed for another.

use super::values::random_hex;
use crate::error::Result;

macro_rules! id_types {
    ($($(#[$doc:meta])* $name:ident,)+) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub(crate) struct $name(String);

        impl $name {
            pub(crate) fn generate() -> Result<Self> {
                random_hex::<16>().map(Self)
            }

            pub(crate) fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl From<String> for $name {
            fn from(stored: String) -> Self {
                Self(stored)
            }
        }
    )+};
}

id_types! {
    RepoId,
    /// A person, an agent or an organisation.
    IdentityId,
    /// A key or a passkey.
    KeyId,
    TeamId,
    /// One sign-in of a browser.
    BrowserId,
    /// A row that is named only within its own module, such as a release or a session.
    RowId,
}

impl RowId {
    /// Reads an id from a URL. Text of any other shape names no row, and never reaches a query.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        (text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit())).then(|| Self(text.to_owned()))
    }
}

impl RepoId {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        RowId::parse(text).map(|id| Self(id.0))
    }

    pub(crate) fn of_folder(name: &str) -> Option<Self> {
        Self::parse(name.strip_suffix(".git")?)
    }

    /// No user's text becomes a path, and a re-created name inherits nothing.
    pub(crate) fn folder_name(&self) -> String {
        format!("{}.git", self.0)
    }
}
