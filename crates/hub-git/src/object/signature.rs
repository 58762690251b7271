//! Parting a commit or a tag from its signature, and giving one to a commit. Nothing is verified here.

use bstr::ByteSlice;
use gix_hash::ObjectId;
use gix_object::Kind;

use super::reader::{MAX_METADATA_BYTES, Reader};
use crate::Result;
use crate::refs::Ref;

const HEADER: &str = "gpgsig ";
const TAG_MARKERS: [&str; 4] = [
    "-----BEGIN SSH SIGNATURE-----",
    "-----BEGIN PGP SIGNATURE-----",
    "-----BEGIN PGP MESSAGE-----",
    "-----BEGIN SIGNED MESSAGE-----",
];

#[derive(Debug, PartialEq, Eq)]
pub struct Signed {
    /// With its `-----BEGIN` line.
    pub signature: Vec<u8>,
    /// What it would have to cover. `None` where no signature could vouch for what git makes of the object.
    pub payload: Option<Vec<u8>>,
}

impl Reader {
    pub fn signed_commit(&self, id: ObjectId) -> Result<Option<Signed>> {
        Ok(Signed::of_commit(&self.read(id, Kind::Commit)?))
    }

    pub fn signed_tag(&self, tag: &Ref) -> Result<Option<Signed>> {
        if self.kind_of(tag.id)? != Some(Kind::Tag) {
            return Ok(None);
        }
        Ok(Signed::of_tag(&self.read(tag.id, Kind::Tag)?, &tag.name))
    }
}

impl Signed {
    pub(crate) fn of_commit(raw: &[u8]) -> Option<Self> {
        let (headers, message) = split_headers(raw);
        let mut signature = Vec::new();
        let mut payload = Vec::new();
        let mut is_in_signature = false;
        let mut is_sound = is_whole(raw);
        for line in headers.lines_with_terminator() {
            if let Some(first) = line.strip_prefix(HEADER.as_bytes()) {
                // Moved ahead of the parents, it would hide them from git, and would still match.
                is_sound &= signature.is_empty() && payload.contains_str("\ncommitter ");
                is_in_signature = true;
                signature.extend(first);
            } else if is_in_signature && let Some(next) = line.strip_prefix(b" ") {
                signature.extend(next);
            } else {
                is_in_signature = false;
                payload.extend(line);
            }
        }
        (!signature.is_empty())
            .then(|| Self { signature, payload: is_sound.then(|| [&payload, message].concat()) })
    }

    fn of_tag(raw: &[u8], name: &[u8]) -> Option<Self> {
        let start = TAG_MARKERS.iter().filter_map(|marker| raw.rfind(format!("\n{marker}"))).max()?;
        let (payload, signature) = raw.split_at(start + 1);
        // Anyone could push an old release's tag under a new name.
        let signed_name = split_headers(payload).0.lines().find_map(|line| line.strip_prefix(b"tag "));
        let is_sound = is_whole(raw) && signed_name == Some(name);
        Some(Self { signature: signature.to_vec(), payload: is_sound.then(|| payload.to_vec()) })
    }
}

pub(crate) fn with_signature(commit: &[u8], signature: &str) -> Vec<u8> {
    with_header(commit, &format!("{HEADER}{}", signature.trim_end()))
}

pub(crate) fn with_header(commit: &[u8], header: &str) -> Vec<u8> {
    let (headers, message) = split_headers(commit);
    [headers, header.replace('\n', "\n ").as_bytes(), b"\n", message].concat()
}

/// The second part begins with the empty line.
fn split_headers(raw: &[u8]) -> (&[u8], &[u8]) {
    raw.split_at(raw.find("\n\n").map_or(raw.len(), |at| at + 1))
}

fn is_whole(raw: &[u8]) -> bool {
    (raw.len() as u64) < MAX_METADATA_BYTES
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_signature_vouches_for_nothing_that_git_would_read_differently() {
        let moved = b"tree t\ngpgsig s\nparent p\nauthor a\ncommitter c\n\nText\n";
        let doubled = b"tree t\nauthor a\ncommitter c\ngpgsig s\ngpgsig s\n\nText\n";
        assert_eq!(Signed::of_commit(moved).unwrap().payload, None);
        assert_eq!(Signed::of_commit(doubled).unwrap().payload, None);
        assert_eq!(Signed::of_commit(b"tree t\ncommitter c\n\ngpgsig s\n"), None);

        let tag = b"object o\ntype commit\ntag v1\n\ntag v2\n-----BEGIN SSH SIGNATURE-----\n";
        assert!(Signed::of_tag(tag, b"v1").unwrap().payload.unwrap().ends_with(b"\n\ntag v2\n"));
        assert_eq!(Signed::of_tag(tag, b"v2").unwrap().payload, None);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_signature_comes_off_as_it_went_on(message in "(gpgsig | |\n|[a-z]){0,20}", signature in "a[a-z \n]{0,20}z\n") {
            let commit = format!("tree t\nauthor a\ncommitter c\n\n{message}").into_bytes();
            let signed = Signed::of_commit(&with_signature(&commit, &signature));
            prop_assert_eq!(signed, Some(Signed { signature: signature.into(), payload: Some(commit) }));
        }
    }
}
