//! Making a hub from a backup, on either database.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use zip::ZipArchive;

use super::backup::{Contents, Dumped, MANIFEST, Manifest};
use super::{Progress, Stage, copy_reporting};
use crate::db::ids::RepoId;
use crate::db::tables::{self, Table};
use crate::db::{Conn, Engine, Location, Purpose, migrations};
use crate::disk::data_folder::{DataFolder, FORMAT, JOURNAL, REPOS, RESTORING, Versioned};
use crate::disk::host_key::HOST_KEY;
use crate::error::{Result, StoreError};
use crate::jobs;
use crate::{Store, StoreConfig};

const BYTES_PER_INSERT: usize = 1 << 20;
/// A file system keeps this at its root.
const NOT_OURS: &str = "lost+found";

struct Backup {
    zip: ZipArchive<BufReader<File>>,
    manifest: Manifest,
}

impl Store {
    /// The folder and the database must be empty, and stay so unless the whole backup is put there.
    pub fn restore(config: StoreConfig, path: &Path, progress: &dyn Progress) -> Result<Contents> {
        let in_words = |error: StoreError| match error {
            StoreError::Disk(error) => {
                StoreError::Setup(format!("cannot restore `{}`: {error}", path.display()))
            }
            other => other,
        };
        let mut backup = Backup::open(path).map_err(in_words)?;
        let data = DataFolder::at(&config.data_dir)?;
        let location = Location::of(&config)?;
        if !children(data.path()).is_empty() {
            return Err(data.refusal("is not empty: restore into a new one"));
        }
        if location.engine() == Engine::Postgres
            && tables::exists(&mut location.connect_for_long_work()?, migrations::RECORD)?
        {
            return Err(StoreError::Setup("the database is not empty: restore into a new one".into()));
        }
        data.make_folders()?;
        File::create_new(data.path().join(RESTORING))?;
        backup.unpack(&data, &location, progress).map_err(in_words).inspect_err(|_| empty(data.path()))?;
        data.confirm_pairing()?;
        fs::remove_file(data.path().join(RESTORING))?;

        let prepared = Self::open(config).and_then(|store| {
            store.db().write(|conn| {
                jobs::repo_ids(conn)?.iter().try_for_each(|repo| jobs::enqueue(conn, repo, &jobs::Maintain))
            })?;
            store.recover_journal()
        });
        prepared.map_err(|error| {
            StoreError::Setup(format!("the hub is restored, but cannot be opened yet: {error}"))
        })?;
        Ok(backup.manifest.contents())
    }
}

impl Backup {
    fn open(path: &Path) -> Result<Self> {
        let refused = |why: &str| StoreError::Setup(format!("`{}` {why}", path.display()));
        let foreign = || refused("is not a whole backup of a hub");
        let mut zip = ZipArchive::new(BufReader::new(File::open(path)?)).map_err(|_| foreign())?;
        let mut text = Vec::new();
        zip.by_name(MANIFEST).map_err(|_| foreign())?.read_to_end(&mut text)?;
        let newer = || refused("is from a newer hub: upgrade this one");
        if serde_json::from_slice::<Versioned>(&text).map_err(|_| foreign())?.format > FORMAT {
            return Err(newer());
        }
        let manifest: Manifest = serde_json::from_slice(&text).map_err(|_| foreign())?;
        if manifest.schema > migrations::newest()? { Err(newer()) } else { Ok(Self { zip, manifest }) }
    }

    /// The tables are made as they were, and are migrated when the hub is opened.
    fn unpack(&mut self, data: &DataFolder, location: &Location, progress: &dyn Progress) -> Result<()> {
        self.unpack_files(data, progress)?;
        progress.begin(Stage::Tables, self.manifest.tables.len() as u64);
        location.connect_for_long_work()?.in_transaction(Purpose::Change, |conn| {
            migrations::run_up_to(conn, &self.manifest.schema)?;
            for dumped in &self.manifest.tables {
                load(conn, dumped, BufReader::new(self.zip.by_name(&dumped.file())?))?;
                progress.advance(1);
            }
            data.pair_with(conn)
        })
    }

    fn unpack_files(&mut self, data: &DataFolder, progress: &dyn Progress) -> Result<()> {
        let mut files = Vec::new();
        for index in 0..self.zip.len() {
            let file = self.zip.by_index_raw(index)?;
            if let Some(path) = file.enclosed_name()
                && file.is_file()
                && (path.starts_with(REPOS) || path.starts_with(JOURNAL) || path == Path::new(HOST_KEY))
            {
                files.push((index, path, file.size()));
            }
        }
        progress.begin(Stage::Files, files.iter().map(|(.., size)| size).sum());
        let repositories = data.repositories();
        for (index, path, _) in files {
            let repo = path.iter().nth(1).and_then(|name| RepoId::of_folder(&name.to_string_lossy()));
            let folder = repo.map(|repo| data.repos().join(repo.folder_name()));
            if let Some(folder) = folder.filter(|folder| !folder.exists()) {
                repositories.at(folder).create()?;
            }
            let target = data.path().join(path);
            target.parent().map_or(Ok(()), fs::create_dir_all)?;
            let mut file =
                File::options().write(true).create(true).truncate(true).mode(0o600).open(target)?;
            copy_reporting(&mut self.zip.by_index(index)?, &mut file, progress)?;
        }
        // Much quicker than flushing each file and folder.
        rustix::fs::sync();
        Ok(())
    }
}

fn load(conn: &mut Conn, dumped: &Dumped, rows: impl BufRead) -> Result<()> {
    let table = Table::named(conn, &dumped.name)?;
    if table.column_names() != dumped.columns {
        return Err(StoreError::Setup(format!("the backup's table `{}` has other columns", dumped.name)));
    }
    let mut batch = Vec::new();
    let mut size = 0;
    for row in rows.lines() {
        let row = row?;
        size += row.len();
        batch.push(row);
        if size >= BYTES_PER_INSERT {
            table.insert(conn, &std::mem::take(&mut batch))?;
            size = 0;
        }
    }
    table.insert(conn, &batch)
}

fn children(folder: &Path) -> Vec<std::path::PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter(|entry| entry.file_name() != NOT_OURS).map(|entry| entry.path()).collect()
}

fn empty(folder: &Path) {
    for path in children(folder) {
        if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }.ok();
    }
}
