//! What `hub auth register` saves: for each hub, a handle and the path of a key.

use std::collections::BTreeMap;
use std::io::{ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use etcetera::BaseStrategy;
use hub_http::store::Handle;
use hub_sign::PublicKey;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

const FILE_NAME: &str = "config.json";

#[derive(clap::Args, Clone)]
pub(crate) struct ConfigDir {
    /// Where your saved identities and generated key are kept [default: ~/.config/hub]
    #[arg(long, global = true, value_name = "DIR", help_heading = "Identity")]
    config_dir: Option<PathBuf>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Config {
    /// The hub that commands use when none is named.
    pub(crate) default_url: Option<String>,
    pub(crate) hubs: BTreeMap<String, Identity>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) handle: String,
    pub(crate) key: PathBuf,
}

impl ConfigDir {
    /// The flag that makes another `hub` command use this folder, if it needs one.
    pub(crate) fn flag(&self) -> Result<String> {
        let Some(dir) = &self.config_dir else { return Ok(String::new()) };
        Ok(format!(
            " --config-dir {}",
            crate::ui::output::quoted(&std::path::absolute(dir)?.to_string_lossy())
        ))
    }

    pub(crate) fn default_key(&self) -> Result<PathBuf> {
        Ok(self.path()?.join("id_ed25519"))
    }

    /// An agent's handle may be used again, and its key may not.
    pub(crate) fn agent_key(&self, agent: &Handle, key: &PublicKey) -> Result<PathBuf> {
        let fingerprint = key.fingerprint().to_string();
        Ok(self
            .path()?
            .join("agents")
            .join(format!("{agent}-{:.8}", fingerprint.trim_start_matches("sha256:"))))
    }

    /// It stays the same when the agent is made anew, as a client's configuration names it. With other repos it
    /// differs, or a client that is still running would get the new rights with all that it has read under the old. With other repos it
    /// differs, or a client that is still running would get the new rights with all that it has read under the old.
    pub(crate) fn mcp_key(&self, url: &str, repos: &[String], agent: &Handle) -> Result<PathBuf> {
        let place = hex::encode(Sha256::digest(format!("{url} {}", repos.join(" ").to_lowercase())));
        Ok(std::path::absolute(self.path()?.join("agents").join(format!("{agent}-mcp-{place:.8}")))?)
    }

    pub(crate) fn load(&self) -> Result<Config> {
        let path = self.path()?.join(FILE_NAME);
        let read = match std::fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Config::default()),
            read => read.map_err(anyhow::Error::from),
        };
        read.and_then(|bytes| {
            Ok(serde_json::from_str(&hub_code::decode(&bytes).context("it is not text")?.content)?)
        })
        .with_context(|| format!("cannot read `{}`", path.display()))
    }

    pub(crate) fn save(&self, config: &Config) -> Result<()> {
        let dir = self.path()?;
        let write = || -> Result<()> {
            create_private_dir(&dir)?;
            let mut file = tempfile::NamedTempFile::new_in(&dir)?;
            writeln!(file, "{}", serde_json::to_string_pretty(config)?)?;
            file.persist(dir.join(FILE_NAME))?;
            Ok(())
        };
        write().with_context(|| format!("cannot save your identity in `{}`", dir.display()))
    }

    pub(crate) fn path(&self) -> Result<PathBuf> {
        match &self.config_dir {
            Some(dir) => Ok(dir.clone()),
            None => Ok(etcetera::choose_base_strategy()
                .context("there is no home folder: give --config-dir")?
                .config_dir()
                .join("hub")),
        }
    }
}

impl Config {
    pub(crate) fn identity_for(&self, url: &str) -> Option<&Identity> {
        self.hubs.get(url).or_else(|| {
            self.hubs.iter().find(|(saved, _)| is_same_hub(saved, url)).map(|(_, identity)| identity)
        })
    }

    pub(crate) fn remember(&mut self, url: &str, handle: &str, key: &Path) -> Result<()> {
        self.hubs
            .insert(url.to_owned(), Identity { handle: handle.to_owned(), key: std::path::absolute(key)? });
        self.default_url.get_or_insert_with(|| url.to_owned());
        Ok(())
    }
}

/// A hub on loopback answers to both names.
pub(crate) fn is_same_hub(a: &str, b: &str) -> bool {
    a.replace("//localhost:", "//127.0.0.1:") == b.replace("//localhost:", "//127.0.0.1:")
}

pub(crate) fn create_private_dir(dir: &Path) -> std::io::Result<()> {
    std::fs::DirBuilder::new().recursive(true).mode(0o700).create(dir)
}
