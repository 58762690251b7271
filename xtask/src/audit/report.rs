use std::collections::BTreeMap;
use std::fmt;

use hub_http::store::OrgRole;
use hub_http::{Gate, Route};
use hub_ssh::{Command, CommandGate};
use serde::Serialize;

use super::Subject;

/// One fault usually shows for every caller, and a few cases are enough to find it by.
const FINDINGS_PER_ROUTE_AND_CHECK: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Check {
    Table,
    Router,
    #[serde(rename = "doors")]
    Dependencies,
    Schemas,
    Sweep,
    InnerGates,
    TwoWorlds,
    Credentials,
    RevokedKey,
    RemovedGrant,
    GoingPrivate,
    Rename,
    Delete,
    NameUsedAgain,
    Organisation,
    LeftTeam,
    Transfer,
    Sinks,
    Ssh,
    Runners,
    Containment,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub check: Check,
    pub route: String,
    pub detail: String,
}

#[derive(Serialize)]
struct RouteLine {
    route: String,
    gate: &'static str,
    /// For a route that the policy gates.
    page_kind: Option<String>,
    /// For one that it does not.
    reason: Option<&'static str>,
    /// How many requests the live checks judged.
    requests: usize,
}

#[derive(Serialize)]
pub struct Report {
    routes: Vec<RouteLine>,
    /// How many cases each check judged.
    checks: BTreeMap<Check, usize>,
    pub findings: Vec<Finding>,
}

pub(super) fn gate_name(gate: Gate) -> &'static str {
    match gate {
        Gate::Repo(_) => "policy",
        Gate::Account => "account",
        Gate::Org(OrgRole::Member) => "member",
        Gate::Org(OrgRole::Owner) => "org-owner",
        Gate::Admin => "admin",
        Gate::Inbox => "inbox",
        Gate::Runner => "runner",
        Gate::Whoami => "whoami",
        Gate::Listing => "listing",
        Gate::Open(_) => "open",
    }
}

pub(super) fn command_gate_name(gate: CommandGate) -> &'static str {
    match gate {
        CommandGate::Repo(_) => "policy",
        CommandGate::Caller => "whoami",
    }
}

impl Report {
    pub(super) fn new(subject: &Subject) -> Self {
        let line = |route: &Route| {
            let (page_kind, reason) = match route.gate() {
                Gate::Repo(kind) => (Some(format!("{kind:?} ({:?})", kind.class())), None),
                Gate::Account => (None, Some("Reaches only the caller's own data, and refuses agents.")),
                Gate::Org(_) => {
                    (None, Some("Needs that role in the organisation; each repo named passes the policy."))
                }
                Gate::Admin => {
                    (None, Some("Reaches people's handles and states, and no repo or credential."))
                }
                Gate::Inbox => {
                    (None, Some("Reaches the caller's own notifications; each repo passes the policy."))
                }
                Gate::Runner => {
                    (None, Some("Reaches the jobs of the repos that the runner serves and its maker owns."))
                }
                Gate::Whoami => (None, Some("Says only who the caller is.")),
                Gate::Listing => (None, Some("Filtered for the viewer inside the query.")),
                Gate::Open(reason) => (None, Some(reason)),
            };
            RouteLine {
                route: route.to_string(),
                gate: gate_name(route.gate()),
                page_kind,
                reason,
                requests: 0,
            }
        };
        let command_line = |command: &Command| {
            let (page_kind, reason) = match command.gate() {
                CommandGate::Repo(kind) => (Some(format!("{kind:?} ({:?})", kind.class())), None),
                CommandGate::Caller => (None, Some("Says only who the caller is, and confirms their key.")),
            };
            RouteLine {
                route: command.to_string(),
                gate: command_gate_name(command.gate()),
                page_kind,
                reason,
                requests: 0,
            }
        };
        let mut routes: Vec<RouteLine> =
            subject.routes.iter().map(line).chain(subject.commands.iter().map(command_line)).collect();
        routes.sort_by_cached_key(|line| {
            (line.gate, line.route.split_once(' ').map(|(_, path)| path.to_owned()))
        });
        Self { routes, checks: BTreeMap::new(), findings: Vec::new() }
    }

    /// `other` must be of the same routes.
    pub(super) fn absorb(&mut self, other: Self) {
        self.routes.iter_mut().zip(other.routes).for_each(|(line, same)| line.requests += same.requests);
        other.checks.into_iter().for_each(|(check, cases)| *self.checks.entry(check).or_default() += cases);
        self.findings.extend(other.findings);
    }

    /// Counts one case, which is a finding if it has a fault.
    pub(super) fn judge(&mut self, check: Check, route: impl fmt::Display, fault: Option<String>) {
        let route = route.to_string();
        *self.checks.entry(check).or_default() += 1;
        if let Some(line) = self.routes.iter_mut().find(|line| check >= Check::Sweep && line.route == route) {
            line.requests += 1;
        }
        let Some(detail) = fault else { return };
        let alike = self.findings.iter().filter(|finding| finding.check == check && finding.route == route);
        if alike.count() < FINDINGS_PER_ROUTE_AND_CHECK {
            self.findings.push(Finding { check, route, detail });
        }
    }
}

