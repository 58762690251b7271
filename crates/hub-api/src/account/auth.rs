//! Proving a key by challenge, and registering with it.

use std::str::FromStr;

use hub_http::Surface::Api;
use hub_http::store::{Handle, KeyProof, Label, SshKey, Token, Unauthenticated};
use hub_http::{Answer, Created, Json, Problem, Reply, Request, Response, Result, Route, StatusCode};
use hub_sign::{KeyError, PublicKey};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::invitations::Invitation;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.post("/api/auth/challenge", "Get a challenge with which to prove a key")
            .json::<ChallengeRequest>(
                json!({"fingerprint": format!("sha256:{}", "21".repeat(32)), "algorithm": "ed25519"}),
            )
            .open("Comes before having an identity, and answers alike for every key.", create_challenge),
        Api.post("/api/auth/verify", "Register with a proven key, or learn whose it is (200)")
            .json::<Registration>(proof_example(Some("{new_name}")))
            .open("Comes before having an identity, and needs the key's signature.", verify),
    ]
}

pub(crate) fn proof_example(handle: Option<&str>) -> Value {
    let proof = [
        ("challenge_token", "{challenge}"),
        ("public_key_b64", "{public_key}"),
        ("signature_b64", "{signature}"),
    ];
    proof.into_iter().chain(handle.map(|handle| ("handle", handle))).collect()
}

#[derive(Deserialize, ToSchema)]
struct ChallengeRequest {
    /// `sha256:` and the hex SHA-256 of the public key's 32 bytes.
    fingerprint: String,
    /// Only `ed25519`.
    algorithm: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Challenge {
    /// 32 bytes in hex. Sign the decoded bytes. It works once, within 5 minutes.
    challenge_token: String,
}

#[derive(Deserialize, ToSchema)]
pub(crate) struct Proof {
    challenge_token: String,
    public_key_b64: String,
    signature_b64: String,
    /// Tells this key from your others.
    label: Option<String>,
}

#[derive(Deserialize, ToSchema)]
struct Registration {
    #[serde(flatten)]
    proof: Proof,
    /// Required for a key that is new to the hub.
    handle: Option<String>,
    /// The `token` of an invitation. It is taken up by the new account, or by the one that has the key already.
    invitation: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Registered {
    handle: String,
    /// Null if the key was registered before.
    key_id: Option<String>,
    /// What the invitation gave, if one was sent.
    invitation: Option<Invitation>,
}

impl Reply for Registered {
    const ANSWER: Answer = Answer { other_status: Some(StatusCode::OK), ..Created::<Self>::ANSWER };

    fn into_response(self) -> Result<Response> {
        if self.key_id.is_some() { Created(self).into_response() } else { Json(self).into_response() }
    }
}

impl Proof {
    pub(crate) fn parse(&self) -> Result<(KeyProof, Label)> {
        let proof = KeyProof {
            challenge: field("challenge_token", &self.challenge_token)?,
            public_key: field("public_key_b64", &self.public_key_b64)?,
            signature: field("signature_b64", &self.signature_b64)?,
        };
        Ok((proof, self.label.as_deref().unwrap_or_default().parse()?))
    }
}

fn create_challenge(request: &Request, unauthenticated: Unauthenticated) -> Result<Json<Challenge>> {
    let body: ChallengeRequest = request.json()?;
    if body.algorithm.is_some_and(|algorithm| algorithm != "ed25519") {
        return Err(Problem::invalid("`algorithm` must be `ed25519`."));
    }
    let challenge = unauthenticated.challenge(&field("fingerprint", &body.fingerprint)?)?;
    Ok(Json(Challenge { challenge_token: challenge.to_string() }))
}

fn verify(request: &Request, unauthenticated: Unauthenticated) -> Result<Registered> {
    let body: Registration = request.json()?;
    let (proof, label) = body.proof.parse()?;
    let handle: Option<Handle> = body.handle.map(|handle| handle.parse()).transpose()?;
    let invitation = body.invitation.as_deref().map(Token::presented);
    let verified =
        unauthenticated.verify(&proof, handle.as_ref(), &label, invitation.as_ref(), request.network())?;
    Ok(Registered {
        handle: verified.handle.to_string(),
        key_id: verified.key_id,
        invitation: verified.invitation.map(Invitation::from),
    })
}

pub fn is_private_key(text: &str) -> bool {
    text.contains("PRIVATE KEY")
}

/// Whatever an Ed25519 public key's file may hold.
pub fn pasted_key(text: &str) -> Result<PublicKey> {
    refuse_private_key(text)?;
    PublicKey::from_file_text(text)
        .map_err(|error| Problem::invalid(format!("This key cannot be used: {error}.")))
}

/// The same, for a key of any kind.
pub fn pasted_ssh_key(text: &str) -> Result<SshKey> {
    refuse_private_key(text)?;
    Ok(SshKey::from_file_text(text)?)
}

fn refuse_private_key(text: &str) -> Result<()> {
    if is_private_key(text) {
        return Err(Problem::invalid(
            "That is a private key, which should never leave your computer. It was not stored. Make a new one, and \
             paste its public half, from the file that ends in `.pub`.",
        ));
    }
    Ok(())
}

pub(crate) fn field<T: FromStr<Err = KeyError>>(name: &str, text: &str) -> Result<T> {
    text.parse().map_err(|error| Problem::invalid(format!("In `{name}`: {error}.")))
}
