//! The two requests of the SSH agent's protocol that signing needs.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use anyhow::{Context, Result, ensure};
use hub_sign::{PublicKey, Signature};

const SOCKET_VARIABLE: &str = "SSH_AUTH_SOCK";
const REQUEST_IDENTITIES: u8 = 11;
const IDENTITIES_ANSWER: u8 = 12;
const SIGN_REQUEST: u8 = 13;
const SIGN_RESPONSE: u8 = 14;
const NO_FLAGS: [u8; 4] = [0; 4];
/// OpenSSH's agent has the same limit.
const MAX_MESSAGE_BYTES: u32 = 256 << 10;

/// False too if there is no agent, or it is locked.
pub(super) fn holds(key: &PublicKey) -> bool {
    let is_listed = || {
        let answer = ask(REQUEST_IDENTITIES, &[], IDENTITIES_ANSWER).ok()?;
        let mut rest = answer.get(4..)?;
        // Each key is followed by its comment.
        let mut listed = std::iter::from_fn(|| take_string(&mut rest)).step_by(2);
        Some(listed.any(|blob| blob == blob_of(key)))
    };
    is_listed() == Some(true)
}

pub(super) fn sign(key: &PublicKey, message: &[u8]) -> Result<Signature> {
    let request = [string(&blob_of(key)), string(message), NO_FLAGS.into()].concat();
    let answer =
        ask(SIGN_REQUEST, &request, SIGN_RESPONSE).context("ssh-agent did not sign with your key")?;
    let signature = || {
        let mut blob = take_string(&mut answer.as_slice())?;
        let _algorithm = take_string(&mut blob)?;
        take_string(&mut blob)?.try_into().ok()
    };
    signature().map(Signature::from_bytes).context("ssh-agent answered with no Ed25519 signature")
}

fn ask(kind: u8, body: &[u8], expected: u8) -> Result<Vec<u8>> {
    let mut agent = UnixStream::connect(std::env::var_os(SOCKET_VARIABLE).context("there is no agent")?)?;
    agent.write_all(&string(&[&[kind], body].concat()))?;
    let mut length = [0; 4];
    agent.read_exact(&mut length)?;
    let mut answer = Vec::new();
    agent.take(u32::from_be_bytes(length).min(MAX_MESSAGE_BYTES).into()).read_to_end(&mut answer)?;
    ensure!(answer.first() == Some(&expected), "it refused");
    Ok(answer.split_off(1))
}

fn blob_of(key: &PublicKey) -> Vec<u8> {
    [string(b"ssh-ed25519"), string(key.as_bytes())].concat()
}

fn string(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}

fn take_string<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (string, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
    *bytes = rest;
    Some(string)
}
