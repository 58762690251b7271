//! Bringing a repo's LFS objects along. Only fetching them from a URL needs git-lfs itself.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use hub_code::LfsPointer;
use serde_json::json;

use super::Source;
use crate::client::responses::{LfsBatch, LfsTransfer, Repo, Typed};
use crate::client::{Client, git};
use crate::ui::output::printable;

const OBJECTS_PER_BATCH: usize = 500;

#[derive(Default)]
pub(in crate::commands) struct LfsCounts {
    pub(in crate::commands) pointers: usize,
    /// How many of their objects the hub has.
    pub(in crate::commands) stored: usize,
}

/// Running it again sends what is still missing.
pub(in crate::commands) fn copy_objects(source: &Source, client: &Client, repo: &Repo) -> Result<LfsCounts> {
    let folder = &source.folder;
    let storage = storage_of(folder)?;
    let is_tracked = || {
        git::ask(git::inside(folder).args(["grep", "-q", "filter=lfs", "HEAD", "--", ":/*.gitattributes"]))
    };
    // Looking for pointers reads all history, which most repos can be spared.
    if source.download.is_none() && !storage.exists() && is_tracked().is_err() {
        return Ok(LfsCounts::default());
    }
    let pointers = Vec::from_iter(pointers_in(source)?);
    let mut may_fetch = source.download.is_some();
    let api = format!("/{}.git/info/lfs/objects", repo.full_name);
    let mut sent = 0;
    let mut lacking = 0;
    let mut refused = 0;
    for chunk in pointers.chunks(OBJECTS_PER_BATCH) {
        let objects =
            Vec::from_iter(chunk.iter().map(|LfsPointer { oid, size }| json!({"oid": oid, "size": size})));
        let batch: Typed<LfsBatch> = client.call(
            "POST",
            &format!("{api}/batch"),
            &json!({"operation": "upload", "objects": objects}),
        )?;
        for (pointer, answer) in chunk.iter().zip(&batch.objects) {
            ensure!(answer.oid == pointer.oid, "the hub answered for other LFS objects than were asked for");
            if answer.actions.is_none() && answer.error.is_none() {
                continue;
            }
            if !path_of(&storage, &pointer.oid).exists() && std::mem::take(&mut may_fetch) {
                // What it could not fetch is counted below.
                git::run(source.git_at_origin().args(["lfs", "fetch", "--all", "origin"])).ok();
            }
            let Ok(file) = File::open(path_of(&storage, &pointer.oid)) else {
                lacking += 1;
                continue;
            };
            match send(client, &api, answer, &file) {
                Ok(()) => sent += 1,
                Err(error) => {
                    eprintln!("LFS object {}: {error:#}", pointer.oid);
                    refused += 1;
                }
            }
        }
    }
    if sent > 0 {
        eprintln!("LFS objects sent: {sent}");
    }
    if let Ok(url) = git::ask(git::inside(folder).args(["config", "--blob=HEAD:.lfsconfig", "lfs.url"])) {
        eprintln!(
            "`.lfsconfig` still sends LFS clients to {}: remove `lfs.url` from it, and push.",
            printable(&url)
        );
    }
    if lacking > 0 {
        let advice = match source.download {
            Some(_) => "The source lacks them, or git-lfs is not installed.",
            None => "This folder lacks them: run `git lfs fetch --all` there, and import again.",
        };
        eprintln!("LFS objects left out: {lacking}. {advice}");
    }
    ensure!(refused == 0, "{} has its commits, and lacks the {refused} LFS objects above", repo.full_name);
    Ok(LfsCounts { pointers: pointers.len(), stored: pointers.len() - lacking })
}

fn send(client: &Client, api: &str, answer: &LfsTransfer, file: &File) -> Result<()> {
    if let Some(error) = &answer.error {
        anyhow::bail!(printable(&error.message));
    }
    let mut digest = [0; 32];
    hex::decode_to_slice(&answer.oid, &mut digest)?;
    client.put_file(&format!("{api}/{}", answer.oid), file, &digest)
}

fn storage_of(folder: &Path) -> Result<PathBuf> {
    let git_dir =
        git::ask(git::inside(folder).args(["rev-parse", "--path-format=absolute", "--git-common-dir"]))?;
    let chosen = git::ask(git::inside(folder).args(["config", "--type=path", "lfs.storage"]));
    Ok(Path::new(&git_dir).join(chosen.as_deref().unwrap_or("lfs")).join("objects"))
}

fn path_of(storage: &Path, oid: &str) -> PathBuf {
    [oid.get(..2), oid.get(2..4), Some(oid)]
        .into_iter()
        .flatten()
        .fold(storage.to_owned(), |path, part| path.join(part))
}

/// In every commit that is imported, and in no stash.
fn pointers_in(source: &Source) -> Result<BTreeSet<LfsPointer>> {
    let folder = &source.folder;
    let is_detached =
        git::ask(git::inside(folder).args(["for-each-ref", "--count=1", "refs/heads"]))?.is_empty();
    let mut list = git::inside(folder);
    list.args(["rev-list", "--objects", "--no-object-names", "--ignore-missing", "--branches", "--tags"]);
    list.args(source.download.is_some().then_some("--glob=refs/pull/*"));
    list.args(["--filter=object:type=blob", "--filter-provided-objects"]);
    list.arg(format!("--filter=blob:limit={}", LfsPointer::MAX_BYTES)).args(is_detached.then_some("HEAD"));
    let mut list = list.stdout(Stdio::piped()).spawn()?;
    let mut cat = git::inside(folder);
    cat.args(["cat-file", "--batch=%(objectsize)"]).stdin(list.stdout.take().context("git has no output")?);
    let mut cat = cat.stdout(Stdio::piped()).spawn()?;

    let mut blobs = BufReader::new(cat.stdout.take().context("git has no output")?);
    let mut pointers = BTreeSet::new();
    while let Some(size) = (&mut blobs).lines().next().transpose()? {
        let mut blob = Vec::new();
        // A newline follows each.
        (&mut blobs).take(size.parse::<u64>()? + 1).read_to_end(&mut blob)?;
        blob.pop();
        pointers.extend(LfsPointer::parse(&blob));
    }
    ensure!(
        list.wait()?.success() && cat.wait()?.success(),
        "git could not list the LFS objects, and says why above"
    );
    Ok(pointers)
}
