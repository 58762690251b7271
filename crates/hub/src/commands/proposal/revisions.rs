//! `hub proposal revisions`.

use anyhow::Result;
use hub_http::Href;

use crate::client::responses::{Contribution, Revision, RevisionClaims};
use crate::commands::in_repo::InRepo;
use crate::commands::thread_name::Found;
use crate::ui::output::table;

pub(super) fn show(repo: &InRepo, found: Found) -> Result<()> {
    let path = Href::root().join(found.path().trim_start_matches('/')).join("revisions");
    let list = repo.list::<Revision>(&path, "", usize::MAX)?;
    let row = |each: &Revision| {
        [
            each.number.to_string(),
            format!("{:.8}", each.head),
            each.kind.replace('_', " "),
            each.pushed_by.handle.clone(),
            each.pushed_at.clone(),
        ]
    };
    let rows = table(&Vec::from_iter(list.items.iter().map(row)));
    let mut lines = Vec::new();
    for (row, revision) in rows.lines().zip(&list.items) {
        lines.push(row.to_owned());
        lines.extend(revision.verified.iter().map(|each| format!("    verified  {}", facts(each))));
        lines.extend(claims(&revision.claimed).map(|claim| format!("    claimed   {claim}")));
    }
    repo.output.show(&list.json, lines.join("\n"))
}

fn facts(Contribution { pusher, commit_count, assigned_issues, sessions }: &Contribution) -> String {
    let operator = pusher.spawned_by.as_ref().map(|operator| format!(" for {operator}")).unwrap_or_default();
    let commits = if *commit_count == 1 { "commit" } else { "commits" };
    let mut text = format!("{}{operator} pushed {commit_count} {commits}", pusher.handle);
    text.extend(
        assigned_issues
            .iter()
            .map(|each| format!(", assigned #{} by {}", each.number, each.assigned_by.handle)),
    );
    text.extend(sessions.iter().map(|session| format!(", in session {}", session.id)));
    text
}

fn claims(claimed: &RevisionClaims) -> impl Iterator<Item = String> {
    let trailers =
        [("model", &claimed.models), ("agent", &claimed.agents), ("co-author", &claimed.co_authors)];
    let trailers = trailers
        .into_iter()
        .flat_map(|(name, values)| values.iter().map(move |value| format!("{name} {value}")));
    claimed.issues.iter().map(|issue| format!("fixes #{}", issue.number)).chain(trailers)
}
