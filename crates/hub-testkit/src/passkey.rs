//! A passkey in software, for the tests and the audit that have no browser.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::signature::{Ed25519KeyPair, KeyPair};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::Caller;

const PRESENT_AND_VERIFIED: u8 = 0x05;
const HAS_CREDENTIAL: u8 = 0x40;
/// A COSE key for EdDSA, up to the key's own 32 bytes.
const COSE_KEY_START: &[u8] = b"\xa4\x01\x01\x03\x27\x20\x06\x21\x58\x20";
/// An attestation of the format `none`, up to the length of its authenticator data.
const ATTESTATION_START: &[u8] = b"\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58";

#[derive(Clone)]
pub struct Passkey {
    seed: [u8; 32],
    pub counter: u32,
    pub flags: u8,
}

impl Passkey {
    /// The same name always gives the same passkey.
    pub fn named(name: &str) -> Self {
        Self { seed: Sha256::digest(name).into(), counter: 0, flags: PRESENT_AND_VERIFIED }
    }

    /// The field `attestation` of a form on the hub that `caller` talks to.
    pub fn attestation(&self, caller: &Caller) -> String {
        let id = self.id();
        let mut data = self.authenticator_data(caller, self.flags | HAS_CREDENTIAL);
        data.extend([0; 16]);
        data.extend((id.len() as u16).to_be_bytes());
        data.extend([&id, COSE_KEY_START, self.key().public_key().as_ref()].concat());
        let object = [ATTESTATION_START, &[data.len() as u8], &data].concat();
        joined(&[&client_data(caller, "webauthn.create"), &object])
    }

    /// The field `assertion` of such a form.
    pub fn assertion(&self, caller: &Caller) -> String {
        let client_data = client_data(caller, "webauthn.get");
        let data = self.authenticator_data(caller, self.flags);
        let signature = self.key().sign(&[data.as_slice(), &Sha256::digest(&client_data)].concat());
        joined(&[&self.id(), &client_data, &data, signature.as_ref()])
    }

    /// Adds it to the account of a signed caller, or of a browser that has just signed in. Returns its id on the hub.
    #[track_caller]
    pub fn add_to(&self, person: &Caller) -> String {
        person.form("/account/passkeys", &[("attestation", &self.attestation(person))]).expect(303);
        let all = person.get_json("/api/auth/passkeys")["items"].take();
        let own = all.as_array().unwrap().iter().find(|each| each["credential_id"] == hex::encode(self.id()));
        own.unwrap()["id"].as_str().unwrap().to_owned()
    }

    fn id(&self) -> Vec<u8> {
        Sha256::digest(self.seed).to_vec()
    }

    fn key(&self) -> Ed25519KeyPair {
        Ed25519KeyPair::from_seed_unchecked(&self.seed).unwrap()
    }

    fn authenticator_data(&self, caller: &Caller, flags: u8) -> Vec<u8> {
        let url = caller.browser_url();
        let host = url.split(['/', ':']).nth(3).unwrap();
        [Sha256::digest(host).as_slice(), &[flags], &self.counter.to_be_bytes()].concat()
    }
}

fn client_data(caller: &Caller, ceremony: &str) -> Vec<u8> {
    let issued = caller.without_proof().post("/api/auth/passkey-challenge", &json!({})).expect(200).json();
    let challenge = URL_SAFE_NO_PAD.encode(hex::decode(issued["challenge"].as_str().unwrap()).unwrap());
    json!({"type": ceremony, "challenge": challenge, "origin": caller.browser_url()}).to_string().into()
}

fn joined(parts: &[&[u8]]) -> String {
    parts.iter().map(|part| URL_SAFE_NO_PAD.encode(part)).collect::<Vec<_>>().join(".")
}
