//! Copying the files that texts link to, and pointing the links at the copies.
//!
//! Anyone can write a link in an issue. So only the forge's own addresses for attachments are fetched.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;

use anyhow::{Result, ensure};
use hub_http::store::MAX_ATTACHMENT_BYTES;
use hub_http::{decode_component, encode_component};
use serde::Deserialize;
use url::Url;

use super::Migration;
use super::forge::Flavor;
use super::http::{Access, header};
use super::labels::one_line;
use super::wire::Text;
use crate::commands::release::copy_and_hash;

/// The hub's limit is 256 KiB.
const MAX_TEXT_BYTES: usize = 250 << 10;
const MAX_NAME_CHARS: usize = 250;
const GITHUBS_IMAGE_HOSTS: [&str; 3] = [
    "user-images.githubusercontent.com",
    "private-user-images.githubusercontent.com",
    "cloud.githubusercontent.com",
];

pub(super) struct Attachments<'a> {
    migration: &'a Migration<'a>,
    /// By name and hash.
    on_hub: BTreeMap<(String, String), Uploaded>,
    /// The thread whose texts are being read.
    number: i32,
    are_whole: bool,
}

#[derive(Clone, Deserialize)]
struct Uploaded {
    name: String,
    sha256: String,
    href: String,
    markdown: String,
}

/// A temporary file.
pub(super) struct Download {
    pub(super) file: File,
    pub(super) digest: [u8; 32],
}

impl<'a> Attachments<'a> {
    pub(super) fn new(migration: &'a Migration<'a>) -> Result<Self> {
        let listed = migration.client.list::<Uploaded>(
            &format!("{}/import/attachments", migration.path),
            "",
            usize::MAX,
        )?;
        let on_hub = listed
            .into_fields()
            .items
            .into_iter()
            .map(|it| ((it.name.clone(), it.sha256.clone()), it))
            .collect();
        Ok(Self { migration, on_hub, number: 0, are_whole: true })
    }

    pub(super) fn begin(&mut self, number: i32) {
        self.number = number;
        self.are_whole = true;
    }

    /// Whether all of the present thread's were copied.
    pub(super) fn are_whole(&self) -> bool {
        self.are_whole
    }

    /// Returns the body as the hub will take it.
    pub(super) fn rewrite(&mut self, text: &Text) -> Result<String> {
        let mut body = String::new();
        let mut unlinked = Vec::from_iter(&text.assets);
        for piece in text.body.replace('\0', "\u{fffd}").split_inclusive(is_delimiter) {
            let word = piece.trim_end_matches(is_delimiter).trim_end_matches(['.', ',']);
            let Some(url) = self.migration.attachment_at(word) else {
                body += piece;
                continue;
            };
            let asset =
                text.assets.iter().find(|asset| asset.uuid.as_ref().is_some_and(|uuid| word.ends_with(uuid)));
            unlinked.retain(|other| asset.is_none_or(|asset| asset.id != other.id));
            match self.copy(&url, asset.map(|asset| asset.name.as_str()))? {
                Some(copy) if body.ends_with(['(', '"', '\'']) || body.ends_with("]: ") => {
                    body += &copy.href.replace('(', "%28").replace(')', "%29")
                }
                Some(copy) => body += &copy.markdown,
                None => body += url.as_str(),
            }
            body += piece.get(word.len()..).unwrap_or_default();
        }
        for asset in unlinked {
            let Some(uuid) = &asset.uuid else { continue };
            let url =
                self.migration.forge.web.join("attachments/")?.join(&encode_component(uuid.as_bytes()))?;
            let link =
                self.copy(&url, Some(&asset.name))?.map_or_else(|| url.to_string(), |copy| copy.markdown);
            body.extend([if body.is_empty() { "" } else { "\n\n" }, &link]);
        }
        if body.len() <= MAX_TEXT_BYTES {
            return Ok(body);
        }
        let whole = self.upload("text.md", Download::of(&mut body.as_bytes(), MAX_ATTACHMENT_BYTES))?;
        body.truncate(body.floor_char_boundary(MAX_TEXT_BYTES));
        Ok(whole.map_or(body.clone(), |whole| {
            format!("This text is cut short. All of it is in {}.\n\n{body}", whole.markdown)
        }))
    }

