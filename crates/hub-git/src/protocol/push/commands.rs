//! The list of ref updates that opens a push.

use std::io::Read;

use bstr::{BString, ByteSlice};

use super::list_space::{ListSpace, Reservation};
use crate::Result;
use crate::error::GitError;
use crate::object::reader::parse_id;
use crate::protocol::pkt_line;
use crate::refs::update::RefUpdate;

/// For all of a push's options together.
const MAX_OPTION_BYTES: usize = 1 << 20;

/// How the client asked to be answered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Framing {
    Silent,
    Plain,
    SideBand,
}

pub(super) struct Commands {
    /// These are made all together, or not at all.
    pub(super) updates: Vec<RefUpdate>,
    /// Refs that are answered on their own, whatever becomes of the rest.
    pub(super) set_aside: Vec<(BString, Verdict)>,
    /// Whether the client wants nothing to change if any one ref is refused.
    pub(super) is_atomic: bool,
    /// Whether a pack follows, as it does unless every ref is deleted.
    pub(super) has_pack: bool,
    pub(super) framing: Framing,
    pub(super) is_from_shallow_clone: bool,
    /// What was given to `git push -o`.
    pub(super) options: Vec<BString>,
    reservation: Reservation,
}

#[derive(Clone, Copy)]
pub(super) enum Verdict {
    Unchanged,
    Refused(&'static str),
}

impl Commands {
    pub(super) fn read(input: &mut dyn Read, max_bytes: usize, space: &ListSpace) -> Result<Self> {
        let mut commands = Self {
            updates: Vec::new(),
            set_aside: Vec::new(),
            is_atomic: false,
            has_pack: false,
            framing: Framing::Silent,
            is_from_shallow_clone: false,
            options: Vec::new(),
            reservation: Reservation::new(space),
        };
        let mut has_options = false;
        let mut size = 0;
        while let Some(line) = pkt_line::read(input)? {
            size += line.len();
            if size > max_bytes {
                let limit = max_bytes >> 20;
                return Err(GitError::BadRequest(format!(
                    "The list of refs is over {limit} MiB: push it in parts."
                )));
            }
            commands.reservation.grow_to(size)?;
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
            commands.is_atomic |= asks("atomic");
            has_options |= asks("push-options");
            let malformed =
                || GitError::BadRequest("A push must list its refs as `old-id new-id name`.".into());
            commands.updates.push(parse_update(update).ok_or_else(malformed)?);
        }
        commands.has_pack = commands.updates.iter().any(|update| !update.new.is_null());
        if has_options {
            commands.options = read_options(input)?;
        }
        Ok(commands)
    }

    /// Takes out of `updates` each one for which `judge` has a verdict.
    pub(super) fn set_aside(&mut self, judge: impl Fn(&RefUpdate) -> Option<Verdict>) {
        self.updates.retain(|update| {
            let verdict = judge(update);
            self.set_aside.extend(verdict.map(|verdict| (update.name.clone(), verdict)));
            verdict.is_none()
        });
    }
}

fn read_options(input: &mut dyn Read) -> Result<Vec<BString>> {
    let mut options = Vec::new();
    let mut size = 0;
    while let Some(option) = pkt_line::read(input)? {
        size += option.len() + size_of::<BString>();
        if size > MAX_OPTION_BYTES {
            let limit = MAX_OPTION_BYTES >> 20;
            return Err(GitError::BadRequest(format!("The push's options are over {limit} MiB.")));
        }
        options.push(option.into());
    }
    Ok(options)
}

fn parse_update(line: &[u8]) -> Option<RefUpdate> {
    let mut fields = line.splitn_str(3, " ");
    let old = parse_id(fields.next()?)?;
    let new = parse_id(fields.next()?)?;
    // The report repeats the name, and must fit a packet too.
    let name = fields.next().filter(|name| name.len() < pkt_line::MAX_PAYLOAD / 2)?;
    Some(RefUpdate { name: name.into(), old, new })
}
