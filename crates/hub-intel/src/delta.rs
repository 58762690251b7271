//! Which symbols differ between two commits.

mod pairing;

use std::sync::Arc;

use foldhash::HashMap;
use hub_code::outline::{Exposure, Hashes, ImplicitUse, Kind, MAX_SOURCE_BYTES, Outline, Syntax};
use hub_git::model::{ByteSlice, Change, EntryKind, ObjectId, Reader, Side};
use serde::{Deserialize, Serialize};

use self::pairing::{Pairing, Version};
use crate::Result;
use crate::facts::{Facts, file_name, text_of};
use crate::graph::grouped;
use crate::oid::Oid;
use crate::rules::{self, Rules};

/// What one page may parse.
const MAX_REQUEST_BYTES: u64 = 16 << 20;

#[derive(Default)]
pub struct Delta {
    /// In the order of their paths and lines.
    pub symbols: Vec<SymbolChange>,
    /// Whether there was too much to read.
    pub is_cut: bool,
    pub(crate) files: Vec<Change>,
    pub(crate) bytes_read: u64,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SymbolKey {
    pub path: Vec<u8>,
    pub qualified: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SymbolChange {
    pub how: How,
    pub kind: Kind,
    /// Where it is now, or where it was removed from.
    pub key: SymbolKey,
    pub line: u32,
    /// Where it was, if that differs.
    pub origin: Option<SymbolKey>,
    /// Before and after, if they differ.
    pub signatures: Option<[String; 2]>,
    pub is_test: bool,
    pub(crate) was_public: bool,
    pub(crate) is_public: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum How {
    Added,
    Removed,
    Edited,
    Signature,
    Renamed,
    /// To another file or type, and otherwise the same.
    Moved,
}

/// What comparing needs of a symbol.
#[derive(Serialize, Deserialize)]
struct DefinitionSummary {
    qualified: String,
    kind: Kind,
    line: u32,
    signature: String,
    hashes: Hashes,
    role: ImplicitUse,
    is_public: bool,
}

/// The symbols of blobs, by id and file name. `None` stands for a blob that is not parsed.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct BlobSummaries(HashMap<(Oid, String), Option<Arc<Vec<DefinitionSummary>>>>);

impl BlobSummaries {
    pub(crate) fn of(facts: &Facts) -> Self {
        let parsed = facts.texts().filter(|(_, text)| text.syntax.is_some());
        Self(
            parsed
                .map(|(file, text)| {
                    ((file.blob, file_name(&file.path).into()), text.outline.as_ref().map(summaries))
                })
                .collect(),
        )
    }

    fn get(
        &mut self,
        git: &Reader,
        side: &Side,
        bytes_read: &mut u64,
    ) -> Result<Option<Arc<Vec<DefinitionSummary>>>> {
        let key = (side.node.id.into(), file_name(&side.path).into_owned());
        // Only a name with no extension needs its first line read.
        if side.node.kind() != EntryKind::File
            || (key.1.contains('.') && Syntax::detect(&key.1, "").is_none())
        {
            return Ok(None);
        }
        if let Some(known) = self.0.get(&key) {
            return Ok(known.clone());
        }
        let size = git.size(side.node.id)?;
        let text = if size <= MAX_SOURCE_BYTES as u64 { text_of(git, side.node.id)? } else { None };
        let parsed = text.filter(|text| !rules::is_generated(text)).and_then(|text| {
            let outline = Outline::parse(Syntax::detect(&key.1, &text)?, &text);
            *bytes_read += outline.as_ref().map_or(MAX_REQUEST_BYTES / 2, |_| size);
            outline.as_ref().map(summaries)
        });
        self.0.insert(key, parsed.clone());
        Ok(parsed)
    }

    /// Going back in history, a commit's new blobs are seldom met again.
    pub(crate) fn forget_new(&mut self, delta: &Delta) {
        for side in delta.files.iter().filter_map(|change| change.new.as_ref()) {
            self.0.remove(&(side.node.id.into(), file_name(&side.path).into_owned()));
        }
    }

    pub(crate) fn old_of(&self, delta: &Delta) -> Self {
        let keys = delta
            .files
            .iter()
            .filter_map(|change| change.old.as_ref())
            .map(|side| (side.node.id.into(), file_name(&side.path).into_owned()));
        Self(keys.filter_map(|key| Some((key.clone(), self.0.get(&key)?.clone()))).collect())
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        self.0.extend(other.0);
    }
}

fn summaries(outline: &Outline) -> Arc<Vec<DefinitionSummary>> {
    let summaries = grouped(outline).into_iter().map(|group| DefinitionSummary {
        qualified: group.first.qualified.clone(),
        kind: group.first.kind,
        line: group.first.span.line,
        signature: group.first.signature.clone(),
        // Sums, so that putting overloads in another order changes nothing.
        hashes: group.all.iter().fold(Hashes::default(), |sum, each| Hashes {
            signature: sum.signature.wrapping_add(each.hashes.signature),
            body: sum.body.wrapping_add(each.hashes.body),
            whole: sum.whole.wrapping_add(each.hashes.whole),
            tokens: sum.tokens + each.hashes.tokens,
        }),
        role: group.role(),
        is_public: group.exposure() == Exposure::Public,
    });
    Arc::new(summaries.collect())
}

impl Delta {
    /// For a page: the work is bounded accordingly.
    pub fn between(git: &Reader, old: ObjectId, new: ObjectId) -> Result<Self> {
        Self::read(
            git,
            (Some(old), new),
            &Rules::at(git, new)?,
            &mut BlobSummaries::default(),
            MAX_REQUEST_BYTES,
        )
    }

    pub(crate) fn read(
        git: &Reader,
        (old, new): (Option<ObjectId>, ObjectId),
        rules: &Rules,
        known: &mut BlobSummaries,
        max_bytes: u64,
    ) -> Result<Self> {
        let changes = git.changes(old, new)?;
        let mut delta = Self { files: changes.files, is_cut: changes.is_cut, ..Self::default() };
        delta.files.retain(|change| !rules.skips(change.path()));
        let mut parsed = Vec::new();
        for change in &delta.files {
            if delta.bytes_read > max_bytes {
                delta.is_cut = true;
                break;
            }
            let mut read = |side: &Option<Side>| match side {
                Some(side) => known.get(git, side, &mut delta.bytes_read),
                None => Ok(Some(Arc::default())),
            };
            // If one side cannot be read, nothing is known, and the other's symbols have not all come or gone.
            parsed.extend(read(&change.old)?.zip(read(&change.new)?).map(|(old, new)| (change, old, new)));
        }
        let mut pairing = Pairing::default();
        for (change, old, new) in &parsed {
            let [before, after] = [(&change.old, old), (&change.new, new)].map(|(side, summaries)| {
                let path = side.as_ref().map_or(&b""[..], |side| side.path.as_bytes());
                summaries.iter().map(|summary| Version { path, summary }).collect()
            });
            pairing.add_file(before, after);
        }
        let symbols = pairing.finish();
        Ok(Self { symbols, ..delta })
    }
}
