//! Public keys of every kind that SSH has. Only Ed25519 keys also sign requests.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hub_sign::PublicKey;
use sha2::{Digest, Sha256};
use ssh_key::public::{Ed25519PublicKey, KeyData};
use ssh_key::{HashAlg, SshSig};

use crate::error::{Result, StoreError};

/// OpenSSH has the same upper limit.
const RSA_BITS: std::ops::RangeInclusive<u32> = 2048..=16_384;
/// Room for the largest RSA key. A security key also holds a name of any length.
const MAX_BYTES: usize = 2100;

/// A key of a kind and size that the hub accepts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SshKey(KeyData);

impl SshKey {
    /// Reads SSH's binary form.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let key = ssh_key::PublicKey::from_bytes(bytes).map_err(|_| unusable("it is no SSH public key"))?;
        Self::checked(key.key_data().clone())
    }

    /// Reads whatever a public key's file may hold.
    pub fn from_file_text(text: &str) -> Result<Self> {
        match (hub_sign::ssh_public_keys(text).as_slice(), PublicKey::from_file_text(text)) {
            (_, Ok(key)) => Ok(Self::from(&key)),
            ([only], _) => Self::from_bytes(only),
            ([], Err(hub_sign::KeyError::Weak)) => Err(unusable("anyone could sign with it")),
            ([], _) => Err(unusable("expected one whole line, as in a file that ends in `.pub`")),
            _ => Err(unusable("this has several keys, so keep only one line")),
        }
    }

    /// The key that made a signature of `message`, as `ssh-keygen -Y sign -n NAMESPACE` writes it.
    pub(crate) fn signer_of(armored: &[u8], namespace: &str, message: &[u8]) -> Option<Self> {
        let signature = SshSig::from_pem(armored.trim_ascii()).ok()?;
        let key = Self::checked(signature.public_key().clone()).ok()?;
        ssh_key::PublicKey::from(key.0.clone()).verify(namespace, message, &signature).ok()?;
        Some(key)
    }

    /// Whether [`Self::signer_of`] can judge this signature. It cannot judge a certificate's, or a weak key's.
    pub(crate) fn can_check(armored: &[u8]) -> bool {
        SshSig::from_pem(armored.trim_ascii())
            .is_ok_and(|signature| Self::checked(signature.public_key().clone()).is_ok())
    }

    pub fn ed25519(&self) -> Option<PublicKey> {
        PublicKey::from_bytes(&self.0.ed25519()?.0).ok()
    }

    /// As SSH names it, such as `ssh-rsa`.
    pub fn algorithm(&self) -> String {
        self.0.algorithm().to_string()
    }

    /// As `ssh-keygen -l` prints it.
    pub fn ssh_fingerprint(&self) -> String {
        self.0.fingerprint(HashAlg::Sha256).to_string()
    }

    /// In MSign's form.
    pub fn fingerprint(&self) -> String {
        format!("sha256:{}", hex::encode(Sha256::digest(self.bytes())))
    }

    /// A line of `known_hosts` or `allowed_signers`, after its first field.
    pub fn to_line(&self) -> String {
        ssh_key::PublicKey::from(self.0.clone()).to_openssh().unwrap_or_default()
    }

    /// Base64url: of an Ed25519 key's 32 bytes, as MSign has it, and otherwise of SSH's binary form.
    pub fn encoded(&self) -> String {
        URL_SAFE_NO_PAD.encode(self.bytes())
    }

    pub(crate) fn decode(stored: &str) -> Option<Self> {
        match stored.parse::<PublicKey>() {
            Ok(key) => Some(Self::from(&key)),
            Err(_) => Self::from_bytes(&URL_SAFE_NO_PAD.decode(stored).ok()?).ok(),
        }
    }

    fn bytes(&self) -> Vec<u8> {
        match self.0.ed25519() {
            Some(key) => key.0.to_vec(),
            None => ssh_key::PublicKey::from(self.0.clone()).to_bytes().unwrap_or_default(),
        }
    }

    fn checked(key: KeyData) -> Result<Self> {
        let is_strong = |key: &Ed25519PublicKey| PublicKey::from_bytes(&key.0).is_ok();
        let is_strong = match &key {
            KeyData::Ed25519(key) => is_strong(key),
            KeyData::SkEd25519(key) => is_strong(key.public_key()),
            KeyData::Rsa(key) if !RSA_BITS.contains(&key.key_size()) => {
                return Err(unusable("an RSA key must have from 2048 to 16384 bits"));
            }
            KeyData::Rsa(_) | KeyData::Ecdsa(_) | KeyData::SkEcdsaSha2NistP256(_) => true,
            _ => return Err(unusable("only Ed25519, RSA, ECDSA and security keys work")),
        };
        let key = Self(key);
        if !is_strong {
            Err(unusable("anyone could sign with it"))
        } else if key.bytes().len() > MAX_BYTES {
            Err(unusable(&format!("it is over {MAX_BYTES} bytes")))
        } else {
            Ok(key)
        }
    }
}

impl From<&PublicKey> for SshKey {
    fn from(key: &PublicKey) -> Self {
        Self(KeyData::Ed25519(Ed25519PublicKey(*key.as_bytes())))
    }
}

fn unusable(why: &str) -> StoreError {
    StoreError::Invalid(format!("This key cannot be used: {why}. `ssh-keygen -t ed25519` makes a good one."))
}
