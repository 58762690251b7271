//! The names and addresses by which a repository wants its authors to be shown.

use bstr::ByteSlice;
use gix_actor::SignatureRef;

use crate::Result;
use crate::object::reader::Reader;
use crate::refs::revision::Target;

const MAX_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub struct Mailmap {
    entries: gix_mailmap::Snapshot,
    file_bytes: usize,
}

impl Reader {
    /// The default branch's `.mailmap`, which is the one that git reads in a bare repository.
    pub fn mailmap(&self, decode: fn(&[u8]) -> String) -> Result<Mailmap> {
        let Some(branch) = self.default_branch()? else { return Ok(Mailmap::default()) };
        let root = self.root(Target::Commit(branch.id))?;
        let text = decode(&self.small_file(root, b".mailmap", MAX_BYTES)?.unwrap_or_default());
        Ok(Mailmap { entries: gix_mailmap::Snapshot::from_bytes(text.as_bytes()), file_bytes: text.len() })
    }
}

impl Mailmap {
    /// The name and address to show, or `None` if they stay as they are.
    pub fn resolve(&self, name: &str, email: &str) -> Option<(String, String)> {
        let written = SignatureRef { name: name.into(), email: email.into(), time: "" };
        let found = self.entries.try_resolve_ref(written)?;
        let new_name = found.name.map_or(name.into(), |name| name.to_str_lossy());
        let new_email = found.email.map_or(email.into(), |email| email.to_str_lossy());
        let is_same = new_name == name && new_email.eq_ignore_ascii_case(email);
        (!is_same).then(|| (new_name.into_owned(), new_email.into_owned()))
    }

    /// About how many bytes it takes in memory.
    pub fn weight(&self) -> usize {
        self.file_bytes * 4
    }
}
