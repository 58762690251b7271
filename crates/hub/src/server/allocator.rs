//! Keeping glibc's allocator from holding on to memory.

use std::os::unix::process::CommandExt;
use std::process::Command;

const ARENAS: &str = "MALLOC_ARENA_MAX";
/// Left alone, these grow with the largest block that was ever freed.
const THRESHOLDS: [(&str, &str); 2] =
    [("MALLOC_MMAP_THRESHOLD_", "262144"), ("MALLOC_TRIM_THRESHOLD_", "1048576")];

/// Glibc makes eight arenas for each core, and each keeps the room of the largest page that it ever held. Safe code
/// can change that only by starting again with these variables set. If that fails, the hub merely takes more memory.
pub(crate) fn restart_with_frugal_settings() {
    if !cfg!(all(target_os = "linux", target_env = "gnu")) || std::env::var_os(ARENAS).is_some() {
        return;
    }
    let mut arguments = std::env::args_os();
    if let (Ok(program), Ok(cores), Some(name)) =
        (std::env::current_exe(), std::thread::available_parallelism(), arguments.next())
    {
        drop(
            Command::new(program)
                .arg0(name)
                .args(arguments)
                .env(ARENAS, cores.to_string())
                .envs(THRESHOLDS)
                .exec(),
        );
    }
}
