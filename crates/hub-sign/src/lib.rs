//! MSign: Ed25519 signatures on single HTTP requests, with no sessions or shared secrets.
//!
//! ```
//! use hub_sign::{Authorization, Message, SecretKey, Target};
//!
//! let key = SecretKey::generate()?;
//! let target = Target::from_url("https://hub.example.com/alice/notes")?;
//! let header = Authorization::sign(&key, "alice", &Message::request("GET", &target, 1_766_000_000, b""));
//!
//! // The server rebuilds the message from its own host name and what it received.
//! let received: Authorization = header.to_string().parse()?;
//! received.check_time(1_766_000_005)?;
//! let target = Target::new("hub.example.com", "/alice/notes");
//! let message = Message::request("GET", &target, received.timestamp(), b"");
//! assert!(key.public_key().verifies(&message, received.signature()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A server must also accept the signature of a state-changing request only once, which needs storage.

#![warn(missing_docs)]

mod challenge;
mod error;
mod git_password;
mod header;
mod key;
mod key_file;
mod message;

pub use challenge::Challenge;
pub use error::{CredentialError, KeyError};
pub use git_password::GitPassword;
pub use header::Authorization;
pub use key::{Fingerprint, PublicKey, SecretKey, Signature};
pub use key_file::ssh_public_keys;
pub use message::{InvalidUrl, Message, Target};

/// How far a request's timestamp may be from the server's clock, either way.
pub const MAX_SKEW_SECONDS: i64 = 30;

/// The value of `WWW-Authenticate` on a refusal.
pub const WWW_AUTHENTICATE: &str = r#"MSign realm="musehub""#;

const ALGORITHM: &str = "ed25519";

/// The present time in Unix seconds.
#[must_use]
pub fn now() -> i64 {
    let since_epoch = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
    i64::try_from(since_epoch.as_secs()).unwrap_or(i64::MAX)
}

/// Accepts one spelling of each number, since the number is signed as text.
fn parse_timestamp(text: &str) -> Result<i64, CredentialError> {
    text.parse::<i64>()
        .ok()
        .filter(|seconds| *seconds >= 0 && seconds.to_string() == text)
        .ok_or(CredentialError::Malformed("the timestamp must be decimal Unix seconds"))
}
