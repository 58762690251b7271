use std::fmt;
use std::str::FromStr;

use crate::{CredentialError, MAX_SKEW_SECONDS, Message, SecretKey, Signature, parse_timestamp};

const LIFETIME_SECONDS: i64 = 600;

/// The HTTP Basic password `{ts}.{sig}`, good for one repo's git routes for ten minutes.
///
/// Git shows a credential helper neither method nor body, so it cannot sign each request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GitPassword {
    timestamp: i64,
    signature: Signature,
}

impl GitPassword {
    /// Signs a message made by [`Message::git`].
    #[must_use]
    pub fn sign(key: &SecretKey, message: &Message) -> Self {
        Self::new(message, key.sign(message))
    }

    /// For a signature of `message` that was made elsewhere, such as by an SSH agent.
    #[must_use]
    pub fn new(message: &Message, signature: Signature) -> Self {
        Self { timestamp: message.timestamp(), signature }
    }

    /// When it was signed, in Unix seconds.
    #[must_use]
    pub fn timestamp(&self) -> i64 {
        self.timestamp
    }

    /// The last second in which it is accepted.
    #[must_use]
    pub fn expires_at(&self) -> i64 {
        self.timestamp.saturating_add(LIFETIME_SECONDS)
    }

    /// The signature to verify.
    #[must_use]
    pub fn signature(&self) -> &Signature {
        &self.signature
    }

    /// Checks the timestamp against `now`.
    ///
    /// # Errors
    ///
    /// If the password has expired, or was signed more than [`MAX_SKEW_SECONDS`] in the future.
    pub fn check_time(&self, now: i64) -> Result<(), CredentialError> {
        if now > self.expires_at() {
            Err(CredentialError::Expired)
        } else if now < self.timestamp.saturating_sub(MAX_SKEW_SECONDS) {
            Err(CredentialError::ClockSkew(now.abs_diff(self.timestamp)))
        } else {
            Ok(())
        }
    }
}

impl fmt::Display for GitPassword {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.timestamp, self.signature)
    }
}

impl FromStr for GitPassword {
    type Err = CredentialError;

    fn from_str(password: &str) -> Result<Self, Self::Err> {
        let (timestamp, signature) = password.split_once('.').ok_or(CredentialError::Malformed(
            "there are no passwords here: run `hub auth setup-git`, and git will sign with your key",
        ))?;
        Ok(Self { timestamp: parse_timestamp(timestamp)?, signature: Signature::from_credential(signature)? })
    }
}
