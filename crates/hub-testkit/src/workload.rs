//! Pushes, merges, a merge queue, uploads and deletes, all at once, with a ledger of what the hub acknowledged.

mod deliveries;
mod queue;
mod verify;

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use serde_json::{Value, json};

pub use self::deliveries::{add_webhooks, verify_deliveries};
pub use self::verify::verify;
use crate::{Caller, WorkTree, lfs_oid, noise};

/// The account that a workload needs.
pub const WORKER: &str = "worker";
const BRANCHES_A_PUSH: u32 = 20;

/// Each names a step by its number. Of the assets, LFS objects and repos, those with odd numbers are deleted again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ack {
    Pushed(u32),
    Proposed(u32),
    Merged(u32),
    Queued(u32),
    Published(u32),
    Uploaded(u32),
    AssetDeleted(u32),
    LfsStored(u32),
    LfsDeleted(u32),
    RepoFilled(u32),
    RepoDeleted(u32),
}

type Step = fn(&Workload, &Caller, &WorkTree, u32) -> Result<(), String>;

pub struct Workload {
    workers: [(Step, Mutex<WorkTree>, AtomicU32); 5],
    ledger: Mutex<Vec<Ack>>,
    is_ending: AtomicBool,
}

impl Workload {
    pub fn prepare(owner: &Caller) -> Self {
        let steps: [(Step, _); 5] = [
            (Self::push, "pushed"),
            (Self::merge, "merged"),
            (Self::queue, "queued"),
            (Self::upload, "released"),
            (Self::delete, "spare"),
        ];
        let workers = steps.map(|(step, repo)| {
            let tree = WorkTree::init("main");
            tree.write("README", repo).commit("0");
            tree.push(&owner.git_url(&owner.create_repo(repo, "private")));
            (step, Mutex::new(tree), AtomicU32::new(1))
        });
        queue::require_check(owner);
        Self { workers, ledger: Mutex::default(), is_ending: AtomicBool::new(false) }
    }

    pub fn ledger(&self) -> Vec<Ack> {
        self.ledger.lock().unwrap().clone()
    }

