//! What can be told from the tables of routes and of SSH commands alone.

use std::collections::BTreeSet;

use hub_http::{Gate, Route, Segment, Surface};
use hub_policy::Class;
use hub_ssh::CommandGate;

use super::report::{command_gate_name, gate_name};
use super::{Check, Report, Subject};

/// Stated here a second time, so that a route's own declaration is not the only witness.
const OWNER_ONLY_FAMILIES: [&str; 9] = [
    "collaborators",
    "protected-branches",
    "runners",
    "secrets",
    "sessions",
    "settings",
    "teams",
    "transfer",
    "webhooks",
];

pub(super) fn check(subject: &Subject, report: &mut Report) {
    let lines = subject.exemptions.lines().map(str::trim);
    let mut exemptions: BTreeSet<&str> =
        lines.filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
    let mut seen = BTreeSet::new();
    for route in &subject.routes {
        let exemption = format!("{} {route}", gate_name(route.gate()));
        let is_exempt = exemptions.remove(exemption.as_str());
        let fault = if seen.insert(route.to_string()) {
            fault(route, is_exempt, &subject.routes)
        } else {
            Some("is declared twice".into())
        };
        report.judge(Check::Table, route, fault);
    }
    for command in &subject.commands {
        let is_exempt =
            exemptions.remove(format!("{} {command}", command_gate_name(command.gate())).as_str());
        let fault = match command.gate() {
            _ if !seen.insert(command.to_string()) => Some("is declared twice"),
            CommandGate::Caller if !is_exempt => {
                Some("is not gated by the policy, and is not in the exemption file")
            }
            CommandGate::Caller | CommandGate::Repo(_) => None,
        };
        report.judge(Check::Table, command, fault.map(String::from));
    }
    for line in exemptions {
        let route = line.split_once(' ').map_or(line, |(_, route)| route);
        report.judge(
            Check::Table,
            route,
            Some(format!("`{line}` is in the exemption file, and not in the table")),
        );
    }
}

fn fault(route: &Route, is_exempt: bool, all: &[Route]) -> Option<String> {
    let kind = match (route.gate(), family(route)) {
        (Gate::Repo(kind), Some(_)) => kind,
        (Gate::Repo(_), None) => return Some("is gated by the policy, but has no repo in its path".into()),
        (_, Some(_)) => return Some("has a repo in its path, and is not gated by the policy".into()),
        (gate, None) if names_org(route) != matches!(gate, Gate::Org(_)) => {
            return Some("must be gated by an organisation if it has one in its path, and only then".into());
        }
        (Gate::Open(""), None) => return Some("is open, and gives no reason".into()),
        (_, None) => {
            return (!is_exempt)
                .then(|| "is not gated by the policy, and is not in the exemption file".into());
        }
    };
    let is_twin = |other: &Route| {
        other.surface() == Surface::Api && family(other) == family(route) && other.gate() == route.gate()
    };
    if is_exempt {
        Some("is gated by the policy, and needs no exemption".into())
    } else if family(route).is_some_and(|family| OWNER_ONLY_FAMILIES.contains(&family))
        && kind.class() != Class::OwnerOnly
    {
        Some(format!("belongs to an owner-only family, and is declared as {kind:?}"))
    } else if route.changes_state() && kind.class() == Class::Read {
        Some(format!("changes state, and is declared as {kind:?}, which anyone who can read is allowed"))
    } else if route.surface() == Surface::Page && !route.changes_state() && !all.iter().any(is_twin) {
        Some(format!("has no JSON twin of kind {kind:?}"))
    } else {
        None
    }
}

/// The word after the repo in the path, or `None` if the path has no repo.
fn family(route: &Route) -> Option<&str> {
    let mut rest = route
        .pattern()
        .segments()
        .skip_while(|segment| !matches!(segment, Segment::Param("repo") | Segment::Rest("repo")));
    rest.next()?;
    Some(match rest.next() {
        Some(Segment::Literal(word)) => word,
        _ => "",
    })
}

fn names_org(route: &Route) -> bool {
    route.pattern().segments().any(|segment| segment == Segment::Param("org"))
}

pub(super) fn is_repo_scoped(route: &Route) -> bool {
    route.pattern().segments().any(|segment| segment == Segment::Param("repo"))
}
