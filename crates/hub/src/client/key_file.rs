use std::fs::OpenOptions;
use std::io::{Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, Result};
use hub_http::store::SshKey;
use hub_sign::{KeyError, PublicKey, SecretKey};

use super::config::create_private_dir;

const PASSPHRASE_VARIABLE: &str = "HUB_KEY_PASSPHRASE";
const PASSPHRASE_TRIES: usize = 3;
const MAX_KEY_FILE_BYTES: u64 = 64 << 10;

/// Reads a private key, asking on the terminal for its passphrase if it has one.
pub(super) fn load_secret(path: &Path) -> Result<SecretKey> {
    let text = read(path)?;
    let given = std::env::var(PASSPHRASE_VARIABLE).ok();
    let mut key = SecretKey::from_file_text(&text, given.as_deref());
    for _ in 0..PASSPHRASE_TRIES {
        let prompt = match key {
            Err(KeyError::NeedsPassphrase) => format!("Passphrase for {}: ", path.display()),
            Err(KeyError::WrongPassphrase) if given.is_none() => "That is not it. Passphrase: ".to_owned(),
            _ => break,
        };
        let passphrase = rpassword::prompt_password(prompt).ok().with_context(|| {
            format!(
                "`{}` has a passphrase, and there is no terminal to ask on: give it to `ssh-add`, or set {PASSPHRASE_VARIABLE}",
                path.display()
            )
        })?;
        key = SecretKey::from_file_text(&text, Some(&passphrase));
    }
    if matches!(key, Err(KeyError::PublicOnly)) {
        return key.with_context(|| format!("{}, and ssh-agent does not have it", unusable(path)));
    }
    key.with_context(|| unusable(path))
}

pub(crate) fn load_public(path: &Path) -> Result<PublicKey> {
    PublicKey::from_file_text(&read(path)?).with_context(|| unusable(path))
}

/// Of any kind that SSH has.
pub(crate) fn load_ssh_public(path: &Path) -> Result<SshKey> {
    SshKey::from_file_text(&read(path)?).with_context(|| unusable(path))
}

/// Makes a key at `path`, with its public half beside it.
pub(super) fn generate(path: &Path) -> Result<SecretKey> {
    if path.extension().is_some_and(|extension| extension == "pub") {
        anyhow::bail!(
            "there is no `{}`, and a private key is needed: name the file without `.pub`",
            path.display()
        );
    }
    let key = SecretKey::generate()?;
    save(path, &key)?;
    std::fs::write(path.with_added_extension("pub"), key.public_key().to_file_text()? + "\n")?;
    eprintln!("Made a new key: {}", path.display());
    Ok(key)
}

/// Never replaces a file, and lets nobody else read the new one.
pub(crate) fn save(path: &Path, key: &SecretKey) -> Result<()> {
    let write = || -> Result<()> {
        path.parent().map_or(Ok(()), create_private_dir)?;
        let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path)?;
        file.write_all(key.to_file_text()?.as_ref().as_bytes())?;
        Ok(file.sync_all()?)
    };
    write().with_context(|| format!("cannot save a new key as `{}`", path.display()))
}

/// The file's name, which is what its owner will recognise.
pub(crate) fn label(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().trim_end_matches(".pub").to_owned()
}

fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_KEY_FILE_BYTES).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read the key `{}`", path.display()))?;
    Ok(hub_code::decode(&bytes)
        .context("it is not text")
        .with_context(|| unusable(path))?
        .content
        .into_owned())
}

fn unusable(path: &Path) -> String {
    format!("cannot use `{}` as a key", path.display())
}
