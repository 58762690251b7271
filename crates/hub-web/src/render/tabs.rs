//! The tabs of a repo. Those that every forge has stand alone, and the others are explained in two menus.

use hub_http::store::{RepoHandle, ThreadKind, ThreadState};
use hub_http::{Href, Result};
use hub_policy::class::Access;
use hub_policy::{PageKind, decide};
use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tab {
    Code,
    Commits,
    Issues,
    Proposals,
    Checks,
    Releases,
    Symbols,
    Intel,
    Mists,
    Agents,
    Sessions,
    Settings,
}

/// Each is a menu's label, or `None` for tabs that stand alone.
const GROUPS: [(Option<&str>, &[Tab]); 4] = [
    (None, &[Tab::Code, Tab::Commits, Tab::Issues, Tab::Proposals, Tab::Checks, Tab::Releases]),
    (Some("Insights"), &[Tab::Intel, Tab::Symbols, Tab::Agents]),
    (Some("Notes"), &[Tab::Mists, Tab::Sessions]),
    (None, &[Tab::Settings]),
];

#[derive(Serialize)]
pub(super) struct Group {
    menu: Option<&'static str>,
    links: Vec<TabLink>,
    is_current: bool,
}

#[derive(Serialize)]
struct TabLink {
    label: &'static str,
    about: &'static str,
    icon: &'static str,
    href: Href,
    is_current: bool,
    /// How many are open.
    count: i32,
}

impl Tab {
    /// Its label, its icon, and the kind that decides whether it shows.
    fn definition(self) -> (&'static str, &'static str, PageKind) {
        match self {
            Self::Code => ("Code", "code", PageKind::Repo),
            Self::Commits => ("Commits", "commit", PageKind::Commits),
            Self::Issues => ("Issues", "issue", PageKind::Issues),
            Self::Proposals => ("Proposals", "proposal", PageKind::Proposals),
            Self::Checks => ("Checks", "play", PageKind::Checks),
            Self::Releases => ("Releases", "tag", PageKind::Releases),
            Self::Symbols => ("Symbols", "braces", PageKind::Symbols),
            Self::Intel => ("Intel", "bars", PageKind::Intel),
            Self::Mists => ("Mists", "mist", PageKind::Mists),
            Self::Agents => ("Agents", "agent", PageKind::Agents),
            Self::Sessions => ("Sessions", "history", PageKind::Sessions),
            Self::Settings => ("Settings", "sliders", PageKind::Settings),
        }
    }

    fn about(self) -> &'static str {
        match self {
            Self::Intel => "Hotspots, dead code and what changes together",
            Self::Symbols => "Every function and type, with its callers and history",
            Self::Agents => "Which people and coding agents did the work",
            Self::Mists => "Snippets to share, outside git",
            Self::Sessions => "The owner's own log of periods of work",
            _ => "",
        }
    }
}

pub(super) fn of<A: Access>(handle: &RepoHandle<A>, current: Option<Tab>) -> Result<Vec<Group>> {
    let repo = handle.repo();
    let counts = handle.thread_counts()?;
    let link = |&tab: &Tab| {
        let (label, icon, kind) = tab.definition();
        decide(repo.visibility, handle.claims(), repo.owner.as_str(), kind).is_allowed().then(|| TabLink {
            label,
            about: tab.about(),
            icon,
            href: Href::repo(repo).join(if tab == Tab::Code { String::new() } else { label.to_lowercase() }),
            is_current: current == Some(tab),
            count: match tab {
                Tab::Issues => counts.of(ThreadKind::Issue, ThreadState::Open),
                Tab::Proposals => counts.of(ThreadKind::Proposal, ThreadState::Open),
                _ => 0,
            },
        })
    };
    let group = |(menu, tabs): (_, &[Tab])| Group {
        menu,
        links: tabs.iter().filter_map(link).collect(),
        is_current: current.is_some_and(|current| tabs.contains(&current)),
    };
    Ok(GROUPS.map(group).into())
}
