//! What is known of each file of a commit. It is kept by blob, so that only new content is read.

use std::borrow::Cow;

use foldhash::HashMap;
use hub_code::outline::{MAX_SOURCE_BYTES, Outline, Syntax, words};
use hub_git::model::{ByteSlice, EntryKind, ObjectId, Reader};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use crate::grams::Grams;
use crate::manifest::Manifest;
use crate::oid::Oid;
use crate::rules::{self, Rules};
use crate::{Result, languages};

/// Of one commit. Files past either are left out, in the order of their paths.
pub(crate) const MAX_PARSED_BYTES: u64 = 64 << 20;
/// A path is repeated in every symbol and every search hit of its file.
const MAX_PATH_BYTES: usize = 1024;
const MAX_TEXT_BYTES: u64 = 256 << 20;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Facts {
    /// In the order of their paths.
    pub(crate) files: Vec<FileFacts>,
    pub(crate) coverage: Coverage,
}

/// How many files were left out, and why.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Coverage {
    pub vendored_or_generated: u32,
    /// Over the size or the time that one file may take.
    pub too_large: u32,
    /// The repo is over its limit.
    pub over_limit: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct FileFacts {
    pub(crate) path: Vec<u8>,
    pub(crate) blob: Oid,
    pub(crate) content: Content,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Content {
    Binary,
    TooLarge,
    /// Its words still count as mentions.
    Generated(Words),
    Text(Box<Text>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Text {
    pub(crate) bytes: u64,
    pub(crate) lines: u32,
    pub(crate) language: Option<String>,
    pub(crate) syntax: Option<Syntax>,
    /// Absent where parsing ran out of time.
    pub(crate) outline: Option<Outline>,
    pub(crate) manifest: Option<Manifest>,
    pub(crate) words: Words,
    pub(crate) grams: Grams,
}

/// The hash of each word of a file. The lowest bit says that it occurs more than once.
#[derive(Serialize, Deserialize)]
pub(crate) struct Words(Vec<u32>);

impl Facts {
    /// Takes what it can from `earlier`, and says whether the result differs from it. `report` hears of each file that has to be read.
    pub(crate) fn read(
        git: &Reader,
        commit: ObjectId,
        rules: &Rules,
        earlier: Self,
        report: &mut dyn FnMut(IndexProgress),
    ) -> Result<(Self, bool)> {
        let mut known: HashMap<_, Vec<Content>> = HashMap::default();
        for file in earlier.files {
            known.entry((file.blob, file_name(&file.path).into_owned())).or_default().push(file.content);
        }
        let listed = git.changes(None, commit)?;
        let sides: Vec<_> = listed
            .files
            .into_iter()
            .filter_map(|change| change.new)
            .filter(|side| side.node.kind() == EntryKind::File)
            .collect();
        let mut facts = Self::default();
        let files = sides.len();
        facts.coverage.over_limit = u32::from(listed.is_cut);
        let mut text_bytes = 0;
        let mut parsed_bytes = 0;
        let mut has_new = false;
        for (files_read, side) in sides.into_iter().enumerate() {
            let coverage = &mut facts.coverage;
            let blob = Oid::from(side.node.id);
            let name = file_name(&side.path);
            if rules.skips(&side.path) {
                coverage.vendored_or_generated += 1;
                continue;
            }
            if text_bytes > MAX_TEXT_BYTES
                || parsed_bytes > MAX_PARSED_BYTES
                || side.path.len() > MAX_PATH_BYTES
            {
                coverage.over_limit += 1;
                continue;
            }
            let content = match known.get_mut(&(blob, name.to_string())).and_then(Vec::pop) {
                Some(content) => content,
                None => {
                    has_new = true;
                    report(IndexProgress { files_read, files });
                    Content::read(git, side.node.id, &name)?
                }
            };
            match &content {
                Content::Binary => {}
                Content::TooLarge => coverage.too_large += 1,
                Content::Generated(words) => {
                    coverage.vendored_or_generated += 1;
                    text_bytes += words.0.len() as u64 * 8;
                }
                Content::Text(text) => {
                    coverage.too_large += u32::from(text.syntax.is_some() && text.outline.is_none());
                    text_bytes += text.bytes;
                    // A file that used up its time counts as one of the largest, so that time is bounded too.
                    let cost = text.outline.as_ref().map_or(MAX_SOURCE_BYTES as u64, |_| text.bytes);
                    parsed_bytes += text.syntax.map_or(0, |_| cost);
                }
            }
            facts.files.push(FileFacts { path: side.path.into(), blob, content });
        }
        Ok((facts, has_new || known.values().any(|left| !left.is_empty())))
    }

    pub(crate) fn texts(&self) -> impl Iterator<Item = (&FileFacts, &Text)> {
        self.files.iter().filter_map(|file| match &file.content {
            Content::Text(text) => Some((file, &**text)),
            _ => None,
        })
    }

    pub(crate) fn words(&self) -> impl Iterator<Item = &Words> {
        self.files.iter().filter_map(|file| match &file.content {
            Content::Text(text) => Some(&text.words),
            Content::Generated(words) => Some(words),
            Content::Binary | Content::TooLarge => None,
        })
    }
}

impl Content {
    fn read(git: &Reader, blob: ObjectId, name: &str) -> Result<Self> {
        if git.size(blob)? > MAX_SOURCE_BYTES as u64 {
            return Ok(Self::TooLarge);
        }
        Ok(match text_of(git, blob)? {
            None => Self::Binary,
            Some(text) if rules::is_generated(&text) => Self::Generated(Words::of(&text)),
            Some(text) => Self::Text(Box::new(Text::of(name, &text))),
        })
    }
}

impl Text {
    pub(crate) fn of(name: &str, text: &str) -> Self {
        let syntax = Syntax::detect(name, text);
        Self {
            syntax,
            bytes: text.len() as u64,
            lines: u32::try_from(text.lines().count()).unwrap_or(u32::MAX),
            language: languages::name(name, text, syntax).map(Into::into),
            outline: syntax.and_then(|syntax| Outline::parse(syntax, text)),
            manifest: Manifest::of(name, text),
            words: Words::of(text),
            grams: Grams::of(text),
        }
    }
}

impl Words {
    fn of(text: &str) -> Self {
        let mut all: Vec<u32> = words(text).map(|(_, word)| Self::key(word)).collect();
        all.sort_unstable();
        Self(
            all.chunk_by(u32::eq)
                .filter_map(|same| Some(same.first()? | u32::from(same.len() > 1)))
                .collect(),
        )
    }

    pub(crate) fn key(word: &str) -> u32 {
        (XxHash3_64::oneshot(word.as_bytes()) >> 32) as u32 & !1
    }

    /// Each word's key, with 1 or, for any more often, 2.
    pub(crate) fn counts(&self) -> impl Iterator<Item = (u32, u32)> {
        self.0.iter().map(|word| (word & !1, 1 + (word & 1)))
    }
}

/// As the file's page shows it, so that positions agree.
pub(crate) fn text_of(git: &Reader, blob: ObjectId) -> Result<Option<String>> {
    let text = hub_code::decode(&git.blob(blob)?).map(|text| text.content.into_owned());
    Ok(text.map(|text| if text.contains('\n') { text } else { text.replace('\r', "\n") }))
}

pub(crate) fn file_name(path: &[u8]) -> Cow<'_, str> {
    path.rsplit_str("/").next().unwrap_or_default().to_str_lossy()
}

/// How far the reading of a commit's files has come. It is stored only meanwhile.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct IndexProgress {
    pub files_read: usize,
    pub files: usize,
}
