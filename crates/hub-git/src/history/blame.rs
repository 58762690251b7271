use bstr::ByteSlice;
use gix_hash::ObjectId;

use crate::Result;
use crate::object::reader::{Reader, parse_id};

/// Consecutive lines that one commit last changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlameRange {
    pub commit: ObjectId,
    /// Counts from 1.
    pub first_line: usize,
    pub line_count: usize,
}

impl Reader {
    /// The ranges of the file at `path`, from top to bottom.
    pub fn blame(&self, tip: ObjectId, path: &[u8]) -> Result<Vec<BlameRange>> {
        let output = self.git().args(["blame", "--incremental", &tip.to_string()]).path(path).output()?;
        let mut ranges: Vec<BlameRange> = output.lines().filter_map(parse_range).collect();
        ranges.sort_by_key(|range| range.first_line);
        ranges.dedup_by(|next, previous| {
            let continues = next.commit == previous.commit;
            if continues {
                previous.line_count += next.line_count;
            }
            continues
        });
        Ok(ranges)
    }
}

/// Reads `id old-line new-line count`. Git's other lines begin with a word, never with an id.
fn parse_range(line: &[u8]) -> Option<BlameRange> {
    let mut fields = line.split_str(" ");
    let commit = parse_id(fields.next()?)?;
    let mut numbers = fields.skip(1).map(|field| field.to_str().ok()?.parse().ok());
    Some(BlameRange { commit, first_line: numbers.next()??, line_count: numbers.next()?? })
}
