use std::fmt;
use std::str::FromStr;

use crate::CredentialError::{self, Malformed};
use crate::{ALGORITHM, MAX_SKEW_SECONDS, Message, SecretKey, Signature, parse_timestamp};

/// The value of an `Authorization: MSign …` header. `Display` writes it and `FromStr` reads it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Authorization {
    handle: String,
    timestamp: i64,
    signature: Signature,
}

impl Authorization {
    /// Signs `message` as `handle`.
    #[must_use]
    pub fn sign(key: &SecretKey, handle: &str, message: &Message) -> Self {
        Self::new(handle, message, key.sign(message))
    }

    /// For a signature of `message` that was made elsewhere, such as by an SSH agent.
    #[must_use]
    pub fn new(handle: &str, message: &Message, signature: Signature) -> Self {
        Self { handle: handle.to_owned(), timestamp: message.timestamp(), signature }
    }

    /// Whose keys to try. It is not signed, so a key must belong to one handle only.
    #[must_use]
    pub fn handle(&self) -> &str {
        &self.handle
    }

    /// When the request was signed, in Unix seconds.
    #[must_use]
    pub fn timestamp(&self) -> i64 {
        self.timestamp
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
    /// If the two are more than [`MAX_SKEW_SECONDS`] apart.
    pub fn check_time(&self, now: i64) -> Result<(), CredentialError> {
        match now.abs_diff(self.timestamp) {
            skew if skew > MAX_SKEW_SECONDS.unsigned_abs() => Err(CredentialError::ClockSkew(skew)),
            _ => Ok(()),
        }
    }
}

impl fmt::Display for Authorization {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { handle, timestamp, signature } = self;
        write!(f, r#"MSign handle="{handle}" alg="{ALGORITHM}" ts={timestamp} sig="{signature}""#)
    }
}

impl FromStr for Authorization {
    type Err = CredentialError;

    fn from_str(header: &str) -> Result<Self, Self::Err> {
        let mut words = header.split_ascii_whitespace();
        if !words.next().is_some_and(|scheme| scheme.eq_ignore_ascii_case("MSign")) {
            return Err(Malformed("the scheme must be `MSign`"));
        }
        let mut handle = None;
        let mut algorithm = None;
        let mut timestamp = None;
        let mut signature = None;
        for word in words {
            let (slot, value) = match word.split_once('=') {
                Some(("handle", value)) => (&mut handle, unquote(value)?),
                Some(("alg", value)) => (&mut algorithm, unquote(value)?),
                Some(("ts", value)) => (&mut timestamp, value),
                Some(("sig", value)) => (&mut signature, unquote(value)?),
                _ => return Err(Malformed("the fields are `handle`, `alg`, `ts` and `sig`")),
            };
            if slot.replace(value).is_some() {
                return Err(Malformed("a field is given twice"));
            }
        }
        let (Some(handle), Some(timestamp), Some(signature)) = (handle, timestamp, signature) else {
            return Err(Malformed("`handle`, `alg`, `ts` and `sig` are all required"));
        };
        if algorithm.ok_or(CredentialError::OlderForm)? != ALGORITHM {
            return Err(Malformed("`alg` must be `ed25519`"));
        }
        Ok(Self {
            handle: handle.to_owned(),
            timestamp: parse_timestamp(timestamp)?,
            signature: Signature::from_credential(signature)?,
        })
    }
}

fn unquote(value: &str) -> Result<&str, CredentialError> {
    value
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .filter(|text| {
            !text.is_empty() && text.bytes().all(|b| b.is_ascii_graphic() && b != b'"' && b != b'\\')
        })
        .ok_or(Malformed("`handle`, `alg` and `sig` must be plain text in double quotes"))
}
