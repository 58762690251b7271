use std::fmt;
use std::str::FromStr;

use crate::{KeyError, PublicKey, SecretKey, Signature};

/// 32 random bytes whose signature proves that a client holds a key. Written in hex.
///
/// No other length can be made or parsed. The key may also be an SSH key, and a server must not be able to
/// have it sign an SSH login or an MSign message, both of which are longer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Challenge([u8; 32]);

impl Challenge {
    /// Makes a fresh challenge.
    ///
    /// # Errors
    ///
    /// If the system gives no random bytes.
    pub fn generate() -> Result<Self, KeyError> {
        let mut bytes = [0; 32];
        getrandom::fill(&mut bytes).map_err(|_| KeyError::NoRandomness)?;
        Ok(Self(bytes))
    }

    /// What a key signs.
    #[must_use]
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// Answers the challenge.
    #[must_use]
    pub fn sign(&self, key: &SecretKey) -> Signature {
        key.sign_bytes(&self.0)
    }

    /// Whether `signature` is the answer of `key`.
    #[must_use]
    pub fn is_answered_by(&self, key: &PublicKey, signature: &Signature) -> bool {
        key.verifies_bytes(&self.0, signature)
    }
}

impl fmt::Display for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl FromStr for Challenge {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text, &mut bytes)
            .map_err(|_| KeyError::Expected("a challenge of 32 bytes in hex"))?;
        Ok(Self(bytes))
    }
}
