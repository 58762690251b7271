//! Keys as `ssh-keygen` and `openssl` save them.

use ed25519_dalek::pkcs8::{DecodePrivateKey, DecodePublicKey};
use ed25519_dalek::{SigningKey, VerifyingKey};
use ssh_key::private::{Ed25519Keypair, KeypairData};
use ssh_key::public::KeyData;
use zeroize::Zeroizing;

use crate::{KeyError, PublicKey, SecretKey};

const OPENSSH_PRIVATE: &str = "-----BEGIN OPENSSH PRIVATE KEY-----";
const A_PRIVATE_KEY: KeyError = KeyError::Expected("an Ed25519 private key in OpenSSH or PKCS#8 PEM form");

impl SecretKey {
    /// Reads the text of an OpenSSH or PKCS#8 PEM private key file.
    ///
    /// # Errors
    ///
    /// [`KeyError::NeedsPassphrase`] if an OpenSSH key is encrypted and `passphrase` is `None`; otherwise
    /// what is wrong with the file.
    pub fn from_file_text(text: &str, passphrase: Option<&str>) -> Result<Self, KeyError> {
        let text = tidy(text);
        if text.starts_with(OPENSSH_PRIVATE) {
            Self::from_openssh(&text, passphrase)
        } else if text.starts_with("-----BEGIN ENCRYPTED PRIVATE KEY-----") {
            Err(KeyError::Expected("an unencrypted PKCS#8 key; for a passphrase, use an OpenSSH key"))
        } else if let Ok(key) = SigningKey::from_pkcs8_pem(&text) {
            Ok(Self(key))
        } else if PublicKey::from_file_text(&text).is_ok() {
            Err(KeyError::PublicOnly)
        } else {
            Err(A_PRIVATE_KEY)
        }
    }

    /// The text of an unencrypted OpenSSH private key file. Save it with mode 0600.
    ///
    /// # Errors
    ///
    /// If the key cannot be encoded.
    pub fn to_file_text(&self) -> Result<impl AsRef<str> + use<>, KeyError> {
        let pair = KeypairData::Ed25519(Ed25519Keypair::from_seed(self.0.as_bytes()));
        ssh_key::PrivateKey::new(pair, "hub")
            .and_then(|key| key.to_openssh(ssh_key::LineEnding::LF))
            .map_err(|_| A_PRIVATE_KEY)
    }

    fn from_openssh(text: &str, passphrase: Option<&str>) -> Result<Self, KeyError> {
        let mut key = ssh_key::PrivateKey::from_openssh(text).map_err(|_| A_PRIVATE_KEY)?;
        PublicKey::from_ssh(key.public_key().key_data())?;
        if key.is_encrypted() {
            let passphrase = passphrase.ok_or(KeyError::NeedsPassphrase)?;
            key = key.decrypt(passphrase).map_err(|_| KeyError::WrongPassphrase)?;
        }
        let pair = key.key_data().ed25519().ok_or(A_PRIVATE_KEY)?;
        Ok(Self::from_seed(&Zeroizing::new(pair.private.to_bytes())))
    }
}

impl PublicKey {
    /// Reads an `ssh-ed25519` line, a PEM public key, bare base64url, or the public half of a private key
    /// file, which needs no passphrase.
    ///
    /// # Errors
    ///
    /// If the text is none of these, or the key is weak or not Ed25519.
    pub fn from_file_text(text: &str) -> Result<Self, KeyError> {
        let text = tidy(text);
        if let Ok(key) = ssh_key::PublicKey::from_openssh(&text) {
            Self::from_ssh(key.key_data())
        } else if let Ok(key) = ssh_key::PrivateKey::from_openssh(text.as_str()) {
            Self::from_ssh(key.public_key().key_data())
        } else if let Ok(key) = VerifyingKey::from_public_key_pem(&text) {
            Self::from_bytes(key.as_bytes())
        } else if let Ok(key) = SigningKey::from_pkcs8_pem(&text) {
            Ok(SecretKey(key).public_key())
        } else if let Some(algorithm) =
            text.split(' ').next().and_then(|word| ssh_key::Algorithm::new(word).ok())
            && !algorithm.clone().is_ed25519()
        {
            Err(KeyError::NotEd25519(algorithm.to_string()))
        } else {
            text.trim().parse().map_err(|error| match error {
                KeyError::Weak => error,
                _ => KeyError::Expected("an Ed25519 public key: an `ssh-ed25519` line, PEM or base64url"),
            })
        }
    }

    /// An `ssh-ed25519` line, as in a `.pub` file.
    ///
    /// # Errors
    ///
    /// If the key cannot be encoded.
    pub fn to_file_text(&self) -> Result<String, KeyError> {
        let key = KeyData::Ed25519(ssh_key::public::Ed25519PublicKey(*self.as_bytes()));
        ssh_key::PublicKey::new(key, "hub")
            .to_openssh()
            .map_err(|_| KeyError::Expected("an Ed25519 public key"))
    }

    fn from_ssh(key: &KeyData) -> Result<Self, KeyError> {
        let ed25519 = key.ed25519().ok_or_else(|| KeyError::NotEd25519(key.algorithm().to_string()))?;
        Self::from_bytes(&ed25519.0)
    }
}

/// Undoes what editors and pasting do to a key: a BOM, CRLF, indentation and blank lines.
fn tidy(text: &str) -> Zeroizing<String> {
    let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim).filter(|line| !line.is_empty());
    Zeroizing::new(lines.collect::<Vec<_>>().join("\n"))
}
