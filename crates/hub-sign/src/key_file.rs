//! Keys as `ssh-keygen` and `openssl` save them.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ed25519_dalek::pkcs8::{DecodePrivateKey, DecodePublicKey};
use ed25519_dalek::{SigningKey, VerifyingKey};
use ssh_key::private::{Ed25519Keypair, KeypairData};
use ssh_key::public::KeyData;
use zeroize::Zeroizing;

use crate::{KeyError, PublicKey, SecretKey};

const OPENSSH_PRIVATE: &str = "BEGIN OPENSSH PRIVATE KEY";
const SSH2_PUBLIC: &str = "BEGIN SSH2 PUBLIC KEY";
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
        if text.contains(OPENSSH_PRIVATE) {
            Self::from_openssh(&text, passphrase)
        } else if text.contains("-----BEGIN ENCRYPTED PRIVATE KEY-----") {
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
        let mut key = openssh_private(text).ok_or(A_PRIVATE_KEY)?;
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
    /// Reads whatever `ssh-keygen -l` does: an `ssh-ed25519` line, also among comments or as a line of
    /// `authorized_keys` or `known_hosts`, a certificate, or the public half of a private key file, which needs no
    /// passphrase. Also reads a PEM or RFC 4716 public key, and bare base64url.
    ///
    /// # Errors
    ///
    /// If the text is none of these, if it has several Ed25519 keys, or if the key is weak or not Ed25519.
    pub fn from_file_text(text: &str) -> Result<Self, KeyError> {
        let text = tidy(text);
        let listed: Vec<KeyData> = text.lines().filter_map(key_in_line).collect();
        if let Some(key) = openssh_private(&text) {
            Self::from_ssh(key.public_key().key_data())
        } else if let Some(first) = listed.first() {
            let mut usable = listed.iter().filter(|key| key.is_ed25519());
            let key = usable.next().unwrap_or(first);
            if usable.any(|other| other != key) {
                return Err(KeyError::Expected(
                    "one Ed25519 public key, and this has several: keep only one line",
                ));
            }
            Self::from_ssh(key)
        } else if let Some(key) =
            armored(&text, SSH2_PUBLIC).and_then(|bytes| ssh_key::PublicKey::from_bytes(&bytes).ok())
        {
            Self::from_ssh(key.key_data())
        } else if let Ok(key) = VerifyingKey::from_public_key_pem(&text) {
            Self::from_bytes(key.as_bytes())
        } else if let Ok(key) = SigningKey::from_pkcs8_pem(&text) {
            Ok(SecretKey(key).public_key())
        } else if let Some(algorithm) = text.split_whitespace().find_map(algorithm_named)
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

/// The public keys of any algorithm in a file that `ssh-keygen -l` reads, each once, in SSH's binary form.
#[must_use]
pub fn ssh_public_keys(text: &str) -> Vec<Vec<u8>> {
    let text = tidy(text);
    let of_private = openssh_private(&text).map(|key| key.public_key().key_data().clone());
    let listed = text.lines().filter_map(key_in_line).chain(of_private);
    let encoded = listed.filter_map(|key| ssh_key::PublicKey::from(key).to_bytes().ok());
    let mut keys: Vec<Vec<u8>> = encoded.chain(armored(&text, SSH2_PUBLIC).map(|key| key.to_vec())).collect();
    keys.retain(|key| !key.is_empty());
    keys.sort();
    keys.dedup();
    keys
}

/// The key in `[MARKER] [OPTIONS or HOSTS] TYPE BASE64 [COMMENT]`.
fn key_in_line(line: &str) -> Option<KeyData> {
    if line.starts_with('#') || line.starts_with("@revoked") {
        return None;
    }
    // An option's quoted value can hold spaces, and even another key.
    let unquoted = line.replace("\\\"", "").split('"').step_by(2).collect::<String>();
    let words: Vec<&str> = unquoted.split_whitespace().collect();
    words.windows(2).take(3).find_map(|pair| {
        let pair = pair.join(" ");
        let plain = ssh_key::PublicKey::from_openssh(&pair).map(|key| key.key_data().clone());
        plain
            .or_else(|_| ssh_key::Certificate::from_openssh(&pair).map(|signed| signed.public_key().clone()))
            .ok()
    })
}

/// A comment such as `ada@laptop` has the form of a custom algorithm's name, so those do not count.
fn algorithm_named(word: &str) -> Option<ssh_key::Algorithm> {
    ssh_key::Algorithm::new(word).ok().filter(|algorithm| !matches!(algorithm, ssh_key::Algorithm::Other(_)))
}

fn openssh_private(text: &str) -> Option<ssh_key::PrivateKey> {
    ssh_key::PrivateKey::from_bytes(&armored(text, OPENSSH_PRIVATE)?).ok()
}

/// The bytes between the line that has `begin` and the next line of dashes. Programs differ in where they wrap them.
fn armored(text: &str, begin: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut encoded = Zeroizing::new(String::with_capacity(text.len()));
    let mut is_header = false;
    for line in text
        .lines()
        .skip_while(|line| !line.contains(begin))
        .skip(1)
        .take_while(|line| !line.starts_with("----"))
    {
        is_header |= line.contains(':');
        if !is_header {
            encoded.push_str(line);
        }
        // A header goes on past a backslash.
        is_header &= line.ends_with('\\');
    }
    STANDARD.decode(encoded.as_bytes()).ok().map(Zeroizing::new)
}

/// Undoes what editors and pasting do to a key: a BOM, CRLF, indentation and blank lines.
fn tidy(text: &str) -> Zeroizing<String> {
    let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim).filter(|line| !line.is_empty());
    Zeroizing::new(lines.collect::<Vec<_>>().join("\n"))
}
