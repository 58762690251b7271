//! Releases and their assets.

use anyhow::{Result, ensure};
use hub_api::common::time::Time;
use hub_api::import::batch;
use hub_http::encode_component;
use serde::de::IgnoredAny;

use super::attachments::{Download, file_name};
use super::code::Code;
use super::forge::unless_turned_off;
use super::http::Access;
use super::labels::one_line;
use super::report::Progress;
use super::{Migration, wire};
use crate::client::responses::{Release, Typed};

const MAX_TITLE_CHARS: usize = 500;

impl Migration<'_> {
    pub(super) fn copy_releases(&self, code: &Code) -> Result<()> {
        let all: Vec<wire::Release> = unless_turned_off(self.forge.list(&self.at_source("releases")))?;
        let progress = Progress::new("Copying releases", Some(all.len()));
        let mut releases = 0;
        let mut assets = 0;
        for release in &all {
            let tag = &release.tag_name;
            let what = format!("the release `{tag}`");
            if self.attempt(&what, self.post(&[], &[to_hub(release, code)]))? {
                if self.links_to_attachments(&release.text.body) {
                    self.report.leave(format!("the files that the notes of {what} link to"));
                }
                releases += 1;
                assets += self.copy_assets(release)?;
            }
            progress.advance(1);
        }
        self.report.count("releases", all.len(), releases);
        self.report.count(
            "assets",
            all.iter().map(|release| release.text.assets.len()).sum::<usize>(),
            assets,
        );
        Ok(())
    }

    /// Returns how many of them the hub then has.
    fn copy_assets(&self, release: &wire::Release) -> Result<u64> {
        if release.text.assets.is_empty() {
            return Ok(0);
        }
        let path = format!("{}/releases/{}", self.path, encode_component(release.tag_name.as_bytes()));
        let stored: Typed<Release> = self.client.get(&path)?;
        let mut count = 0;
        for asset in &release.text.assets {
            let name = file_name(&asset.name);
            let what = format!("the asset {name} of `{}`", release.tag_name);
            match stored.assets.iter().find(|known| known.name == name) {
                Some(known) if known.size == asset.size => count += 1,
                Some(_) => self.report.leave(format!("{what}: the hub has another file of that name")),
                None => match self.download(asset, stored.max_asset_size.unwrap_or(u64::MAX)) {
                    Ok(Download { file, digest }) => {
                        let path = format!("{path}/assets/{}", encode_component(name.as_bytes()));
                        count += u64::from(self.attempt(
                            &what,
                            self.client.upload::<IgnoredAny>(&path, file, &digest).map(drop),
                        )?);
                    }
                    Err(error) => self.report.leave(format!("{what}: {}", error.root_cause())),
                },
            }
        }
        Ok(count)
    }

    fn download(&self, asset: &wire::Asset, max_bytes: u64) -> Result<Download> {
        ensure!(asset.r#type.as_deref() != Some("external"), "it is only a link");
        ensure!(asset.size <= max_bytes, "it is over the hub's limit of {} MiB", max_bytes >> 20);
        let url = match &asset.uuid {
            Some(uuid) => {
                self.forge.web.join(&format!("attachments/{}", encode_component(uuid.as_bytes())))?
            }
            None => self.forge.url(&self.at_source(&format!("releases/assets/{}", asset.id)))?,
        };
        let (_, response) = self.forge.http.file(&url, Access::WithToken)?;
        let download = Download::of(&mut response.into_body().into_reader(), max_bytes)?;
        let size = download.file.metadata()?.len();
        ensure!(size == asset.size, "{size} bytes came, and it is listed with {}", asset.size);
        Ok(download)
    }
}

fn to_hub(release: &wire::Release, code: &Code) -> batch::Release {
    let target = &release.target_commitish;
    batch::Release {
        tag: release.tag_name.clone(),
        target: code.branch(target).cloned().or(wire::commit(Some(target))),
        title: one_line(
            if release.name.trim().is_empty() { &release.tag_name } else { &release.name },
            MAX_TITLE_CHARS,
        ),
        body: release.text.body.replace('\0', "\u{fffd}"),
        author: release.text.author(),
        draft: release.draft,
        prerelease: release.prerelease,
        released_at: Time(release.published_at.filter(|_| !release.draft).unwrap_or(release.created_at)),
    }
}
