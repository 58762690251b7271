use std::cmp::Reverse;
use std::collections::BTreeMap;

use hub_git::model::ByteSlice;
use serde::{Deserialize, Serialize};

use super::{DAY, RECENT};
use crate::change_log::CommitChanges;
use crate::delta::How;
use crate::history::History;
use crate::oid::Oid;

const PERIODS: usize = 24;

#[derive(Serialize, Deserialize)]
pub struct Velocity {
    /// The busiest lately comes first.
    pub folders: Vec<FolderFlow>,
    /// Newest first.
    pub periods: Vec<Flow>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct FolderFlow {
    pub path: Vec<u8>,
    pub recent: Flow,
    pub before: Flow,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Flow {
    pub added: u32,
    pub removed: u32,
}

impl Velocity {
    pub const PERIOD_SECONDS: i64 = 30 * DAY;

    pub(super) fn of(history: &History, entries: &[(Oid, &CommitChanges)]) -> Self {
        let mut folders = BTreeMap::<&[u8], FolderFlow>::new();
        let mut periods = vec![Flow::default(); PERIODS];
        for (_, entry) in entries {
            let age = history.latest().saturating_sub(entry.time).max(0);
            for change in entry
                .symbols
                .iter()
                .filter(|change| !change.is_test && matches!(change.how, How::Added | How::Removed))
            {
                let count = |flow: &mut Flow| {
                    *if change.how == How::Added { &mut flow.added } else { &mut flow.removed } += 1
                };
                periods.get_mut((age / Self::PERIOD_SECONDS) as usize).into_iter().for_each(count);
                if age < 2 * RECENT {
                    let path = change.key.path.rsplit_once_str("/").unwrap_or_default().0;
                    let folder = folders
                        .entry(path)
                        .or_insert_with(|| FolderFlow { path: path.into(), ..Default::default() });
                    count(if age < RECENT { &mut folder.recent } else { &mut folder.before });
                }
            }
        }
        let mut folders: Vec<_> = folders.into_values().collect();
        folders.sort_by_key(|folder| {
            Reverse([folder.recent, folder.before].map(|flow| flow.added + flow.removed))
        });
        Self { folders, periods }
    }
}
