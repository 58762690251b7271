//! The list of ref updates that opens a push.

use std::io::Read;

use bstr::{BString, ByteSlice};
use gix::ObjectId;

use crate::error::GitError;
use crate::reader::parse_id;
use crate::{Result, pkt_line};

/// Room for over 200,000 refs with names of usual length.
const MAX_COMMAND_BYTES: usize = 32 << 20;

/// A null id stands for a ref that does not exist.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RefUpdate {
    pub name: BString,
    pub old: ObjectId,
    pub new: ObjectId,
}

/// How the client asked to be answered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Framing {
    Silent,
    Plain,
    SideBand,
}

pub(super) struct Commands {
    pub(super) updates: Vec<RefUpdate>,
    pub(super) framing: Framing,
    pub(super) is_from_shallow_clone: bool,
}

impl Commands {
    pub(super) fn read(input: &mut dyn Read) -> Result<Self> {
        let mut commands =
            Self { updates: Vec::new(), framing: Framing::Silent, is_from_shallow_clone: false };
        let mut size = 0;
        while let Some(line) = pkt_line::read(input)? {
            size += line.len();
            if size > MAX_COMMAND_BYTES {
                let limit = MAX_COMMAND_BYTES >> 20;
                return Err(GitError::BadRequest(format!(
                    "The list of refs is over {limit} MiB: push it in parts."
                )));
            }
            if line.starts_with(b"shallow ") {
                commands.is_from_shallow_clone = true;
                continue;
            }
            let (update, capabilities) = line.split_once_str("\0").unwrap_or((&line, b""));
            let asks =
                |name: &str| capabilities.split_str(" ").any(|capability| capability == name.as_bytes());
            if asks("report-status") {
                commands.framing = if asks("side-band-64k") { Framing::SideBand } else { Framing::Plain };
            }
            let malformed =
                || GitError::BadRequest("A push must list its refs as `old-id new-id name`.".into());
            commands.updates.push(parse_update(update).ok_or_else(malformed)?);
        }
        Ok(commands)
    }
}

fn parse_update(line: &[u8]) -> Option<RefUpdate> {
    let mut fields = line.splitn_str(3, " ");
    let (old, new) = (parse_id(fields.next()?)?, parse_id(fields.next()?)?);
    // The report repeats the name, and must fit a packet too.
    let name = fields.next().filter(|name| name.len() < pkt_line::MAX_PAYLOAD / 2)?;
    Some(RefUpdate { name: name.into(), old, new })
}
