use std::fs;

use crate::Result;
use crate::repository::Repository;

/// With fewer bytes of packs, git counts a clone's objects quickly without a bitmap.
const WORTH_A_BITMAP_BYTES: u64 = 1 << 20;

impl Repository {
    /// Keeps reads fast after pushes. It is safe beside reads and pushes, and quick when little is new.
    pub fn upkeep(&self) -> Result<()> {
        let steps = [
            self.git().args(["commit-graph", "write", "--reachable", "--changed-paths", "--split"]),
            self.git().args(["pack-refs", "--all"]),
            self.git()
                .config("gc.autoDetach=false")
                // Every push adds one pack.
                .config("gc.autoPackLimit=20")
                .config("gc.writeCommitGraph=false")
                .config("repack.updateServerInfo=false")
                .args(["gc", "--quiet"])
                .args((!self.lacks_bitmap()?).then_some("--auto")),
        ];
        // One odd commit may stop the commit-graph, and must not also stop repacking.
        steps.map(|step| step.stream()?.finish()).into_iter().collect()
    }

    fn lacks_bitmap(&self) -> Result<bool> {
        let mut size = 0;
        for file in fs::read_dir(self.folder.join("objects/pack"))? {
            let file = file?;
            if file.path().extension().is_some_and(|extension| extension == "bitmap") {
                return Ok(false);
            }
            size += file.metadata()?.len();
        }
        Ok(size >= WORTH_A_BITMAP_BYTES)
    }
}
