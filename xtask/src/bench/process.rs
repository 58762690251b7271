//! What Linux's `/proc` says of a server.

use std::time::Duration;

use anyhow::{Context, Result};

const TICK: Duration = Duration::from_millis(10);

/// Its own, and that of the children that it has waited for.
pub(super) fn cpu_time(id: u32) -> Result<Duration> {
    let stat = std::fs::read_to_string(format!("/proc/{id}/stat"))?;
    let (_, fields) = stat.rsplit_once(')').context("a process has no name")?;
    let ticks = fields.split_whitespace().skip(11).take(4).map(str::parse::<u32>).sum::<Result<u32, _>>()?;
    Ok(TICK * ticks)
}

pub(super) fn wait_until_idle(id: u32) -> Result<()> {
    for _ in 0..600 {
        let before = cpu_time(id)?;
        std::thread::sleep(Duration::from_secs(2));
        if cpu_time(id)? <= before + 2 * TICK {
            break;
        }
    }
    Ok(())
}

pub(crate) fn memory_bytes(id: u32, field: &str) -> Result<u64> {
    let status =
        std::fs::read_to_string(format!("/proc/{id}/status")).context("memory is read from Linux's /proc")?;
    let line = status.lines().find_map(|line| line.strip_prefix(field)).context("no such field")?;
    let kib: u64 = line.trim_matches(|c: char| !c.is_ascii_digit()).parse()?;
    Ok(kib * 1024)
}