    /// Works through the callers in turn, until `meanwhile` returns. Then `end` runs while steps are running, and
    /// only from then on may a step fail.
    pub fn run<T>(&self, owners: &[Caller], meanwhile: impl FnOnce() -> T, end: impl FnOnce()) -> T {
        struct Ending<'a>(&'a AtomicBool);
        impl Drop for Ending<'_> {
            fn drop(&mut self) {
                self.0.store(true, SeqCst);
            }
        }
        self.is_ending.store(false, SeqCst);
        std::thread::scope(|scope| {
            let ending = Ending(&self.is_ending);
            for (step, tree, count) in &self.workers {
                scope.spawn(move || {
                    let tree = tree.lock().unwrap();
                    while !self.is_ending.load(SeqCst) {
                        let number = count.fetch_add(1, SeqCst);
                        let outcome = step(self, &owners[number as usize % owners.len()], &tree, number);
                        assert!(outcome.is_ok() || self.is_ending.load(SeqCst), "step {number}: {outcome:?}");
                    }
                });
            }
            let result = meanwhile();
            drop(ending);
            end();
            result
        })
    }

    fn push(&self, owner: &Caller, tree: &WorkTree, number: u32) -> Result<(), String> {
        tree.write("data", content(number, 100_000)).commit(&number.to_string());
        let url = remote(owner, "pushed");
        let branches: Vec<_> = (0..BRANCHES_A_PUSH).map(|each| format!("HEAD:refs/heads/b{each}")).collect();
        let branches: Vec<_> = branches.iter().map(String::as_str).collect();
        tree.attempt(&[&["push", &url, "main"], &branches[..]].concat())?;
        self.note(Ack::Pushed(number))
    }

    fn merge(&self, owner: &Caller, tree: &WorkTree, number: u32) -> Result<(), String> {
        let name = format!("f{number}");
        let proposals = format!("/api/repos/{WORKER}/merged/proposals");
        tree.git(&["switch", "--detach", "main"]);
        tree.write(&name, &name).commit(&name);
        let push = |to: String| tree.attempt(&["push", &remote(owner, "merged"), &format!("HEAD:{to}")]);
        let proposal = if number.is_multiple_of(2) {
            let said = push(format!("refs/for/main/{name}"))?;
            said.split("Proposal #").nth(1).unwrap().split(':').next().unwrap().to_owned()
        } else {
            push(format!("refs/heads/{name}"))?;
            post(owner, &proposals, &json!({"title": name, "from_branch": name}))?["number"].to_string()
        };
        self.note(Ack::Proposed(number))?;
        let method = ["merge", "squash", "rebase"][number as usize % 3];
        post(owner, &format!("{proposals}/{proposal}/merge"), &json!({"method": method}))?;
        self.note(Ack::Merged(number))
    }

    fn upload(&self, owner: &Caller, _: &WorkTree, number: u32) -> Result<(), String> {
        let releases = format!("/api/repos/{WORKER}/released/releases");
        post(owner, &releases, &json!({"tag": format!("v{number}"), "target": "main"}))?;
        self.note(Ack::Published(number))?;
        let asset = format!("{releases}/v{number}/assets/file");
        send(owner, "POST", &asset, &content(number, verify::ASSET_BYTES))?;
        self.note(Ack::Uploaded(number))?;
        if number % 2 == 1 {
            send(owner, "DELETE", &asset, b"")?;
            self.note(Ack::AssetDeleted(number))?;
        }
        self.store_in_lfs(owner, number)
    }

    /// Every third object comes in two parts, as one that is resumed does.
    fn store_in_lfs(&self, owner: &Caller, number: u32) -> Result<(), String> {
        let object = content(number, verify::LFS_BYTES);
        let oid = lfs_oid(&object);
        let lfs = format!("/{WORKER}/released.git/info/lfs");
        if number.is_multiple_of(3) {
            let path = format!("{lfs}/uploads/{oid}/{}", object.len());
            let half = object.len() / 2;
            for (offset, part) in [(0, &object[..half]), (half, &object[half..])] {
                send_with(owner, "PATCH", &path, &[("upload-offset", &offset.to_string())], part)?;
            }
        } else {
            send(owner, "PUT", &format!("{lfs}/objects/{oid}"), &object)?;
        }
        self.note(Ack::LfsStored(number))?;
        if number % 2 == 1 {
            send(owner, "DELETE", &format!("/api/repos/{WORKER}/released/settings/lfs/{oid}"), b"")?;
            self.note(Ack::LfsDeleted(number))?;
        }
        Ok(())
    }

    fn delete(&self, owner: &Caller, tree: &WorkTree, number: u32) -> Result<(), String> {
        let name = format!("r{number}");
        post(owner, "/api/repos", &json!({"name": name}))?;
        tree.attempt(&["push", &remote(owner, &name), "main"])?;
        self.note(Ack::RepoFilled(number))?;
        if number % 2 == 1 {
            send(owner, "DELETE", &format!("/api/repos/{WORKER}/{name}"), b"")?;
            self.note(Ack::RepoDeleted(number))?;
        }
        Ok(())
    }

    fn note(&self, ack: Ack) -> Result<(), String> {
        self.ledger.lock().map(|mut ledger| ledger.push(ack)).map_err(|error| error.to_string())
    }
}

fn content(number: u32, length: usize) -> Vec<u8> {
    noise(length).into_iter().zip(number.to_le_bytes().into_iter().cycle()).map(|(a, b)| a ^ b).collect()
}

fn remote(owner: &Caller, repo: &str) -> String {
    owner.git_url(&format!("/{WORKER}/{repo}"))
}

fn post(owner: &Caller, path: &str, body: &Value) -> Result<Value, String> {
    Ok(serde_json::from_slice(&send(owner, "POST", path, body.to_string().as_bytes())?).unwrap())
}

fn send(owner: &Caller, method: &str, path: &str, body: &[u8]) -> Result<Vec<u8>, String> {
    send_with(owner, method, path, &[], body)
}

fn send_with(
    owner: &Caller,
    method: &str,
    path: &str,
    headers: &[(&str, &str)],
    body: &[u8],
) -> Result<Vec<u8>, String> {
    let answer = owner.try_send(method, path, headers, body).map_err(|error| format!("{path}: {error}"))?;
    assert!(answer.status < 300, "{method} {path}: {answer:?}");
    Ok(answer.body)
}
