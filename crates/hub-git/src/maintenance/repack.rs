use std::fs;

use crate::Result;
use crate::process::command::Git;
use crate::refs::lock::{RepoLock, remove_if_present, remove_locks_under};
use crate::repository::Repository;

/// With fewer bytes of packs, git counts a clone's objects quickly without a bitmap.
const WORTH_A_BITMAP_BYTES: u64 = 1 << 20;

/// With git's 10 bits, the filters wrongly suspect a few commits in a hundred, and each costs a walk some trees. The
/// file states the number, so any git reads it. Only a variable sets it, and a git that ignores that is merely slower.
const FILTER_BITS_PER_PATH: &str = "32";

const GC_CONFIG: [&str; 7] = [
    "gc.autoDetach=false",
    // Every push adds one pack.
    "gc.autoPackLimit=20",
    "gc.writeCommitGraph=false",
    "repack.updateServerInfo=false",
    // These three would lock refs without our own lock.
    "gc.packRefs=false",
    "gc.reflogExpire=never",
    "gc.reflogExpireUnreachable=never",
];

impl Repository {
    /// Keeps reads fast after pushes. It is safe beside reads and pushes, and quick when little is new.
    pub fn maintain(&self) -> Result<()> {
        let repo_lock = self.lock_packing()?;
        self.clear_packing_leftovers(&repo_lock)?;
        let run = |repo_lock: &RepoLock, git: Git| repo_lock.lend(git)?.stream()?.finish();
        let graph = self.git().args(["commit-graph", "write", "--reachable", "--changed-paths", "--split"]);
        let graph = graph.env("GIT_TEST_BLOOM_SETTINGS_BITS_PER_ENTRY", FILTER_BITS_PER_PATH);
        let gc = GC_CONFIG.into_iter().fold(self.git(), Git::config).args(["gc", "--quiet"]);
        // One odd commit may stop the commit-graph, and must not also stop repacking.
        let graphed = run(&repo_lock, graph).and_then(|()| self.store_last_commits());
        run(&self.lock_refs()?, self.git().args(["pack-refs", "--all"]))?;
        run(&repo_lock, gc.args((!self.lacks_bitmap()?).then_some("--auto"))).and(graphed)
    }

    /// What a git that died while packing has left.
    fn clear_packing_leftovers(&self, _: &RepoLock) -> Result<()> {
        remove_if_present(&self.folder.join("gc.pid"))?;
        remove_if_present(&self.folder.join("gc.pid.lock"))?;
        remove_locks_under(&self.folder.join("objects/info"))?;
        for file in fs::read_dir(self.folder.join("objects/pack"))? {
            let file = file?;
            if file.file_name().to_string_lossy().trim_start_matches('.').starts_with("tmp") {
                remove_if_present(&file.path())?;
            }
        }
        Ok(())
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
