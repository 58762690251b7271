//! Git's framing: four hex digits of length, then the payload.

use std::io::{self, Read};

use crate::Result;
use crate::error::GitError;

pub(crate) const FLUSH: &[u8] = b"0000";
/// What fits in one packet beside its length and a side-band number.
pub(crate) const MAX_PAYLOAD: usize = 65_515;

pub(crate) fn encode(payload: &[u8]) -> Vec<u8> {
    [format!("{:04x}", payload.len() + 4).as_bytes(), payload].concat()
}

/// The next payload without its final newline, or `None` at a flush.
pub(crate) fn read(input: &mut dyn Read) -> Result<Option<Vec<u8>>> {
    let broken = || GitError::BadRequest("The request is cut off, or is not in git's packet format.".into());
    let unread = |error: io::Error| match error.kind() {
        io::ErrorKind::UnexpectedEof => broken(),
        _ => GitError::BadRequest(format!("The request body is broken: {error}.")),
    };
    let mut digits = [0; 4];
    input.read_exact(&mut digits).map_err(unread)?;
    let length =
        digits.iter().try_fold(0, |length, digit| Some(length * 16 + char::from(*digit).to_digit(16)?));
    let mut payload = match length.ok_or_else(broken)? {
        0 => return Ok(None),
        length => vec![0; length.checked_sub(4).ok_or_else(broken)? as usize],
    };
    input.read_exact(&mut payload).map_err(unread)?;
    payload.pop_if(|last| *last == b'\n');
    Ok(Some(payload))
}
