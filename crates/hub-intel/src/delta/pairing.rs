//! Deciding which old symbol each new one is.

use std::hash::Hash;

use foldhash::HashMap;
use hub_code::outline::{ImplicitUse, split_name};
use hub_git::model::ByteSlice;

use super::{DefinitionSummary, How, SymbolChange, SymbolKey};
use crate::rules::{Purpose, may_be_public};

/// Shorter bodies are alike by chance.
const MIN_TELLING_TOKENS: u32 = 12;

#[derive(Clone, Copy)]
pub(super) struct Version<'a> {
    pub(super) path: &'a [u8],
    pub(super) summary: &'a DefinitionSummary,
}

#[derive(Default)]
pub(super) struct Pairing<'a> {
    removed: Vec<Version<'a>>,
    added: Vec<Version<'a>>,
    changes: Vec<SymbolChange>,
}

impl<'a> Pairing<'a> {
    pub(super) fn add_file(&mut self, removed: Vec<Version<'a>>, added: Vec<Version<'a>>) {
        let mut file = Self { removed, added, changes: Vec::new() };
        file.pair_by(|each| Some(&each.summary.qualified));
        self.removed.extend(file.removed);
        self.added.extend(file.added);
        self.changes.extend(file.changes);
    }

    /// Tries the surest signs first.
    pub(super) fn finish(mut self) -> Vec<SymbolChange> {
        let name = |summary: &'a DefinitionSummary| split_name(&summary.qualified).1;
        self.pair_by(|Version { summary, .. }| {
            Some((&summary.qualified, summary.hashes.signature, summary.hashes.whole))
        });
        self.pair_by(|Version { summary, .. }| {
            (summary.hashes.tokens >= MIN_TELLING_TOKENS)
                .then_some((summary.kind.is_callable(), summary.hashes.whole))
        });
        self.pair_by(|Version { summary, .. }| {
            (summary.role < ImplicitUse::Entry).then_some((
                &summary.qualified,
                summary.kind,
                summary.hashes.signature,
            ))
        });
        self.pair_by(|Version { path, summary }| {
            Some((path, name(summary), summary.hashes.signature, summary.hashes.whole))
        });
        // A short body is enough where the signature, the file and the enclosing scope are the same too.
        self.pair_by(|Version { path, summary }| {
            (summary.kind.is_callable() && summary.hashes.tokens > 2).then_some((
                path,
                split_name(&summary.qualified).0,
                summary.hashes.signature,
                summary.hashes.whole,
            ))
        });
        let mut changes = self.changes;
        changes.extend(
            self.removed.iter().map(|old| SymbolChange { is_public: false, ..old.change(How::Removed) }),
        );
        changes.extend(
            self.added.iter().map(|new| SymbolChange { was_public: false, ..new.change(How::Added) }),
        );
        changes.sort_by(|a, b| {
            (&a.key.path, a.line, &a.key.qualified).cmp(&(&b.key.path, b.line, &b.key.qualified))
        });
        changes
    }

    /// Pairs those whose key is had by one old symbol and one new one.
    fn pair_by<Key: Hash + Eq>(&mut self, key: impl Fn(Version<'a>) -> Option<Key>) {
        let mut sides: HashMap<Key, [Vec<Version<'a>>; 2]> = HashMap::default();
        for (is_new, version) in
            self.removed.iter().map(|old| (false, *old)).chain(self.added.iter().map(|new| (true, *new)))
        {
            if let Some([old, new]) = key(version).map(|key| sides.entry(key).or_default()) {
                if is_new { new } else { old }.push(version);
            }
        }
        sides.retain(|_, [old, new]| old.len() == 1 && new.len() == 1);
        for list in [&mut self.removed, &mut self.added] {
            list.retain(|version| key(*version).is_none_or(|key| !sides.contains_key(&key)));
        }
        self.changes.extend(sides.values().filter_map(|[old, new]| compare(*old.first()?, *new.first()?)));
    }
}

fn compare(old: Version<'_>, new: Version<'_>) -> Option<SymbolChange> {
    let before = old.summary;
    let after = new.summary;
    let has_moved = (old.path, &before.qualified) != (new.path, &after.qualified);
    let how = match () {
        () if split_name(&before.qualified).1 != split_name(&after.qualified).1 => How::Renamed,
        () if before.hashes.signature != after.hashes.signature => How::Signature,
        () if before.hashes.body != after.hashes.body => How::Edited,
        () if has_moved => How::Moved,
        () if before.is_public != after.is_public => How::Edited,
        () => return None,
    };
    Some(SymbolChange {
        origin: has_moved.then(|| old.key()),
        signatures: (how == How::Signature && before.signature != after.signature)
            .then(|| [before, after].map(|summary| summary.signature.clone())),
        was_public: old.change(how).was_public,
        ..new.change(how)
    })
}

impl Version<'_> {
    fn key(&self) -> SymbolKey {
        SymbolKey { path: self.path.into(), qualified: self.summary.qualified.clone() }
    }

    fn change(&self, how: How) -> SymbolChange {
        let DefinitionSummary { kind, line, role, is_public, .. } = *self.summary;
        let purpose =
            if role == ImplicitUse::Test { Purpose::Test } else { Purpose::of(&self.path.to_str_lossy()) };
        let is_public =
            is_public && purpose == Purpose::Product && may_be_public(&self.path.to_str_lossy(), kind);
        let is_test = purpose == Purpose::Test;
        SymbolChange {
            how,
            kind,
            line,
            is_test,
            is_public,
            was_public: is_public,
            key: self.key(),
            origin: None,
            signatures: None,
        }
    }
}
