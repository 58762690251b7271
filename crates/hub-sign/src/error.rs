use crate::MAX_SKEW_SECONDS;

/// Why a header or git password was refused before any key was tried. Safe to show to the caller.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CredentialError {
    /// It does not follow the format.
    #[error("malformed MSign credential: {0}")]
    Malformed(&'static str),
    /// It is in the form that signed no host.
    #[error("the older four-line MSign form, without `alg` or host, is not accepted: update the client")]
    OlderForm,
    /// Its timestamp is too far from the server's clock.
    #[error(
        "clock skew: the signature's time is {0} s from the server's, and {MAX_SKEW_SECONDS} s are allowed"
    )]
    ClockSkew(u64),
    /// A git password has outlived its ten minutes.
    #[error("the git password has expired: it lasts 10 minutes, so let `hub git-credential` make each one")]
    Expired,
}

/// Why a key, signature, fingerprint or challenge could not be read or made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The text is not in the expected form, which the field names.
    #[error("expected {0}")]
    Expected(&'static str),
    /// The key is of another algorithm, which the field names.
    #[error("this is a `{0}` key, and only Ed25519 keys work: make one with `ssh-keygen -t ed25519`")]
    NotEd25519(String),
    /// The key has small order: anyone could sign for it.
    #[error("this public key is weak: anyone could sign with it")]
    Weak,
    /// A public key was given where the private one is needed.
    #[error("this is a public key, and signing needs the private one (the file without `.pub`)")]
    PublicOnly,
    /// The key file is encrypted.
    #[error("the key is protected by a passphrase")]
    NeedsPassphrase,
    /// The passphrase does not decrypt the key.
    #[error("the passphrase is wrong")]
    WrongPassphrase,
    /// The system has no source of randomness.
    #[error("the system gave no random bytes")]
    NoRandomness,
}
