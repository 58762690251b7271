#![no_main]

use hub_passkey::{Assertion, Attestation, PasskeyError, RelyingParty, UserVerification};

/// The SHA-256 of `example.org`, which no fuzzer would guess.
const SITE_HASH: &[u8; 32] = b"\xbf\xab\xc3\x74\x32\x95\x8b\x06\x33\x60\xd3\xad\x64\x61\xc9\xc4\
    \x73\x5a\xe7\xf8\xed\xd4\x65\x92\xa5\xe0\xf0\x14\x52\xb2\xe4\xb5";

fn client_data(ceremony: &str) -> Vec<u8> {
    format!(r#"{{"type":"webauthn.{ceremony}","challenge":"AA","origin":"https://example.org"}}"#).into()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let site = RelyingParty {
        id: "example.org".into(),
        origin: "https://example.org".into(),
        user_verification: UserVerification::Required,
    };
    let register = |object| site.register(&Attestation { client_data: client_data("create"), object });
    register(bytes.to_vec()).ok();

    let authenticator_data = [SITE_HASH, bytes].concat();
    let length = (authenticator_data.len() as u32).to_be_bytes();
    if let Ok(made) = register([&b"\xa1\x68authData\x5a"[..], &length, &authenticator_data].concat()) {
        let assertion = Assertion {
            credential_id: made.credential_id,
            client_data: client_data("get"),
            authenticator_data,
            signature: Vec::new(),
        };
        // A key that was accepted can be read again.
        assert_eq!(site.verify(&assertion, &made.public_key).unwrap_err(), PasskeyError::WrongSignature);
    }
});
