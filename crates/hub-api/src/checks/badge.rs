//! A small picture of how a branch's checks stand, for a README.

use hub_code::escape_into;
use hub_http::git::{RefKind, Window};
use hub_http::store::{Check, CheckState};
use hub_http::{Problem, QueryParam, Request, Response, Result, Route, Surface};
use hub_policy::PageKind;

use crate::Readable;

/// While the tip is being tested, or has no check of that name, the badge shows one of the commits before it.
const COMMITS_TRIED: usize = 20;
/// In pixels, for 11 px Verdana. The text is fitted to the width that this gives.
const CHARACTER_WIDTH: usize = 7;
const PADDING: usize = 12;

const CHOICES: &[QueryParam] = &[
    QueryParam { name: "branch", about: "The default branch unless given." },
    QueryParam { name: "check", about: "Only the check of this name." },
];

pub(super) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("R/checks/badge.svg", "A badge for a branch's checks")
            .query(CHOICES)
            .repo(PageKind::Checks, badge),
    ]
}

fn badge(request: &Request, repo: Readable) -> Result<Response> {
    let git = repo.git()?;
    let branch =
        request.query("branch").map_or_else(|| repo.default_branch_name(), |name| Ok(name.into()))?;
    let tip = git
        .find_ref(RefKind::Branch, &branch)?
        .ok_or_else(|| Problem::not_found("There is no such branch."))?;
    let commits = git.log(tip.id, b"", Window { skip: 0, take: COMMITS_TRIED })?;
    let name = request.query_text("check");
    let mut by_commit = repo.checks_by_commit(&commits)?;
    let states = Vec::from_iter(commits.iter().filter_map(|commit| {
        let mut checks = by_commit.remove(commit)?;
        checks.retain(|check| name.as_ref().is_none_or(|name| check.name == *name));
        Check::overall(&checks)
    }));
    let (word, colour) = match states.iter().find(|state| **state != CheckState::Pending).or(states.first()) {
        Some(CheckState::Success) => ("passing", "#1b7536"),
        Some(CheckState::Failure | CheckState::Error) => ("failing", "#bd2c2c"),
        Some(CheckState::Pending) => ("pending", "#855400"),
        None => ("none", "#5a686d"),
    };
    let label = format!("{:.100}", name.as_deref().unwrap_or("checks")).replace(char::is_control, " ");
    let [left, right] = [label.as_str(), word].map(|text| text.chars().count() * CHARACTER_WIDTH + PADDING);
    let [label, branch] = [label, branch.to_string()].map(|text| {
        let mut escaped = String::new();
        escape_into(&mut escaped, &text);
        escaped
    });
    let text = |start: usize, width: usize, words: &str| {
        format!(
            r#"<text x="{}" y="14" textLength="{}" lengthAdjust="spacingAndGlyphs">{words}</text>"#,
            start + PADDING / 2,
            width - PADDING
        )
    };
    let svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="20" role="img"><title>{label} on {branch}: {word}</title>
<clipPath id="round"><rect width="{width}" height="20" rx="4"/></clipPath>
<g clip-path="url(#round)"><rect width="{left}" height="20" fill="#3c484f"/><rect x="{left}" width="{right}" height="20" fill="{colour}"/></g>
<g fill="#fff" font-family="Verdana,DejaVu Sans,sans-serif" font-size="11">{}{}</g></svg>"##,
        text(0, left, &label),
        text(left, right, word),
        width = left + right,
    );
    Ok(Response::bytes("image/svg+xml", svg))
}
