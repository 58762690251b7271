//! A real hub on a loopback port, clients that sign, and stock git: the parts that tests and the audit share.
#![expect(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    reason = "a broken fixture should stop the test at once"
)]

mod answer;
mod browser;
mod caller;
mod database;
mod git;
mod gitea;
mod hub;
mod installation;
mod lfs;
mod passkey;
mod programs;
mod runner;
mod sinks;
mod soak;
mod ssh;
mod upload;
pub mod workload;

pub use crate::answer::Answer;
pub use crate::browser::Browser;
pub use crate::caller::{Caller, FILE_FORM_TYPE, Proof, key_named};
pub use crate::database::Database;
pub use crate::git::WorkTree;
pub use crate::gitea::{Gitea, GiteaUser};
pub use crate::hub::{Options, TestHub, eventually};
pub use crate::installation::{Installation, Node, PUBLIC_URL};
pub use crate::lfs::{lfs_oid, lfs_pointer};
pub use crate::passkey::Passkey;
pub use crate::programs::{has_program, has_sandbox, python_with, skip_for_lack_of};
pub use crate::runner::LeasedJob;
pub use crate::sinks::{MAIL_FROM, Received, Reception, Sink};
pub use crate::soak::{Soaked, soak};
pub use crate::ssh::{SshChannel, SshConnection, SshOutput};
pub use crate::upload::SlowUpload;

/// Bytes that do not compress, the same on every run.
pub fn noise(length: usize) -> Vec<u8> {
    let states = std::iter::successors(Some(88_172_645_463_325_252_u64), |state| {
        let state = state ^ (state << 13);
        let state = state ^ (state >> 7);
        Some(state ^ (state << 17))
    });
    let mut bytes = Vec::with_capacity(length + 8);
    states.take(length.div_ceil(8)).for_each(|state| bytes.extend_from_slice(&state.to_le_bytes()));
    bytes.truncate(length);
    bytes
}
