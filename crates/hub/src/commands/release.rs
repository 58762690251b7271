//! `hub release`.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use hub_http::store::FileName;
use hub_http::{Href, encode_component};
use serde::de::IgnoredAny;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::in_repo::{InRepo, Limit};
use crate::client::responses::{Asset, Release, Typed};
use crate::ui::output::{merged, table};
use crate::ui::text::Body;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Release a tag; it is published once every file has arrived
    Create {
        tag: String,
        /// Its assets
        files: Vec<PathBuf>,
        #[command(flatten)]
        details: Details,
    },
    /// List releases, newest first
    List(Limit),
    /// Show a release; `latest` names the latest
    View { tag: String },
    /// Change what you name; --draft=false publishes
    Edit {
        tag: String,
        /// Another tag, for a draft
        #[arg(long, value_name = "TAG")]
        new_tag: Option<String>,
        #[command(flatten)]
        details: Details,
    },
    /// Delete a release and its assets; its tag stays
    Delete {
        tag: String,
        /// Confirms it
        #[arg(long)]
        yes: bool,
    },
    /// Add assets
    Upload {
        tag: String,
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
    /// Save assets, checking each against its SHA-256; `latest` names the latest release
    Download {
        tag: String,
        /// [default: all of them]
        names: Vec<String>,
        /// Where to save them
        #[arg(long, short = 'D', default_value = ".")]
        dir: PathBuf,
    },
    /// Delete an asset
    DeleteAsset { tag: String, name: String },
}

#[derive(clap::Args)]
pub(crate) struct Details {
    /// The branch or commit to tag, should the tag not exist on the hub
    #[arg(long)]
    target: Option<String>,
    /// [default: the tag]
    #[arg(long, short)]
    title: Option<String>,
    #[command(flatten)]
    body: Body,
    /// Show it to writers only
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    draft: Option<bool>,
    /// Mark it as not ready for everyone
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    prerelease: Option<bool>,
}

impl Details {
    fn to_json(&self) -> Result<Value> {
        Ok(
            json!({"target": self.target, "title": self.title, "body": self.body.read()?, "draft": self.draft, "prerelease": self.prerelease}),
        )
    }
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    match command {
        Command::Create { tag, files, details } => {
            let names =
                files.iter().map(|file| Ok(open(file)?.0.to_string())).collect::<Result<BTreeSet<_>>>()?;
            ensure!(names.len() == files.len(), "two of the files have the same name");
            let body = merged(details.to_json()?, json!({"tag": tag, "draft": true}));
            let draft: Typed<Release> = repo.call("POST", "/releases", &body)?;
            upload(repo, &draft, &files).context("the release is saved as a draft")?;
            let is_draft = details.draft.unwrap_or(false);
            let release = repo
                .call("PATCH", &path(&tag), &json!({"draft": is_draft}))
                .context("the release is saved as a draft")?;
            repo.done(if is_draft { "Drafted" } else { "Published" }, &release)
        }
        Command::List(limit) => {
            repo.show_list(&Href::root().join("releases"), &limit, |release: &Release| {
                [
                    &release.tag,
                    standing(release),
                    release.released_at.as_deref().unwrap_or_default(),
                    &release.title,
                ]
                .map(Into::into)
            })
        }
        Command::View { tag } => {
            let release: Typed<Release> = repo.get(&path(&tag))?;
            let row = |asset: &Typed<Asset>| {
                [asset.sha256.clone(), asset.name.clone(), format!("{} bytes", asset.size)]
            };
            let assets: Vec<[String; 3]> = release.assets.iter().map(row).collect();
            let title = release.title.trim_end();
            let body = release.body.trim_end();
            repo.output.show(
                &release.json,
                format!("{title} ({}, {})\n\n{body}\n\n{}", release.tag, standing(&release), table(&assets))
                    .trim_end(),
            )
        }
        Command::Edit { tag, new_tag, details } => repo.done(
            "Updated",
            &repo.call("PATCH", &path(&tag), &merged(details.to_json()?, json!({"tag": new_tag})))?,
        ),
        Command::Delete { tag, yes } => {
            ensure!(yes, "this deletes the release's notes and assets for good: give --yes");
            repo.delete(&path(&tag), &format!("release {tag}"))
        }
        Command::Upload { tag, files } => {
            let release: Typed<Release> = repo.get(&path(&tag))?;
            // Only reading takes `latest` for another tag, so that no file goes to a release by accident.
            ensure!(tag != "latest" || release.tag == tag, "name the release by its tag, `{}`", release.tag);
            upload(repo, &release, &files)?;
            repo.done("Updated", &repo.get(&path(&tag))?)
        }
        Command::Download { tag, names, dir } => {
            let release: Typed<Release> = repo.get(&path(&tag))?;
            let wanted = Vec::from_iter(
                release.assets.iter().filter(|asset| names.is_empty() || names.contains(&asset.name)),
            );
            let missing = names.iter().find(|name| wanted.iter().all(|asset| asset.name != **name));
            ensure!(missing.is_none(), "this release has no asset `{}`", missing.map_or("", String::as_str));
            ensure!(!wanted.is_empty(), "this release has no assets");
            let saved = wanted
                .iter()
                .map(|asset| download(repo, &release.tag, asset, &dir))
                .collect::<Result<Vec<_>>>()?;
            repo.output.show(
                &json!({"items": Vec::from_iter(wanted.iter().map(|asset| &asset.json))}),
                saved.join("\n"),
            )
        }
        Command::DeleteAsset { tag, name } => repo.delete(&asset_path(&tag, &name), &name),
    }
}

