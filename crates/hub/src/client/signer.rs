//! What signs for a key file: the SSH agent if it has that key, and otherwise the file itself.

use std::path::Path;

use anyhow::Result;
use hub_sign::{Challenge, Message, PublicKey, SecretKey, Signature};

use super::{key_file, ssh_agent};

pub(crate) enum Signer {
    File(SecretKey),
    Agent(PublicKey),
}

impl Signer {
    /// For the agent, `path` may be the public half, or be missing beside it.
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let public = if path.exists() { path.to_owned() } else { path.with_added_extension("pub") };
        match key_file::load_public(&public) {
            Ok(key) if ssh_agent::holds(&key) => Ok(Self::Agent(key)),
            _ => key_file::load_secret(path).map(Self::File),
        }
    }

    pub(crate) fn load_or_generate(path: &Path) -> Result<Self> {
        if path.exists() || path.with_added_extension("pub").exists() {
            return Self::load(path);
        }
        key_file::generate(path).map(Self::File)
    }

    pub(crate) fn public_key(&self) -> PublicKey {
        match self {
            Self::File(key) => key.public_key(),
            Self::Agent(key) => key.clone(),
        }
    }

    pub(crate) fn sign(&self, message: &Message) -> Result<Signature> {
        match self {
            Self::File(key) => Ok(key.sign(message)),
            Self::Agent(key) => ssh_agent::sign(key, message.as_bytes()),
        }
    }

    pub(crate) fn answer(&self, challenge: &Challenge) -> Result<Signature> {
        match self {
            Self::File(key) => Ok(challenge.sign(key)),
            Self::Agent(key) => ssh_agent::sign(key, challenge.as_bytes()),
        }
    }
}
