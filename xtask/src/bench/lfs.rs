//! One large object, sent and fetched by git-lfs, and what that adds to the hub's memory.

use std::fs::File;
use std::io::Write;

use anyhow::{Result, ensure};
use hub_testkit::{PUBLIC_URL, WorkTree, noise};

use super::measure::{heading, timed};
use crate::release_hub::ReleaseHub;

const OBJECT_MIB: usize = 1024;

pub(super) fn run() -> Result<()> {
    let hub = ReleaseHub::start()?;
    let owner = hub.owner();
    let tree = WorkTree::init("main");
    tree.git(&["lfs", "install", "--local"]);
    tree.git(&["lfs", "track", "*.bin"]);
    let path = tree.path().join("large.bin");
    let mut file = File::create(&path)?;
    let block = noise(1 << 20);
    (0..OBJECT_MIB).try_for_each(|_| file.write_all(&block))?;
    tree.commit("Large");
    // The hub sends the client to its public name, which leads nowhere but through this.
    tree.git(&["config", "http.proxy", owner.address()]);
    let remote = |name: &str| {
        let host = owner.address().trim_start_matches("http://");
        owner
            .git_url(&owner.create_repo(name, "private"))
            .replace(host, PUBLIC_URL.trim_start_matches("http://"))
    };
    tree.git(&["remote", "add", "origin", &remote("basic")]);
    tree.git(&["remote", "add", "resumable", &remote("resumable")]);

    heading("An LFS object of 1 GiB:", &["work", "time, s", "growth of the hub's peak, MB"]);
    let measure = |work: &str, arguments: &[&str]| {
        hub.forget_peak_memory()?;
        let before = hub.memory_bytes("VmRSS")?;
        let time = timed(|| tree.git(arguments)).0.as_secs_f64();
        let growth = hub.memory_bytes("VmHWM")?.saturating_sub(before) as f64 / 1e6;
        println!("| {work} | {time:.1} | {growth:.1} |");
        Ok::<_, anyhow::Error>(())
    };
    measure("upload", &["lfs", "push", "origin", "main"])?;
    measure(
        "upload that can be resumed",
        &["-c", "lfs.tustransfers=true", "lfs", "push", "resumable", "main"],
    )?;
    std::fs::remove_dir_all(tree.path().join(".git/lfs/objects"))?;
    std::fs::remove_file(&path)?;
    measure("download", &["lfs", "fetch", "origin", "main"])?;
    tree.git(&["lfs", "checkout"]);
    ensure!(path.metadata()?.len() == (OBJECT_MIB << 20) as u64, "the object did not come back");
    Ok(())
}