fn path(tag: &str) -> String {
    format!("/releases/{}", encode_component(tag.as_bytes()))
}

fn asset_path(tag: &str, name: &str) -> String {
    format!("{}/assets/{}", path(tag), encode_component(name.as_bytes()))
}

fn standing(release: &Release) -> &'static str {
    if release.draft {
        "draft"
    } else if release.prerelease {
        "pre-release"
    } else if release.is_latest {
        "latest"
    } else {
        "published"
    }
}

pub(super) fn open(path: &Path) -> Result<(FileName, File)> {
    let file = File::open(path).with_context(|| format!("cannot read `{}`", path.display()))?;
    ensure!(file.metadata()?.is_file(), "`{}` is not a file", path.display());
    Ok((path.file_name().unwrap_or_default().to_string_lossy().parse()?, file))
}

fn upload(repo: &InRepo, release: &Release, files: &[PathBuf]) -> Result<()> {
    let limit = release.max_asset_size.unwrap_or(u64::MAX);
    for path in files {
        let (name, mut file) = open(path)?;
        // The hub refuses these too, but hangs up on a large upload before its answer is read.
        ensure!(file.metadata()?.len() <= limit, "`{name}` is over this hub's limit of {} MiB", limit >> 20);
        let is_taken = release.assets.iter().any(|asset| asset.name == name.as_str());
        ensure!(!is_taken, "this release has an asset `{name}`: delete that first");
        eprintln!("Uploading {name}");
        let digest = copy_and_hash(&mut file, &mut std::io::sink())?;
        repo.client.upload::<IgnoredAny>(
            &repo.path(&asset_path(&release.tag, name.as_str())),
            file,
            &digest,
        )?;
    }
    Ok(())
}

/// Returns the saved file's path. No file is replaced, and none appears unless it is whole.
fn download(repo: &InRepo, tag: &str, asset: &Asset, dir: &Path) -> Result<String> {
    // The name is the server's word, and must not lead out of the folder.
    let name: FileName = asset.name.parse()?;
    let target = dir.join(name.as_str());
    if let Ok(mut present) = File::open(&target) {
        let is_same = hex::encode(copy_and_hash(&mut present, &mut std::io::sink())?) == asset.sha256;
        ensure!(is_same, "`{}` exists already, with other content", target.display());
        return Ok(target.display().to_string());
    }
    std::fs::create_dir_all(dir).with_context(|| format!("cannot make `{}`", dir.display()))?;
    let ordinary = std::os::unix::fs::PermissionsExt::from_mode(0o666);
    let mut file = tempfile::Builder::new().permissions(ordinary).tempfile_in(dir)?;
    let digest =
        copy_and_hash(&mut repo.client.download(&repo.path(&asset_path(tag, name.as_str())))?, &mut file)?;
    ensure!(
        hex::encode(digest) == asset.sha256,
        "`{name}` arrived with the wrong SHA-256, and was not saved"
    );
    file.persist_noclobber(&target)?;
    Ok(target.display().to_string())
}

pub(super) fn copy_and_hash(from: &mut impl Read, to: &mut impl Write) -> Result<[u8; 32]> {
    let mut buffer = vec![0; 64 << 10];
    let mut digest = Sha256::new();
    loop {
        let count = from.read(&mut buffer)?;
        if count == 0 {
            return Ok(digest.finalize().into());
        }
        digest.update(buffer.split_at(count).0);
        to.write_all(buffer.split_at(count).0)?;
    }
}
