//! The two signatures of a webhook's body.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ring::hmac;

/// For `webhook-signature`. The key of a `whsec_` secret is what its base64 stands for.
pub(crate) fn standard(secret: &str, id: &str, timestamp: i64, body: &[u8]) -> String {
    let decoded = secret.strip_prefix("whsec_").and_then(|key| STANDARD.decode(key).ok());
    let message = [format!("{id}.{timestamp}.").as_bytes(), body].concat();
    format!("v1,{}", STANDARD.encode(sign(decoded.as_deref().unwrap_or(secret.as_bytes()), &message)))
}

/// For `X-Hub-Signature-256`. GitHub's receivers take the whole secret as the key.
pub(crate) fn github(secret: &str, body: &[u8]) -> String {
    format!("sha256={}", hex::encode(sign(secret.as_bytes(), body)))
}

fn sign(key: &[u8], message: &[u8]) -> hmac::Tag {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message)
}
