//! What the audit puts in a repo, and how it names those things in calls. Each feature has one file here.

pub(super) mod accounts;
pub(super) mod checks;
mod feature;
mod import;
pub(super) mod inbox;
mod intel;
pub(super) mod lfs;
mod mists;
pub(super) mod orgs;
mod releases;
mod review;
mod sessions;
mod threads;
pub(super) mod webhooks;

pub(super) use self::feature::{Feature, Pick, Scratch, Seeder};
pub(super) use super::content::Audience;

/// In the order in which they are seeded.
pub(super) const FEATURES: [&dyn Feature; 10] = [
    &threads::Threads,
    &review::Review,
    &checks::Checks,
    &releases::Releases,
    &lfs::Lfs,
    &mists::Mists,
    &sessions::Sessions,
    &intel::Intel,
    &webhooks::Webhooks,
    &import::Import,
];
