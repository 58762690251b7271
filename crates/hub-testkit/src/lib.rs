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
mod hub;

pub use crate::answer::Answer;
pub use crate::browser::Browser;
pub use crate::caller::{Caller, FILE_FORM_TYPE, Proof, key_named};
pub use crate::git::WorkTree;
pub use crate::hub::{Options, TestHub, eventually};
