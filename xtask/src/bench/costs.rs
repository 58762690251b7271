//! What the dearest small requests cost: the hub's memory, the size of its answer, and the wait that they cause.

use std::io::Write;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use flate2::Compression;
use flate2::write::GzEncoder;
use hub_testkit::{Answer, Caller, SlowUpload, WorkTree, key_named};
use serde_json::json;

use crate::release_hub::ReleaseHub;

const MAX_GROWTH_BYTES: u64 = 100_000_000;
const MAX_ANSWER_BYTES: usize = 16 << 20;
const REPO: &str = "/bench/tried";
const API: &str = "/api/repos/bench/tried";

/// A hub of its own, with a public repo of one commit.
struct Trial {
    hub: ReleaseHub,
    owner: Caller,
    stranger: Caller,
    tree: WorkTree,
}

struct Cost {
    growth_bytes: u64,
    answer: Answer,
    time: Duration,
}

type Case = fn(&Trial) -> Result<Cost>;

const CASES: [(&str, Case); 9] = [
    ("a comment, during 8 unfinished bodies of 30 MiB with no account", |trial| {
        trial.during_uploads(8, 30 << 20)
    }),
    ("a comment, during 200 unfinished bodies of 1 MiB with no account", |trial| {
        trial.during_uploads(200, 1 << 20)
    }),
    ("a fetch request that would unpack to 100 MiB", Trial::packed_request),
    ("the diff of 10,000 paths of 25 kB", Trial::long_paths),
    ("a list of 40 release notes of 250 KiB", |trial| {
        trial.with_releases().measure_get("/releases?limit=1000")
    }),
    ("the hub's next answer, once 8 clients have left that list", Trial::abandoned_lists),
    ("a timeline with 2,000 replies to one comment", Trial::many_replies),
    ("the slowest write to another repo, during 5 edits of a thread of 8 MiB", Trial::during_edits),
    ("the owner's comment, once a stranger has filled the thread", Trial::after_filling),
];

/// `launch` starts a hub.
pub(super) fn run(launch: impl Fn() -> Result<ReleaseHub>) -> Result<()> {
    println!("| what | peak memory grew, MB | answer, kB | time, ms |\n|---|---|---|---|");
    for (what, case) in CASES {
        let Cost { growth_bytes, answer, time } = case(&Trial::on(launch()?)?)?;
        let size = answer.body.len();
        println!(
            "| {what} | {} | {:.1} | {:.1} |",
            growth_bytes / 1_000_000,
            size as f64 / 1e3,
            time.as_secs_f64() * 1e3
        );
        ensure!(growth_bytes < MAX_GROWTH_BYTES && size < MAX_ANSWER_BYTES, "{what}: it costs too much");
    }
    Ok(())
}

fn timed(request: impl FnOnce() -> Answer) -> (Answer, Duration) {
    let started = Instant::now();
    (request(), started.elapsed())
}

fn words(seed: usize) -> String {
    (0..36_000).map(|number| format!("w{:05} ", (seed * 1000 + number) % 4000 + seed * 1000)).collect()
}

impl Trial {
    fn on(hub: ReleaseHub) -> Result<Self> {
        hub.add_user("stranger")?;
        let owner = hub.owner();
        let stranger = hub.anonymous().signing_as("stranger", key_named("stranger"));
        let tree = WorkTree::init("main");
        tree.write("a", "one\n").commit("First");
        tree.push(&owner.git_url(&owner.create_repo("tried", "public")));
        owner.create(&format!("{API}/issues"), &json!({"title": "One"}), "number");
        Ok(Self { hub, owner, stranger, tree })
    }

    fn measure(&self, work: impl FnOnce() -> Result<(Answer, Duration)>) -> Result<Cost> {
        self.hub.wait_for_jobs()?;
        self.hub.forget_peak_memory()?;
        let before = self.hub.memory_bytes("VmHWM")?;
        let (answer, time) = work()?;
        Ok(Cost { growth_bytes: self.hub.memory_bytes("VmHWM")?.saturating_sub(before), answer, time })
    }

    fn measure_get(&self, path: &str) -> Result<Cost> {
        self.measure(|| Ok(timed(|| self.hub.anonymous().get(&format!("{API}{path}")).expect(200))))
    }

    fn comment(&self, sender: &Caller, body: &str) -> Answer {
        sender.post(&format!("{API}/issues/1/comments"), &json!({"body": body}))
    }

    fn during_uploads(&self, count: usize, size: usize) -> Result<Cost> {
        let nobody = self.owner.signing_as("nobody", key_named("nobody"));
        let body = vec![0; size];
        self.measure(|| {
            let begin = |number| {
                // Each comes from another address, as one address would soon have used up its share.
                let address = format!("192.0.2.{number}");
                SlowUpload::begin(
                    &nobody,
                    &format!("/no/such{number}/git-upload-pack"),
                    &[("X-Forwarded-For", &address)],
                    &body,
                )
            };
            let _unfinished: Vec<_> = (0..count).map(begin).collect();
            Ok(timed(|| self.comment(&self.owner, &"long ".repeat(10_000)).expect(201)))
        })
    }

