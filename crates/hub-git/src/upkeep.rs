use crate::Result;
use crate::repository::Repository;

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
                .args(["gc", "--auto", "--quiet"]),
        ];
        // One odd commit may stop the commit-graph, and must not also stop repacking.
        steps.map(|step| step.stream()?.finish()).into_iter().collect()
    }
}
