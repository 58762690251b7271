//! How the pages' script puts a browser's answer in one field of a form: its parts in base64url, joined by dots.

use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::{PasskeyError, Result};

/// Room for the longest credential id, an RSA key and a chain of certificates.
const MAX_BYTES: usize = 32 << 10;

/// What a browser returns when it has made a passkey.
#[derive(Clone, Debug)]
pub struct Attestation {
    pub client_data: Vec<u8>,
    pub object: Vec<u8>,
}

/// What a browser returns when it has used one.
#[derive(Clone, Debug)]
pub struct Assertion {
    pub credential_id: Vec<u8>,
    pub client_data: Vec<u8>,
    pub authenticator_data: Vec<u8>,
    pub signature: Vec<u8>,
}

impl FromStr for Attestation {
    type Err = PasskeyError;

    fn from_str(text: &str) -> Result<Self> {
        let [client_data, object] = parts(text)?;
        Ok(Self { client_data, object })
    }
}

impl FromStr for Assertion {
    type Err = PasskeyError;

    fn from_str(text: &str) -> Result<Self> {
        let [credential_id, client_data, authenticator_data, signature] = parts(text)?;
        Ok(Self { credential_id, client_data, authenticator_data, signature })
    }
}

fn parts<const COUNT: usize>(text: &str) -> Result<[Vec<u8>; COUNT]> {
    if text.len() > MAX_BYTES {
        return Err(PasskeyError::Malformed);
    }
    let decoded =
        text.split('.').map(|part| URL_SAFE_NO_PAD.decode(part).map_err(|_| PasskeyError::Malformed));
    decoded.collect::<Result<Vec<_>>>()?.try_into().map_err(|_| PasskeyError::Malformed)
}
