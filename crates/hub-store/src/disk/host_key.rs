//! The hub's own key. SSH clients know the hub by it, and it signs the commits that the hub makes.

use std::fs;
use std::io::{self, Write};

use hub_git::sync_folder;
use ssh_key::private::Ed25519Keypair;
use ssh_key::{HashAlg, LineEnding, PrivateKey};

use crate::Store;
use crate::account::ssh_key::SshKey;
use crate::db::values::random_bytes;
use crate::error::{Result, StoreError};

pub(crate) const HOST_KEY: &str = "ssh_host_ed25519_key";

#[derive(Clone)]
pub struct HostKey {
    private: PrivateKey,
    public: SshKey,
}

impl HostKey {
    pub fn private(&self) -> &PrivateKey {
        &self.private
    }

    pub fn public(&self) -> &SshKey {
        &self.public
    }

    /// As `ssh-keygen -Y sign` does. What it signs has a prefix that no SSH handshake has.
    pub(crate) fn sign(&self, namespace: &str, message: &[u8]) -> io::Result<String> {
        let signature = self.private.sign(namespace, HashAlg::Sha512, message);
        signature.and_then(|signature| signature.to_pem(LineEnding::LF)).map_err(io::Error::other)
    }
}

impl Store {
    /// Makes the key if there is none. Of several nodes that do so at once, all get the first one's.
    pub fn host_key(&self) -> Result<&HostKey> {
        if let Some(key) = self.present_host_key()? {
            return Ok(key);
        }
        let folder = self.0.data.path();
        let key = PrivateKey::from(Ed25519Keypair::from_seed(&random_bytes()?));
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(key.to_openssh(LineEnding::LF).map_err(io::Error::other)?.as_bytes())?;
        file.as_file().sync_all()?;
        match file.persist_noclobber(folder.join(HOST_KEY)) {
            Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => {
                return Err(failure.error.into());
            }
            _ => sync_folder(folder)?,
        }
        self.present_host_key()?.ok_or_else(|| self.unusable_host_key())
    }

    pub(crate) fn present_host_key(&self) -> Result<Option<&HostKey>> {
        if let Some(key) = self.0.host_key.get() {
            return Ok(Some(key));
        }
        let text = match fs::read(self.0.data.path().join(HOST_KEY)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            text => text?,
        };
        let private = PrivateKey::from_openssh(text).map_err(|_| self.unusable_host_key())?;
        if private.is_encrypted() || !private.algorithm().is_ed25519() {
            return Err(self.unusable_host_key());
        }
        let public = SshKey::from_bytes(&private.public_key().to_bytes().map_err(io::Error::other)?)?;
        Ok(Some(self.0.host_key.get_or_init(|| HostKey { private, public })))
    }

    fn unusable_host_key(&self) -> StoreError {
        self.0
            .data
            .refusal(&format!("has a `{HOST_KEY}` that is no OpenSSH Ed25519 key without a passphrase"))
    }
}
