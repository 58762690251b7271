//! Reading the user's text, and printing results and progress.

pub(crate) mod browser;
pub(crate) mod failure;
pub(crate) mod output;
pub(crate) mod progress;
pub(crate) mod qr;
pub(crate) mod text;
