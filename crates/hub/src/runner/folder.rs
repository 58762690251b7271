//! A runner's folder: its identity, its caches, and the files of the job that it is running.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use etcetera::BaseStrategy;
use hub_http::store::Handle;
use hub_sign::{PublicKey, SecretKey};
use sha2::{Digest, Sha256};

use crate::client::config::{Identity, create_private_dir};
use crate::client::signer::Signer;
use crate::client::{Client, key_file};

const KEEP_UNUSED_CACHE: Duration = Duration::from_secs(7 * 24 * 3600);
const LOCK: &str = "hub-runner.lock";

pub(crate) struct RunnerFolder {
    path: PathBuf,
    _lock: File,
}

impl RunnerFolder {
    pub(crate) fn open(chosen: Option<PathBuf>, default_name: &str) -> Result<Self> {
        let default = || Some(default_data_folder()?.join("runners").join(default_name));
        let path = chosen.or_else(default).context("there is no home folder: give --runner-dir")?;
        let shown = path.display();
        create_private_dir(&path).with_context(|| format!("cannot make `{shown}`"))?;
        // Things in it are deleted, so it must not be a folder that holds anything else.
        ensure!(
            path.join(LOCK).exists() || path.read_dir()?.next().is_none(),
            "`{shown}` is not empty, and is no runner's folder: choose another --runner-dir"
        );
        let lock = File::create(path.join(LOCK))?;
        ensure!(
            lock.try_lock().is_ok(),
            "another runner is using `{shown}`: give this one its own --runner-dir"
        );
        // A runner that was stopped in the middle of a job has left that job's secrets.
        remove_tree(&path.join("job"))?;
        Ok(Self { path: path.canonicalize()?, _lock: lock })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Makes the key on the first start. `subject` says which hub and repo the runner is for.
    pub(crate) fn identity(
        &self,
        url: &str,
        subject: &str,
        name: Option<&Handle>,
    ) -> Result<(Client, PublicKey)> {
        let [key_path, handle_path, subject_path] =
            ["key", "handle", "serves"].map(|name| self.path.join(name));
        if !key_path.exists() {
            key_file::save(&key_path, &SecretKey::generate()?)?;
        }
        let signer = Signer::load(&key_path)?;
        let key = signer.public_key();
        if !self.is_added() {
            // A handle is known to the whole hub, so the default tells nothing of the repo.
            let default =
                format!("runner-{:.6}", key.fingerprint().to_string().trim_start_matches("sha256:"));
            fs::write(&handle_path, name.map_or(default, ToString::to_string))?;
            fs::write(&subject_path, subject)?;
        }
        let served = fs::read_to_string(subject_path)?;
        ensure!(
            served == subject,
            "`{}` belongs to the runner for {served}: choose another --runner-dir",
            self.path.display()
        );
        let identity = Identity { handle: fs::read_to_string(handle_path)?, key: key_path };
        Ok((Client::with_key(url.into(), identity, signer), key))
    }

    pub(crate) fn is_added(&self) -> bool {
        self.path.join("added").exists()
    }

    pub(crate) fn mark_as_added(&self) -> io::Result<()> {
        fs::write(self.path.join("added"), "")
    }

    /// Empty, whatever the last job has left.
    pub(super) fn fresh_job_folder(&self) -> io::Result<PathBuf> {
        self.remove_job_folder()?;
        create_private_dir(&self.path.join("job")).map(|()| self.path.join("job"))
    }

    pub(super) fn remove_job_folder(&self) -> io::Result<()> {
        remove_tree(&self.path.join("job"))
    }

    /// Also removes the caches that no job has used for a week.
    pub(super) fn cache(&self, name: &str, seed: Option<&str>) -> io::Result<PathBuf> {
        let all = self.path.join("caches");
        let place = |name: &str| all.join(format!("{:.32}", hex::encode(Sha256::digest(name))));
        // The job gets the inner folder, and so cannot change the time of the outer one.
        let files = place(name).join("files");
        create_private_dir(&place(name))?;
        File::open(place(name))?.set_modified(SystemTime::now())?;
        if let Some(seed) =
            seed.map(|seed| place(seed).join("files")).filter(|seed| seed.exists() && !files.exists())
        {
            // `cp` follows no link here. Half a copy would be worse than none.
            if !Command::new("cp").args(["-RPp", "--"]).args([&seed, &files]).status()?.success() {
                remove_tree(&files)?;
            }
        }
        create_private_dir(&files)?;
        for cache in all.read_dir()? {
            let cache = cache?;
            if cache.metadata()?.modified()?.elapsed().is_ok_and(|age| age > KEEP_UNUSED_CACHE) {
                remove_tree(&cache.path())?;
            }
        }
        Ok(files)
    }
}

/// It holds every runner's folder, and the data of a hub on this machine, unless those were told otherwise.
pub(crate) fn default_data_folder() -> Option<PathBuf> {
    Some(etcetera::choose_base_strategy().ok()?.data_dir().join("hub"))
}

/// Also where a job has left folders that cannot be written, as Go does. It follows no link.
fn remove_tree(path: &Path) -> io::Result<()> {
    if !path.exists() || fs::remove_dir_all(path).is_ok() {
        return Ok(());
    }
    let mut folders = vec![path.to_owned()];
    while let Some(folder) = folders.pop() {
        fs::set_permissions(&folder, fs::Permissions::from_mode(0o700))?;
        for entry in folder.read_dir()? {
            let entry = entry?;
            folders.extend(entry.file_type()?.is_dir().then(|| entry.path()));
        }
    }
    fs::remove_dir_all(path)
}
