use hub_sign::{
    Authorization, Challenge, CredentialError, GitPassword, KeyError, Message, PublicKey, SecretKey, Target,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

const TS: i64 = 1_766_000_000;

fn key() -> SecretKey {
    SecretKey::from_seed(&[7; 32])
}

fn header() -> Authorization {
    Authorization::sign(&key(), "alice", &Message::request("GET", &Target::new("hub", "/"), TS, b""))
}

#[test]
fn matches_the_vectors() {
    let vectors: Value = serde_json::from_str(include_str!("vectors.json")).unwrap();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let key = SecretKey::from_seed(&hex::decode(text(&vectors["seed_hex"])).unwrap().try_into().unwrap());
    assert_eq!(key.public_key().to_string(), vectors["public_key_b64"]);
    assert_eq!(key.public_key().fingerprint().to_string(), vectors["fingerprint"]);

    let requests = vectors["requests"].as_array().unwrap();
    assert_eq!(requests.len(), 5);
    for request in requests {
        let target = Target::from_url(&text(&request["url"])).unwrap();
        let message =
            Message::request(&text(&request["method"]), &target, TS, text(&request["body"]).as_bytes());
        assert_eq!(message.to_string(), request["canonical"]);
        assert_eq!(Authorization::sign(&key, "alice", &message).to_string(), request["authorization"]);
        let parsed: Authorization = text(&request["authorization"]).parse().unwrap();
        assert!(key.public_key().verifies(&message, parsed.signature()));
    }

    let password = GitPassword::sign(&key, &Message::git("hub.example.com", "Alice", "Notes", TS));
    assert_eq!(password.to_string(), vectors["git"]["password"]);
}

#[test]
fn every_line_is_signed() {
    let verifies = |method, host, path, ts, body: &[u8]| {
        key()
            .public_key()
            .verifies(&Message::request(method, &Target::new(host, path), ts, body), header().signature())
    };
    assert!(verifies("GET", "hub", "/", TS, b""));
    assert!(!verifies("PUT", "hub", "/", TS, b""));
    assert!(!verifies("GET", "other", "/", TS, b""));
    assert!(!verifies("GET", "hub", "/?a", TS, b""));
    assert!(!verifies("GET", "hub", "/", TS + 1, b""));
    assert!(!verifies("GET", "hub", "/", TS, b"x"));
}

#[test]
fn urls_are_signed_as_sent() {
    let check = |url, host, path| assert_eq!(Target::from_url(url).unwrap(), Target::new(host, path));
    check("http://Hub:80", "hub", "/");
    check("http://hub?b=1&a=%2f#top", "hub", "/?b=1&a=%2f");
    check("https://me@hub:80/a/../b?", "hub:80", "/a/../b");
    assert!(Target::from_url("ftp://hub/").is_err());
    assert!(Target::from_url("/api/user").is_err());
}

#[test]
fn time_windows_have_exact_edges() {
    assert_eq!([-31, -30, 30, 31].map(|d| header().check_time(TS + d).is_ok()), [false, true, true, false]);
    let password = GitPassword::sign(&key(), &Message::git("hub", "a", "b", TS));
    assert_eq!([-31, -30, 600, 601].map(|d| password.check_time(TS + d).is_ok()), [false, true, true, false]);
}

#[test]
fn malformed_headers_are_named() {
    let good = header().to_string();
    assert_eq!(
        good.replace(r#" alg="ed25519""#, "").parse::<Authorization>(),
        Err(CredentialError::OlderForm)
    );
    for bad in [
        good.replace("MSign", "Bearer"),
        good.replace("ed25519", "rsa"),
        good.replace("ts=", "ts=+"),
        good.replace("ts=", "ts=0"),
        good.replace("sig=\"", "sig=\"A"),
        good.replace("\"alice\"", "alice"),
        format!(r#"{good} handle="bob""#),
        format!("{good} extra=1"),
        "MSign".to_owned(),
    ] {
        assert!(matches!(bad.parse::<Authorization>(), Err(CredentialError::Malformed(_))), "{bad}");
    }
}

#[test]
fn weak_keys_are_refused() {
    let mut identity_point = [0; 32];
    identity_point[0] = 1;
    assert_eq!(PublicKey::from_bytes(&identity_point), Err(KeyError::Weak));
    assert_eq!(format!("ed25519:{}", key().public_key()).parse(), Ok(key().public_key()));
}

#[test]
fn a_challenge_is_exactly_32_bytes() {
    let challenge = Challenge::generate().unwrap();
    assert!(challenge.is_answered_by(&key().public_key(), &challenge.sign(&key())));
    assert!(!Challenge::generate().unwrap().is_answered_by(&key().public_key(), &challenge.sign(&key())));
    assert_eq!([31, 32, 33].map(|n| "ab".repeat(n).parse::<Challenge>().is_ok()), [false, true, false]);
}

#[test]
fn key_files_survive_editors() {
    let text = key().to_file_text().unwrap().as_ref().to_owned();
    for saved in [text.clone(), format!("\u{feff}\r\n{}\r\n", text.replace('\n', " \r\n"))] {
        assert_eq!(SecretKey::from_file_text(&saved, None).unwrap().public_key(), key().public_key());
        assert_eq!(PublicKey::from_file_text(&saved), Ok(key().public_key()));
    }
    let public = key().public_key().to_string();
    assert_eq!(SecretKey::from_file_text(&public, None).unwrap_err(), KeyError::PublicOnly);
}

#[test]
fn pkcs8_keys_are_read() {
    use base64::Engine;
    let der = [hex::decode("302e020100300506032b657004220420").unwrap(), vec![7; 32]].concat();
    let body = base64::engine::general_purpose::STANDARD.encode(der);
    let pem = format!("-----BEGIN PRIVATE KEY-----\n{body}\n-----END PRIVATE KEY-----\n");
    assert_eq!(SecretKey::from_file_text(&pem, None).unwrap().public_key(), key().public_key());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default() })]

    #[test]
    fn headers_round_trip(handle in "[a-zA-Z0-9_-]{1,39}", ts in 0..i64::MAX, body: Vec<u8>) {
        let signed = Authorization::sign(&key(), &handle, &Message::request("POST", &Target::new("h", "/"), ts, &body));
        prop_assert_eq!(signed.to_string().parse(), Ok(signed));
    }

    #[test]
    fn an_edited_header_is_refused_or_reads_back_the_same(at in 0..140_usize, cut in 0..3_usize, edit in "\\PC{0,3}") {
        let mut text = header().to_string();
        text.replace_range(at.min(text.len())..(at + cut).min(text.len()), &edit);
        if let Ok(parsed) = text.parse::<Authorization>() {
            prop_assert_eq!(parsed.to_string().parse(), Ok(parsed));
        }
    }

    #[test]
    fn a_git_password_has_one_spelling(at in 0..97_usize, cut in 0..2_usize, edit in "[0-9A-Za-z.=+ _-]{0,2}") {
        let mut text = GitPassword::sign(&key(), &Message::git("h", "a", "b", TS)).to_string();
        text.replace_range(at..(at + cut).min(text.len()), &edit);
        if let Ok(parsed) = text.parse::<GitPassword>() {
            prop_assert_eq!(parsed.to_string(), text);
        }
    }
}