impl Check {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Table => "table",
            Self::Router => "router",
            Self::Dependencies => "dependencies",
            Self::Schemas => "schemas",
            Self::Sweep => "sweep",
            Self::InnerGates => "inner gates",
            Self::TwoWorlds => "two worlds",
            Self::Credentials => "credentials",
            Self::RevokedKey => "after revoking a key",
            Self::RemovedGrant => "after removing collaborators",
            Self::GoingPrivate => "after changing visibility",
            Self::Rename => "after renaming",
            Self::Delete => "after deleting",
            Self::NameUsedAgain => "after using the name again",
            Self::Organisation => "in an organisation",
            Self::LeftTeam => "after leaving a team",
            Self::Transfer => "after a transfer",
            Self::Sinks => "sinks",
            Self::Ssh => "SSH",
            Self::Runners => "runners",
            Self::Containment => "containment",
        }
    }

    fn about(self) -> &'static str {
        match self {
            Self::Table => "each route's gate fits its path, its method, its twin and the exemption file",
            Self::Containment => {
                "a contained agent carries nothing to a wider audience, as an uncontained one does"
            }
            Self::Router => "actix serves nothing beside the table",
            Self::Dependencies => {
                "handlers cannot reach the database, the disk or the jobs; only hub-outbound connects"
            }
            Self::Schemas => "every JSON answer of the sweeps fits the OpenAPI document",
            Self::Credentials => "no credential makes a stronger one, or ends one of another account",
            Self::Sweep => "every caller gets what the policy says, and no marker reaches an outsider",
            Self::InnerGates => "a draft or a secret mist is a missing one to all who may not see it",
            Self::TwoWorlds => {
                "outsiders get the same answers with and without the private repo, drafts and secrets"
            }
            Self::RevokedKey => "the sweep holds after a key is revoked",
            Self::RemovedGrant => "the sweep holds after collaborators are removed",
            Self::GoingPrivate => "the sweep holds after a repo goes private, with caches warm",
            Self::Rename => "the sweep holds after a rename",
            Self::Delete => "the sweep holds after a delete",
            Self::NameUsedAgain => "a new repo of the same name inherits nothing",
            Self::Organisation => {
                "the sweep holds on an organisation's repo, and outsiders see no member or team"
            }
            Self::LeftTeam => "the sweep holds after a member leaves a team",
            Self::Transfer => "the sweep holds after a transfer, at both addresses",
            Self::Ssh => {
                "every sweep holds over SSH, on new and on open connections, and hidden is as missing"
            }
            Self::Runners => {
                "a runner is given only the jobs and secrets that it may have, and a job ends with its lease"
            }
            Self::Sinks => {
                "no mail, webhook or notification reaches an outsider, or someone whose access has ended"
            }
        }
    }
}

/// What needs a reader's judgement comes last, where a terminal leaves it in view.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (gated, exempt): (Vec<_>, Vec<_>) = self.routes.iter().partition(|line| line.page_kind.is_some());
        self.write_routes(f, "Gated by hub_policy::decide", &gated)?;
        for (check, cases) in &self.checks {
            let verdict =
                if self.findings.iter().any(|finding| finding.check == *check) { "FAILED" } else { "ok" };
            writeln!(f, "{verdict:6} {cases:>6} cases  {}", check.about())?;
        }
        writeln!(f)?;
        self.write_routes(f, "Not gated by the policy", &exempt)?;
        for Finding { check, route, detail } in &self.findings {
            writeln!(f, "{route}\n    {check:?}: {detail}\n")?;
        }
        write!(f, "{} findings", self.findings.len())?;
        if !self.is_live() {
            write!(f, " from the static checks. `cargo xtask audit` also calls every route.")?;
        }
        Ok(())
    }
}

impl Report {
    fn is_live(&self) -> bool {
        self.checks.keys().any(|check| *check >= Check::Sweep)
    }

    fn write_routes(&self, f: &mut fmt::Formatter<'_>, title: &str, lines: &[&RouteLine]) -> fmt::Result {
        let width = lines.iter().map(|line| line.route.len()).max().unwrap_or(0);
        let column =
            |text: &dyn fmt::Display| if self.is_live() { format!("  {text:>8}") } else { String::new() };
        let heading = format!("{:width$}{}", format!("{title}: {}", lines.len()), column(&"requests"));
        writeln!(f, "{}", heading.trim_end())?;
        for RouteLine { route, gate, page_kind, reason, requests } in lines {
            let gate = page_kind.clone().unwrap_or_else(|| format!("{gate}: {}", reason.unwrap_or_default()));
            writeln!(f, "{route:width$}{}  {gate}", column(requests))?;
        }
        writeln!(f)
    }
}
