//! Secrets and times, as they are stored.

use std::time::Duration;

use hub_git::model::ObjectId;
use jiff::Timestamp;
use sha2::{Digest, Sha256};

use crate::error::{Result, StoreError};

/// The secret in a login link or a cookie. Only its hash is stored, and it has no `Debug` to be logged by.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    /// Wraps what a client sent.
    pub fn presented(text: &str) -> Self {
        Self(text.to_owned())
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }

    pub(crate) fn generate() -> Result<Self> {
        random_hex::<32>().map(Self)
    }

    pub(crate) fn hash(&self) -> String {
        hex::encode(Sha256::digest(&self.0))
    }
}

pub(super) fn random_hex<const BYTES: usize>() -> Result<String> {
    random_bytes::<BYTES>().map(hex::encode)
}

pub(crate) fn random_bytes<const BYTES: usize>() -> Result<[u8; BYTES]> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).map_err(|_| StoreError::NoRandomness)?;
    Ok(bytes)
}

pub(crate) fn now() -> i64 {
    Timestamp::now().as_millisecond()
}

pub(crate) fn after(duration: Duration) -> i64 {
    now().saturating_add(i64::try_from(duration.as_millis()).unwrap_or(i64::MAX))
}

/// Whole seconds are all that callers need.
pub(crate) fn timestamp(stored: i64) -> Timestamp {
    Timestamp::from_second(stored / 1000).unwrap_or(Timestamp::UNIX_EPOCH)
}

/// A count or a position, as SQL takes it.
pub(crate) fn count(value: usize) -> i64 {
    i64::try_from(value).unwrap_or(i64::MAX)
}

pub(crate) fn object_id(stored: &str) -> Result<ObjectId> {
    stored.parse().map_err(|_| StoreError::Database(format!("`{stored}` is no object id")))
}

/// An enum whose values have one word each, in the database and in the API alike. The word is matched as a `tt`,
/// because utoipa overlooks a `rename` whose value is a `literal`.
macro_rules! stored_enum {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $word:tt,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        pub enum $name {
            $($(#[$about])* #[serde(rename = $word)] $variant,)+
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }

            pub(crate) fn from_stored(word: &str) -> $crate::error::Result<Self> {
                match word {
                    $($word => Ok(Self::$variant),)+
                    _ => Err($crate::error::StoreError::Database(format!("`{word}` is no {}", stringify!($name)))),
                }
            }
        }
    };
}
pub(crate) use stored_enum;
