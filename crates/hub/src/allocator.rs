//! Keeping glibc's allocator from holding on to memory.

use std::os::unix::process::CommandExt;
use std::process::Command;

const ARENAS: &str = "MALLOC_ARENA_MAX";

/// Glibc makes eight arenas for each core, and each keeps the room of the largest page that it ever held. Safe code
/// can change that only by starting again with this variable set. If that fails, the hub merely takes more memory.
pub(crate) fn restart_with_an_arena_per_core() {
    if !cfg!(all(target_os = "linux", target_env = "gnu")) || std::env::var_os(ARENAS).is_some() {
        return;
    }
    let mut arguments = std::env::args_os();
    if let (Ok(program), Ok(cores), Some(name)) =
        (std::env::current_exe(), std::thread::available_parallelism(), arguments.next())
    {
        drop(Command::new(program).arg0(name).args(arguments).env(ARENAS, cores.to_string()).exec());
    }
}
