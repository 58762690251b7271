//! `hub repo migrate` from a Gitea on loopback.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::measure::{heading, timed};
use super::{gitea, issues, process};
use crate::release_hub::ReleaseHub;

/// Each has a text of 60 words, a label and a comment.
pub fn run(count: u64) -> Result<()> {
    let (source, owner) = gitea::start()?;
    owner.call("POST", "user/repos", &json!({"name": "repo", "auto_init": true, "private": true}));
    owner.call("POST", "repos/bench/repo/labels", &json!({"name": "bug", "color": "#ee0701"}));
    let rows = String::from_iter((1..=count).map(|n| {
        let [title, body] = issues::text(n);
        let [_, comment] = issues::text(count + n);
        let time = 1_600_000_000 + 60 * n;
        format!(
            "INSERT INTO issue (id, repo_id, \"index\", poster_id, name, content, is_closed, is_pull, num_comments, created_unix, \
             updated_unix) VALUES ({n}, 1, {n}, 1, '{title}', '{body}', {n} % 3 = 0, 0, 1, {time}, {time});
             INSERT INTO issue_label (issue_id, label_id) VALUES ({n}, 1);
             INSERT INTO comment (type, poster_id, issue_id, content, created_unix, updated_unix)
             VALUES (0, 1, {n}, '{comment}', {time}, {time});"
        )
    }));
    source.execute(&format!("BEGIN; {rows} COMMIT;"));

    let hub = ReleaseHub::launch("unset HUB_PUBLIC_URL; exec \"$HUB\" serve --registration open")?;
    let client = format!("--url {} --config-dir client", hub.anonymous().address());
    ensure!(
        hub.shell(&format!("\"$HUB\" auth register --handle mia {client}")).output()?.status.success(),
        "cannot register"
    );
    heading(&format!("Migrating {count} issues, in s:"), &["run", "time", "Gitea's CPU", "the hub's CPU"]);
    for name in ["first", "again, with nothing new"] {
        let cpu = || anyhow::Ok([process::cpu_time(source.id())?, process::cpu_time(hub.id())?]);
        let [theirs, ours] = cpu()?;
        let mut migrate =
            hub.shell(&format!("\"$HUB\" repo migrate --json {}{} {client}", source.url, gitea::HOME));
        let (time, output) = timed(|| migrate.env("HUB_MIGRATE_TOKEN", &owner.token).output());
        let output = output?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let report: Value = serde_json::from_slice(&output.stdout)?;
        let counts = report.pointer("/repos/0/counts").and_then(Value::as_array);
        for kind in ["issues", "comments"] {
            let whole = json!({"name": kind, "source": count, "hub": count});
            ensure!(
                counts.is_some_and(|counts| counts.contains(&whole)),
                "some {kind} are lacking: {report}"
            );
        }
        let [theirs_after, ours_after] = cpu()?;
        let [time, theirs, ours] =
            [time, theirs_after.saturating_sub(theirs), ours_after.saturating_sub(ours)]
                .map(|it| it.as_secs_f64());
        println!("| {name} | {time:.1} | {theirs:.1} | {ours:.1} |");
    }
    Ok(())
}