    /// `name` is given if the forge lists the file as this text's own.
    fn copy(&mut self, url: &Url, name: Option<&str>) -> Result<Option<Uploaded>> {
        // With the token, a stranger's link in a public repo could bring in a file of a private one.
        let access = if name.is_some() || !self.migration.project.is_public() {
            Access::WithToken
        } else {
            Access::Anonymous
        };
        match self.migration.forge.http.file(url, access) {
            Ok((last, response)) => {
                let name = name.map_or_else(|| name_of(&last, &response), file_name);
                self.upload(
                    &name,
                    Download::of(&mut response.into_body().into_reader(), MAX_ATTACHMENT_BYTES),
                )
            }
            Err(error) => self.upload(url.as_str(), Err(error)),
        }
    }

    fn upload(&mut self, name: &str, download: Result<Download>) -> Result<Option<Uploaded>> {
        let migration = self.migration;
        let what = format!("the attachment {name} of #{}", self.number);
        let Download { file, digest } = match download {
            Ok(download) => download,
            Err(error) => {
                migration.report.leave(format!("{what}: {}", error.root_cause()));
                self.are_whole = false;
                return Ok(None);
            }
        };
        let key = (name.to_owned(), hex::encode(digest));
        if !self.on_hub.contains_key(&key) {
            let path = format!("{}/attachments/{}", migration.path, encode_component(name.as_bytes()));
            let sent = migration.client.upload::<Uploaded>(&path, file, &digest);
            self.are_whole &= migration
                .attempt(&what, sent.map(|copy| drop(self.on_hub.insert(key.clone(), copy.into_fields()))))?;
        }
        Ok(self.on_hub.get(&key).cloned())
    }
}

impl Migration<'_> {
    /// Where to fetch the attachment that a word of a text names, if it names one.
    pub(super) fn attachment_at(&self, word: &str) -> Option<Url> {
        let web = &self.forge.web;
        if self.forge.flavor == Flavor::Gitea {
            let (before, uuid) = word.rsplit_once("attachments/")?;
            let is_uuid = uuid.len() == 36 && uuid.chars().all(|c| c.is_ascii_hexdigit() || c == '-');
            let origin = web.join(before).ok()?.origin();
            let is_here = origin == web.origin()
                || Url::parse(&self.project.html_url).is_ok_and(|own| own.origin() == origin);
            return (is_uuid && is_here).then(|| web.join(&format!("attachments/{uuid}")).ok())?;
        }
        let url = Url::parse(word.starts_with("http").then_some(word)?).ok()?;
        let own = self.forge.address_of(self.project);
        let folders = [format!("{web}user-attachments/"), format!("{own}/files/"), format!("{own}/assets/")];
        let is_image =
            url.scheme() == "https" && url.host_str().is_some_and(|host| GITHUBS_IMAGE_HOSTS.contains(&host));
        (is_image || folders.iter().any(|folder| url.as_str().starts_with(folder))).then_some(url)
    }

    /// For a text that can hold no attachment here.
    pub(super) fn links_to_attachments(&self, text: &str) -> bool {
        text.split(is_delimiter).any(|word| self.attachment_at(word).is_some())
    }
}

impl Download {
    pub(super) fn of(content: &mut dyn Read, max_bytes: u64) -> Result<Self> {
        let mut file = tempfile::tempfile()?;
        let digest = copy_and_hash(&mut content.take(max_bytes.saturating_add(1)), &mut file)?;
        ensure!(file.metadata()?.len() <= max_bytes, "it is over the hub's limit of {} MiB", max_bytes >> 20);
        Ok(Self { file, digest })
    }
}

fn is_delimiter(c: char) -> bool {
    c.is_whitespace() || "()[]<>\"'".contains(c)
}

pub(super) fn file_name(name: &str) -> String {
    let name = one_line(&name.replace(['/', '\\'], "_"), MAX_NAME_CHARS);
    if name.chars().all(|c| c == '.') { "file".into() } else { name }
}

/// The hub shows a picture by its extension, which an address may lack.
fn name_of(url: &Url, response: &ureq::http::Response<ureq::Body>) -> String {
    let declared = header(response, "content-disposition")
        .and_then(|value| value.split(';').find_map(|part| part.trim().strip_prefix("filename=")));
    let in_path = decode_component(url.path().rsplit('/').next().unwrap_or_default());
    let in_path = String::from_utf8_lossy(&in_path).into_owned();
    let name = file_name(declared.map_or(&in_path, |name| name.trim_matches('"')));
    match header(response, "content-type").and_then(|value| value.split([';', '+']).next()?.split_once('/')) {
        Some(("image" | "video", extension)) if !name.contains('.') => {
            file_name(&format!("{name}.{extension}"))
        }
        _ => name,
    }
}
