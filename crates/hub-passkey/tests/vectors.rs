//! `vectors.json` holds values from the section "Test Vectors" of the W3C's Web Authentication, Level 3.
#![cfg(test)]

use hub_passkey::PasskeyError::{Malformed, UnknownAlgorithm, Unverified, WrongSignature, WrongSite};
use hub_passkey::{Assertion, Attestation, RelyingParty, UserVerification};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::Value;

const ACCEPTED: [&str; 6] = [
    "none-es256",
    "none-es256-long-credential-id",
    "packed-self-es256",
    "packed-es256",
    "packed-rs256",
    "packed-eddsa",
];

struct Vector {
    attestation: Attestation,
    assertion: Assertion,
    challenges: [Vec<u8>; 2],
}

fn vector(name: &str) -> Vector {
    let all: Vec<Value> = serde_json::from_str(include_str!("vectors.json")).unwrap();
    let vector = all.iter().find(|vector| vector["name"] == name).unwrap();
    let bytes = |pointer| hex::decode(vector.pointer(pointer).unwrap().as_str().unwrap()).unwrap();
    Vector {
        attestation: Attestation {
            client_data: bytes("/registration/clientDataJSON"),
            object: bytes("/registration/attestationObject"),
        },
        assertion: Assertion {
            credential_id: bytes("/credential_id"),
            client_data: bytes("/authentication/clientDataJSON"),
            authenticator_data: bytes("/authentication/authenticatorData"),
            signature: bytes("/authentication/signature"),
        },
        challenges: ["/registration/challenge", "/authentication/challenge"].map(bytes),
    }
}

fn site() -> RelyingParty {
    RelyingParty {
        id: "example.org".into(),
        origin: "https://example.org".into(),
        user_verification: UserVerification::Optional,
    }
}

#[test]
fn each_algorithm_registers_and_verifies() {
    for name in ACCEPTED {
        let Vector { attestation, assertion, challenges } = vector(name);
        let made = site().register(&attestation).unwrap();
        assert_eq!(made.credential_id, assertion.credential_id, "{name}");
        let used = site().verify(&assertion, &made.public_key).unwrap();
        assert_eq!([made.challenge, used.challenge], challenges, "{name}");
    }
}

#[test]
fn other_sites_keys_and_ceremonies_are_refused() {
    let Vector { attestation, assertion, .. } = vector("packed-es256");
    let key = site().register(&attestation).unwrap().public_key;
    for other in [
        RelyingParty { id: "other.example.org".into(), ..site() },
        RelyingParty { origin: "https://example.org:8443".into(), ..site() },
    ] {
        assert_eq!(other.register(&attestation).unwrap_err(), WrongSite);
        assert_eq!(other.verify(&assertion, &key).unwrap_err(), WrongSite);
    }
    for framed in ["none-es256-crossOrigin", "none-es256-topOrigin"].map(vector) {
        assert_eq!(site().register(&framed.attestation).unwrap_err(), WrongSite);
        assert_eq!(site().verify(&framed.assertion, &key).unwrap_err(), WrongSite);
    }
    assert_eq!(site().verify(&vector("none-es256").assertion, &key).unwrap_err(), WrongSignature);
    assert_eq!(site().register(&vector("packed-es384").attestation).unwrap_err(), UnknownAlgorithm);
    let swapped = Attestation { client_data: assertion.client_data, ..attestation };
    assert_eq!(site().register(&swapped).unwrap_err(), Malformed);
}

#[test]
fn the_user_must_be_verified_where_that_is_required() {
    let strict = RelyingParty { user_verification: UserVerification::Required, ..site() };
    let verified = vector("packed-es256");
    let key = strict.register(&verified.attestation).unwrap().public_key;
    strict.verify(&verified.assertion, &key).unwrap();

    let merely_present = vector("packed-eddsa");
    assert_eq!(strict.register(&merely_present.attestation).unwrap_err(), Unverified);
    let key = site().register(&merely_present.attestation).unwrap().public_key;
    assert_eq!(strict.verify(&merely_present.assertion, &key).unwrap_err(), Unverified);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(13), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_changed_bit_of_an_assertion_passes(
        name in select(&ACCEPTED[..]),
        part in 0..3_usize,
        at: Index,
        bit in 0..8_u8,
    ) {
        let Vector { attestation, mut assertion, .. } = vector(name);
        let key = site().register(&attestation).unwrap().public_key;
        let parts = [&mut assertion.client_data, &mut assertion.authenticator_data, &mut assertion.signature];
        let bytes = &mut *parts[part];
        let at = at.index(bytes.len());
        bytes[at] ^= 1 << bit;
        prop_assert!(site().verify(&assertion, &key).is_err());
    }

    #[test]
    fn no_attestation_that_is_cut_short_passes(name in select(&ACCEPTED[..]), at: Index) {
        let mut attestation = vector(name).attestation;
        attestation.object.truncate(at.index(attestation.object.len()));
        prop_assert_eq!(site().register(&attestation).unwrap_err(), Malformed);
    }
}
