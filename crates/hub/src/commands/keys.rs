//! The `hub auth` commands for an account's keys.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use hub_http::encode_component;
use hub_http::store::{KEY_PROOF_NAMESPACE, SshKey};
use hub_sign::Target;
use serde_json::{Value, json};

use super::auth::prove;
use crate::client::responses::{Key, List, Typed};
use crate::client::signer::Signer;
use crate::client::{Client, key_file};
use crate::ui::output::{Output, table};

pub(super) fn list(client: &Client, output: Output) -> Result<()> {
    let keys = load(client)?;
    let rows = keys.items.iter().map(|key| {
        let state = if key.is_proven == Some(false) { "not confirmed" } else { "" };
        [key.key_id.as_str(), &key.fingerprint, &key.label, &key.algorithm, state]
    });
    output.show(&keys.json, table(&Vec::from_iter(rows)))
}

/// Proves the key where this machine can, and otherwise only names it.
pub(super) fn add(client: &Client, file: &Path, label: Option<String>, output: Output) -> Result<()> {
    let label = label.unwrap_or_else(|| key_file::label(file));
    let beside = file.with_added_extension("pub");
    // A private key in PEM form does not give its public half away.
    let public = key_file::load_ssh_public(file)
        .or_else(|error| key_file::load_ssh_public(&beside).map_err(|_| error));
    let is_public_file = file.extension().is_some_and(|extension| extension == "pub");
    let added: Typed<Key> = match public {
        Ok(key) if is_public_file || key.ed25519().is_none() => add_ssh_key(client, file, &key, &label)?,
        Err(error) if file.exists() => return Err(error),
        _ => client.call(
            "POST",
            "/api/auth/keys",
            &prove(client, &Signer::load_or_generate(file)?, label)?.into(),
        )?,
    };
    if added.is_proven == Some(false) {
        eprintln!(
            "It is not confirmed yet. Run this again where its private half is, or see {}/account.",
            client.url
        );
    }
    output.show(&added.json, format!("Added key {}", added.key_id))
}

fn add_ssh_key(client: &Client, file: &Path, key: &SshKey, label: &str) -> Result<Typed<Key>> {
    let handle = client.identity()?.handle.to_ascii_lowercase();
    let message = format!("{handle}@{}", Target::from_url(&client.url)?.host());
    let signature = sign_with_ssh_keygen(file, &message).inspect_err(|error| eprintln!("{error:#}")).ok();
    let body = json!({"public_key": key.to_line(), "label": label, "signature": signature});
    client.call("POST", "/api/auth/ssh-keys", &body)
}

/// It knows every kind of key, and asks the agent, the terminal or the security key as needed.
fn sign_with_ssh_keygen(file: &Path, message: &str) -> Result<String> {
    let mut keygen = Command::new("ssh-keygen");
    keygen.args(["-q", "-Y", "sign", "-n", KEY_PROOF_NAMESPACE, "-f"]).arg(file);
    let mut child =
        keygen.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().context("cannot run ssh-keygen")?;
    child.stdin.take().context("ssh-keygen takes no input")?.write_all(message.as_bytes()).ok();
    let output = child.wait_with_output()?;
    ensure!(output.status.success(), "ssh-keygen could not sign with this key.");
    Ok(String::from_utf8(output.stdout)?)
}

pub(super) fn revoke(client: &Client, which: &str, output: Output) -> Result<()> {
    let fingerprint = key_file::load_ssh_public(Path::new(which)).map(|key| key.fingerprint());
    let wanted = fingerprint.as_deref().unwrap_or(which);
    let all = load(client)?;
    let is_wanted = |key: &&Typed<Key>| {
        [&key.key_id, &key.fingerprint, &key.ssh_fingerprint, &key.label].iter().any(|name| *name == wanted)
    };
    let keys = Vec::from_iter(all.items.iter().filter(is_wanted));
    let [key] = keys.as_slice() else {
        bail!("`{which}` matches {} of your keys: give an id from `hub auth keys`", keys.len());
    };
    let id = &key.key_id;
    client.perform("DELETE", &format!("{}/{id}", path(client)?), &Value::Null)?;
    output.show(&key.json, format!("Revoked key {id}"))
}

fn path(client: &Client) -> Result<String> {
    Ok(format!("/api/auth/keys/{}", encode_component(client.identity()?.handle.as_bytes())))
}

fn load(client: &Client) -> Result<Typed<List<Typed<Key>>>> {
    client.get(&path(client)?)
}
