//! How far a backup, a restore or a check has come.

use std::io::{self, Read, Write};

const REPORT_EVERY_BYTES: u64 = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// For repacking, or another backup or check, to end.
    WaitingForMaintenance,
    Tables,
    /// Counted in bytes.
    Files,
    Repos,
}

pub trait Progress {
    fn begin(&self, stage: Stage, total: u64);
    fn advance(&self, by: u64);
}

/// For callers who do not ask.
impl Progress for () {
    fn begin(&self, _: Stage, _: u64) {}
    fn advance(&self, _: u64) {}
}

pub(super) fn copy_reporting(
    from: &mut impl Read,
    to: &mut impl Write,
    progress: &dyn Progress,
) -> io::Result<()> {
    while let count @ 1.. = io::copy(&mut from.take(REPORT_EVERY_BYTES), to)? {
        progress.advance(count);
    }
    Ok(())
}
