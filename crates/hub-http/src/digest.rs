//! Signed uploads of any size. MSign covers the body's hash, so a client names that hash in a header: the
//! signature is checked at once, and the body as it ends.

use std::io::{self, Read};

use sha2::{Digest, Sha256};

use crate::{Problem, Request, Result};

/// Holds the body's SHA-256, in hex.
pub const DIGEST_HEADER: &str = "X-Content-SHA256";

pub(crate) fn announced(request: &Request) -> Result<Option<[u8; 32]>> {
    let parse = |text: &str| hex::decode(text.trim()).ok()?.try_into().ok();
    let malformed = || Problem::bad_request(format!("`{DIGEST_HEADER}` must be 64 hex digits."));
    request.header(DIGEST_HEADER).map(|text| parse(text).ok_or_else(malformed)).transpose()
}

/// Fails at the end, unless what was read has the announced hash.
pub(crate) struct Checked<R> {
    body: R,
    announced: [u8; 32],
    so_far: Sha256,
}

impl<R> Checked<R> {
    pub(crate) fn new(body: R, announced: [u8; 32]) -> Self {
        Self { body, announced, so_far: Sha256::new() }
    }
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.body.read(buffer)?;
        self.so_far.update(buffer.split_at(count).0);
        if count == 0 && !buffer.is_empty() && self.so_far.clone().finalize()[..] != self.announced {
            return Err(io::Error::other(format!("its SHA-256 is not the one in `{DIGEST_HEADER}`")));
        }
        Ok(count)
    }
}
