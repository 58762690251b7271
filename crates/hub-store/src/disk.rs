//! What the hub keeps in files.

pub(crate) mod data_folder;
pub(crate) mod host_key;
pub(crate) mod uploads;
