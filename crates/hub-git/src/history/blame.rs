mod walk;

use std::io::Write;

use bstr::ByteSlice;
use gix_hash::ObjectId;

use crate::Result;
use crate::error::GitError;
use crate::object::reader::{Reader, parse_id};
use crate::refs::revision::Target;

const MAX_IGNORE_FILE_BYTES: u64 = 1 << 20;

/// Consecutive lines that one commit last changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlameRange {
    pub commit: ObjectId,
    /// Counts from 1.
    pub first_line: usize,
    pub line_count: usize,
}

impl Reader {
    /// The commits that `.git-blame-ignore-revs` lists at `tip`.
    pub fn ignored_by_blame(&self, tip: ObjectId, decode: fn(&[u8]) -> String) -> Result<Vec<ObjectId>> {
        let root = self.root(Target::Commit(tip))?;
        let text = self.small_file(root, b".git-blame-ignore-revs", MAX_IGNORE_FILE_BYTES)?;
        Ok(parse_ignored(decode(&text.unwrap_or_default()).as_bytes()))
    }

    /// The ranges of the file at `path`, from top to bottom. A line that an `ignored` commit changed goes to the
    /// commit before it, where git can tell which line it was.
    pub fn blame(&self, tip: ObjectId, path: &[u8], ignored: &[ObjectId]) -> Result<Vec<BlameRange>> {
        let walked = match ignored.is_empty().then(|| self.blame_by_walking(tip, path)) {
            None | Some(Err(GitError::TooMuchToRead { .. })) => None,
            Some(walked) => walked?,
        };
        let mut ranges = walked.map_or_else(|| self.blame_by_git(tip, path, ignored), Ok)?;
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

    fn blame_by_git(&self, tip: ObjectId, path: &[u8], ignored: &[ObjectId]) -> Result<Vec<BlameRange>> {
        // Git passes over unknown commits in a file, while one in `--ignore-rev` makes it fail.
        let mut list = tempfile::NamedTempFile::new()?;
        list.write_all(String::from_iter(ignored.iter().map(|id| format!("{id}\n"))).as_bytes())?;
        let git = self.git().args(["blame", "--incremental", "--ignore-revs-file"]).arg(list.path());
        Ok(git.arg(tip.to_string()).path(path).output()?.lines().filter_map(parse_range).collect())
    }
}

/// Git refuses the whole file for one bad line. Here only that line is lost.
fn parse_ignored(text: &[u8]) -> Vec<ObjectId> {
    text.lines().filter_map(|line| parse_id(line.split_str("#").next()?.trim_ascii())).collect()
}

/// Reads `id old-line new-line count`. Git's other lines begin with a word, never with an id.
fn parse_range(line: &[u8]) -> Option<BlameRange> {
    let mut fields = line.split_str(" ");
    let commit = parse_id(fields.next()?)?;
    let mut numbers = fields.skip(1).map(|field| field.to_str().ok()?.parse().ok());
    Some(BlameRange { commit, first_line: numbers.next()??, line_count: numbers.next()?? })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(21), failure_persistence: None, ..Default::default() })]

        #[test]
        fn an_id_is_read_among_any_other_lines(id in "[0-9a-f]{40}", other in "[ -~]{0,39}", remark in "( ?#[ -~]*)?") {
            let text = format!("{other}\r\n# {id}\n {id}{remark}\r\n{other}");
            prop_assert_eq!(parse_ignored(text.as_bytes()), [id.parse::<ObjectId>().unwrap()]);
        }
    }
}