    fn packed_request(&self) -> Result<Cost> {
        let mut packer = GzEncoder::new(Vec::new(), Compression::best());
        packer.write_all(&vec![b'0'; 100 << 20])?;
        let body = packer.finish()?;
        let send = || {
            self.hub.anonymous().send(
                "POST",
                &format!("{REPO}/git-upload-pack"),
                &[("content-encoding", "gzip")],
                &body,
            )
        };
        self.measure(|| Ok(timed(|| send().expect(413))))
    }

    fn long_paths(&self) -> Result<Cost> {
        let tree_of = |listing: String| {
            String::from_utf8_lossy(&self.tree.pipe(&["mktree"], listing.as_bytes())).trim().to_owned()
        };
        let blob = self.tree.git(&["rev-parse", "HEAD:a"]);
        let mut root = tree_of((0..100).map(|number| format!("100644 blob {blob}\tf{number}\n")).collect());
        root = tree_of((0..100).map(|number| format!("040000 tree {root}\td{number}\n")).collect());
        for _ in 0..100 {
            root = tree_of(format!("040000 tree {root}\t{}\n", "d".repeat(250)));
        }
        self.propose(&self.tree.git(&["commit-tree", "-p", "HEAD", "-m", "Deep", &root]));
        self.measure_get("/proposals/2/diff?limit=1000")
    }

    fn propose(&self, commit: &str) {
        self.tree.git(&["push", &self.stranger.git_url(REPO), &format!("{commit}:refs/for/main/topic")]);
    }

    fn with_releases(&self) -> &Self {
        for number in 0..40 {
            let release =
                json!({"tag": format!("v{number}"), "target": "main", "body": "a & b ".repeat(42_600)});
            self.owner.create(&format!("{API}/releases"), &release, "tag");
        }
        self
    }

    /// Anonymous callers have few permits, so the next one waits for any list that is still being made.
    fn abandoned_lists(&self) -> Result<Cost> {
        let anonymous = self.with_releases().hub.anonymous();
        let ask = |_| {
            let mut socket = TcpStream::connect(anonymous.address().trim_start_matches("http://"))?;
            write!(socket, "GET {API}/releases?limit=1000 HTTP/1.1\r\nHost: hub\r\n\r\n").map(|()| socket)
        };
        self.measure(|| {
            let sockets = (0..8).map(ask).collect::<Result<Vec<_>, _>>()?;
            std::thread::sleep(Duration::from_millis(20));
            drop(sockets);
            Ok(timed(|| anonymous.get(&format!("{API}/issues/1")).expect(200)))
        })
    }

    fn many_replies(&self) -> Result<Cost> {
        self.propose(&self.tree.write("a", "two\n").commit("Second"));
        let comments = format!("{API}/proposals/2/comments");
        self.stranger.create(&comments, &json!({"body": "Why?", "path": "a", "line": 1}), "id");
        for number in 0..2000 {
            self.stranger.create(
                &comments,
                &json!({"body": format!("{number} {}", "& ".repeat(500)), "reply_to": 1}),
                "id",
            );
        }
        self.measure_get("/proposals/2/timeline")
    }

    fn during_edits(&self) -> Result<Cost> {
        for seed in 0..32 {
            self.comment(&self.owner, &words(seed)).expect(201);
        }
        let other = format!("/api/repos{}/issues", self.stranger.create_repo("other", "private"));
        let owner = &self.owner;
        let stranger = &self.stranger;
        let edit = |seed| {
            drop(
                owner
                    .json("PATCH", &format!("{API}/issues/1/comments/1"), &json!({"body": words(seed)}))
                    .expect(200),
            )
        };
        self.measure(|| {
            std::thread::scope(|scope| {
                let editing = scope.spawn(|| (40..90).step_by(10).for_each(edit));
                let write = |number| {
                    timed(|| stranger.post(&other, &json!({"title": format!("{number}")})).expect(201))
                };
                let writes = (0_u32..).take_while(|_| !editing.is_finished()).map(write);
                writes.max_by_key(|(_, time)| *time).context("the edits ended before any other write")
            })
        })
    }

    fn after_filling(&self) -> Result<Cost> {
        let is_full = |number| self.comment(&self.stranger, &format!("Comment {number}")).status == 409;
        ensure!((0..20_000).any(is_full), "a stranger's comments have no limit");
        self.measure(|| Ok(timed(|| self.comment(&self.owner, "Still here.").expect(201))))
    }
}
