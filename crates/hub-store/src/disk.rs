//! What the hub keeps in files.

pub(crate) mod data_folder;
pub(crate) mod uploads;
