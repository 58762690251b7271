//! Each limit, on a hub whose memory is capped: a usual size, ten times that, and too much.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hub_testkit::{Answer, Caller, WorkTree, key_named, noise};
use serde_json::json;

use crate::release_hub::ReleaseHub;
use crate::text;

const MEMORY_CAP_MIB: u64 = 512;
const TIME_CAP: Duration = Duration::from_secs(20);
const TRIES: usize = 3;
const FLAGS: &str = "--max-push-mib 64 --max-asset-mib 24 --registration open --registrations-per-hour 1000";

/// What the hub said, and how long that took.
type Tried = (String, Duration);

struct Limit {
    what: &'static str,
    usual: usize,
    too_much: usize,
    /// What the hub says only past the limit.
    refusal: &'static str,
    /// Gets the owner, a new repo's path, and the size.
    attempt: fn(&Caller, &str, usize) -> Tried,
}

const LIMITS: [Limit; 7] = [
    Limit { what: "push, MiB", usual: 4, too_much: 80, refusal: "limit of 64 MiB", attempt: push },
    Limit { what: "asset, MiB", usual: 2, too_much: 30, refusal: "limit of 24 MiB", attempt: asset },
    Limit {
        what: "body of an issue, KiB",
        usual: 20,
        too_much: 1030,
        refusal: "limit of 1 MiB",
        attempt: body,
    },
    Limit { what: "headers, KiB", usual: 4, too_much: 100, refusal: "limit of 64 KiB", attempt: headers },
    Limit { what: "Markdown, nested lists", usual: 4, too_much: 1000, refusal: "100 deep", attempt: nesting },
    Limit {
        what: "diff, changed lines",
        usual: 250,
        too_much: 50_000,
        refusal: "cut after 3,000 lines",
        attempt: diff,
    },
    Limit {
        what: "registrations",
        usual: 20,
        too_much: 400,
        refusal: "1000 registrations",
        attempt: register,
    },
];

pub fn run() -> Result<()> {
    // Trusting loopback as a proxy lets a case send from several addresses.
    let launch = || {
        ReleaseHub::launch(&format!(
            "ulimit -d {}; exec \"$HUB\" serve {FLAGS} --trusted-proxy 127.0.0.1",
            MEMORY_CAP_MIB << 10
        ))
    };
    let hub = launch()?;
    println!("With {MEMORY_CAP_MIB} MiB of memory and {FLAGS}; the best of {TRIES}, in ms:\n");
    println!(
        "| what | usual | time | ten times that | ratio | too much | refused in |\n|---|---|---|---|---|---|---|"
    );
    let owner = hub.owner();
    let mut repos = 0..;
    for Limit { what, usual, too_much, refusal, attempt } in LIMITS {
        let mut best = |size: usize| {
            let mut best = TIME_CAP;
            for repo in repos.by_ref().take(TRIES) {
                hub.wait_for_jobs()?;
                let (said, time) = attempt(&owner, &owner.create_repo(&format!("r{repo}"), "private"), size);
                ensure!(said.contains(refusal) == (size == too_much), "{what}, {size}: {said:.9000}");
                ensure!(time < TIME_CAP, "{what}, {size}: it took {time:?}");
                best = best.min(time);
            }
            Ok(best.as_secs_f64() * 1e3)
        };
        let small = best(usual)?;
        let large = best(10 * usual)?;
        let refused = best(too_much)?;
        println!(
            "| {what} | {usual} | {small:.1} | {large:.1} | {:.1} | {too_much} | {refused:.1} |",
            large / small
        );
    }
    println!("\nThe hub's peak was {}.", hub.memory("VmHWM")?);
    drop(hub);
    println!("\nOnce each, on a new hub:\n");
    super::costs::run(launch)
}

fn timed(request: impl FnOnce() -> Answer) -> Tried {
    let started = Instant::now();
    let answer = request();
    let time = started.elapsed();
    assert!(answer.status < 300 || [413, 429, 431].contains(&answer.status), "{answer:?}");
    (answer.text(), time)
}

fn push(owner: &Caller, repo: &str, mebibytes: usize) -> Tried {
    let tree = WorkTree::init("main");
    tree.git(&["config", "core.compression", "0"]);
    tree.write("noise", noise(mebibytes << 20)).commit("Noise");
    let started = Instant::now();
    let said = tree.attempt(&["push", &owner.git_url(repo), "main"]);
    assert!(said.as_ref().err().is_none_or(|why| why.contains("limit")), "{said:?}");
    (said.unwrap_or_else(|why| why), started.elapsed())
}

fn asset(owner: &Caller, repo: &str, mebibytes: usize) -> Tried {
    commit(owner, repo, "README", "text");
    let releases = format!("/api/repos{repo}/releases");
    let content = noise(mebibytes << 20);
    owner.create(&releases, &json!({"tag": "v1", "target": "main"}), "tag");
    timed(|| owner.send("POST", &format!("{releases}/v1/assets/file"), &[], &content))
}

fn body(owner: &Caller, repo: &str, kibibytes: usize) -> Tried {
    let words: String = (0..kibibytes * 128).map(|number| format!("w{:06} ", number % 2000)).collect();
    timed(|| owner.post(&format!("/api/repos{repo}/issues"), &json!({"title": "Long", "body": words})))
}

fn headers(owner: &Caller, repo: &str, kibibytes: usize) -> Tried {
    let padding = "x".repeat(kibibytes << 10);
    timed(|| owner.send("GET", &format!("/api/repos{repo}"), &[("x-padding", &padding)], b""))
}

fn nesting(owner: &Caller, repo: &str, depth: usize) -> Tried {
    let list: String = (0..depth).map(|level| format!("{}- item\n", "  ".repeat(level))).collect();
    commit(owner, repo, "list.md", &list);
    timed(|| owner.get(&format!("{repo}/view/main/list.md")))
}

fn diff(owner: &Caller, repo: &str, lines: usize) -> Tried {
    let code: String = (0..lines).map(|number| format!("const C{number}: u32 = {number};\n")).collect();
    let id = commit(owner, repo, "code.rs", &code);
    timed(|| owner.get(&format!("{repo}/commits/{id}")))
}

/// Past the limit, the time is that of the one refusal.
fn register(owner: &Caller, repo: &str, count: usize) -> Tried {
    let mut total = Duration::ZERO;
    for number in 0..count {
        let handle = format!("{}-{number}", repo.rsplit('/').next().unwrap_or_default());
        let proof = owner.prove(&key_named(&handle));
        let fields =
            ["challenge_token", "public_key_b64", "signature_b64"].map(|name| (name, text(&proof, name)));
        let body = fields.into_iter().chain([("handle", handle.as_str())]).collect();
        let (said, time) = timed(|| owner.post("/api/auth/verify", &body));
        if !said.contains(&handle) {
            return (said, time);
        }
        total += time;
    }
    (String::new(), total)
}

fn commit(owner: &Caller, repo: &str, path: &str, content: &str) -> String {
    let tree = WorkTree::init("main");
    let id = tree.write(path, content).commit("One file");
    tree.push(&owner.git_url(repo));
    id
}
