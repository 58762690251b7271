//! Running a hub: its data, its faults and its limits.

pub(crate) mod backup;
pub(crate) mod costs;
pub(crate) mod data_folder;
pub(crate) mod faults;
pub(crate) mod load;
pub(crate) mod nodes;
pub(crate) mod openapi;
pub(crate) mod operating;
