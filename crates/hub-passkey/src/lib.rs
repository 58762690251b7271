//! The checks of WebAuthn that need no storage: sections 7.1 and 7.2 of its specification.
//!
//! The caller still has to see that the challenge is one that it issued, and use it up. The hub accepts any make of
//! authenticator, so attestation statements are not asked for and not read.
//!
//! The WebAuthn crates bring either OpenSSL or a second set of some fifty cryptography crates. This one leaves CBOR to
//! `minicbor` and signatures to `ring`, which the client needs anyway.

mod authenticator_data;
mod cose;
mod wire;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use minicbor::Decoder;
use ring::digest::{SHA256, digest};
use serde::Deserialize;

use crate::authenticator_data::AuthenticatorData;
use crate::cose::PublicKey;
pub use crate::wire::{Assertion, Attestation};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PasskeyError {
    #[error("the browser's answer cannot be read")]
    Malformed,
    #[error("it was made for another site, or inside another site's page")]
    WrongSite,
    #[error("the device did not check that it is you, by a PIN, a fingerprint or a face")]
    Unverified,
    #[error("its key is not ES256, EdDSA or RS256")]
    UnknownAlgorithm,
    #[error("its signature is wrong")]
    WrongSignature,
}

type Result<T> = std::result::Result<T, PasskeyError>;

/// The site that passkeys are made for.
#[derive(Clone, Debug)]
pub struct RelyingParty {
    /// A host name.
    pub id: String,
    /// The scheme, host and port of its pages.
    pub origin: String,
    pub user_verification: UserVerification,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UserVerification {
    /// For a passkey that is the only thing asked for. Otherwise a lost device would be enough to sign in.
    Required,
    Optional,
}

#[derive(Debug)]
pub struct NewPasskey {
    pub challenge: Vec<u8>,
    pub credential_id: Vec<u8>,
    /// A COSE key.
    pub public_key: Vec<u8>,
    pub counter: u32,
}

#[derive(Debug)]
pub struct Verified {
    pub challenge: Vec<u8>,
    /// Synced passkeys leave this at 0.
    pub counter: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ClientData {
    r#type: String,
    challenge: String,
    origin: String,
    cross_origin: Option<bool>,
}

impl RelyingParty {
    pub fn register(&self, attestation: &Attestation) -> Result<NewPasskey> {
        let challenge = self.challenge_in(&attestation.client_data, "webauthn.create")?;
        let data = self.read(authenticator_data_in(&attestation.object)?)?;
        let (credential_id, public_key) = data.new_credential()?;
        Ok(NewPasskey {
            challenge,
            credential_id: credential_id.to_vec(),
            public_key: public_key.to_vec(),
            counter: data.counter,
        })
    }

    /// `public_key` is what [`Self::register`] gave for the assertion's credential.
    pub fn verify(&self, assertion: &Assertion, public_key: &[u8]) -> Result<Verified> {
        let challenge = self.challenge_in(&assertion.client_data, "webauthn.get")?;
        let data = self.read(&assertion.authenticator_data)?;
        let client_data_hash = digest(&SHA256, &assertion.client_data);
        let signed = [&assertion.authenticator_data, client_data_hash.as_ref()].concat();
        PublicKey::read(&mut Decoder::new(public_key))?.verify(&signed, &assertion.signature)?;
        Ok(Verified { challenge, counter: data.counter })
    }

    fn challenge_in(&self, client_data: &[u8], ceremony: &str) -> Result<Vec<u8>> {
        let data: ClientData = serde_json::from_slice(client_data).map_err(|_| PasskeyError::Malformed)?;
        if data.r#type != ceremony {
            return Err(PasskeyError::Malformed);
        }
        if data.origin != self.origin || data.cross_origin == Some(true) {
            return Err(PasskeyError::WrongSite);
        }
        URL_SAFE_NO_PAD.decode(data.challenge).map_err(|_| PasskeyError::Malformed)
    }

    fn read<'a>(&self, bytes: &'a [u8]) -> Result<AuthenticatorData<'a>> {
        let data = AuthenticatorData::read(bytes)?;
        if data.site_hash != digest(&SHA256, self.id.as_bytes()).as_ref() {
            return Err(PasskeyError::WrongSite);
        }
        let lacks_verification =
            self.user_verification == UserVerification::Required && !data.is_user_verified();
        if lacks_verification || !data.is_user_present() {
            return Err(PasskeyError::Unverified);
        }
        Ok(data)
    }
}

fn authenticator_data_in(attestation_object: &[u8]) -> Result<&[u8]> {
    let mut cbor = Decoder::new(attestation_object);
    for _ in 0..cbor.map()?.ok_or(PasskeyError::Malformed)? {
        if cbor.str()? == "authData" {
            return Ok(cbor.bytes()?);
        }
        cbor.skip()?;
    }
    Err(PasskeyError::Malformed)
}

impl From<minicbor::decode::Error> for PasskeyError {
    fn from(_: minicbor::decode::Error) -> Self {
        Self::Malformed
    }
}
