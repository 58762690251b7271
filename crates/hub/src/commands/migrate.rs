//! `hub repo migrate`. This process reads the other forge and writes to the hub, so the two never talk, and the token
//! stays here.
//!
//! It keeps no state. The hub knows which version of each thread it has, so a run that was cut short and a run for what
//! is new are the same thing.

mod attachments;
mod code;
mod entries;
mod forge;
mod http;
mod labels;
mod releases;
mod report;
mod threads;
mod upload;
mod wire;

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use hub_api::import::ImportStatus;
use serde::de::IgnoredAny;
use serde_json::json;
use ureq::http::StatusCode;

use self::code::Code;
use self::forge::{Forge, Subject};
use self::report::Report;
use super::import::repo_name;
use super::repo_name::{api_path, new_repo};
use crate::client::responses::{Repo, Typed};
use crate::client::{Client, Refused};
use crate::ui::output::{Output, merged, printable};

const TOKEN_VARIABLE: &str = "HUB_MIGRATE_TOKEN";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The address of a repo, or of an organisation or a person for all of theirs
    source: String,
    /// The repo's name on the hub, or ORG/NAME [default: that of the source]
    #[arg(long, conflicts_with = "owner")]
    name: Option<String>,
    /// Who gets it on the hub [default: you, or for an organisation one of the same name]
    #[arg(long, value_name = "HANDLE")]
    owner: Option<String>,
    /// Make it public; of an organisation, only those that are public there
    #[arg(long)]
    public: bool,
    /// A file with a token for the source, or - for standard input [default: $HUB_MIGRATE_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
}

/// One project on its way to one repo.
struct Migration<'a> {
    client: &'a Client,
    forge: &'a Forge,
    project: &'a wire::Project,
    repo: Typed<Repo>,
    /// The repo's, in the hub's API.
    path: String,
    report: Report,
}

pub(crate) fn run(args: &Args, client: &Client, output: Output) -> Result<()> {
    let own = &client.identity()?.handle;
    client.user()?;
    ensure!(
        !args.source.starts_with(&format!("{}/", client.url)),
        "that address is on this hub: give the one on the other forge"
    );
    let (forge, subject) = Forge::find(&args.source, token(args)?)?;
    let (usual_owner, projects) = match subject {
        Subject::Project(project) => {
            let owner = args.owner.as_ref().unwrap_or(own);
            let name = args.name.clone().unwrap_or_else(|| format!("{owner}/{}", repo_name(&project.name)));
            let report = migrate(client, &forge, &project, &name, args.public)?;
            return output.show(&json!({"repos": [report.json()], "failed": []}), report);
        }
        Subject::Organisation { name, projects } => (name.replace('.', "-"), projects),
        Subject::Person(projects) => (own.clone(), projects),
    };
    let owner = args.owner.clone().unwrap_or(usual_owner);
    ensure!(args.name.is_none(), "`--name` is for one repo: use `--owner` for an organisation");
    ensure!(!projects.is_empty(), "{} has no repos that can be seen with this token", args.source);
    create_unless_present(client, &owner)?;
    let mut reports = Vec::new();
    let mut failed = Vec::new();
    for project in &projects {
        let name = format!("{owner}/{}", repo_name(&project.name));
        match migrate(client, &forge, project, &name, args.public && project.is_public()) {
            Ok(report) => reports.push(report),
            Err(error) => {
                eprintln!("{}", printable(&format!("{} failed: {error:#}", project.full_name)));
                failed.push(project.full_name.as_str());
            }
        }
    }
    let text = Vec::from_iter(reports.iter().map(ToString::to_string)).join("\n\n");
    output
        .show(&json!({"repos": Vec::from_iter(reports.iter().map(Report::json)), "failed": failed}), text)?;
    ensure!(failed.is_empty(), "these failed, for the reasons above: {}", printable(&failed.join(", ")));
    Ok(())
}

/// It is never an argument, which other users of this machine could read.
fn token(args: &Args) -> Result<Option<String>> {
    let text = match &args.token_file {
        Some(path) => crate::ui::text::read(path)?,
        None => std::env::var(TOKEN_VARIABLE).unwrap_or_default(),
    };
    let token = text.trim();
    ensure!(token.bytes().all(|byte| byte.is_ascii_graphic()), "the token must be one word of ASCII");
    ensure!(args.token_file.is_none() || !token.is_empty(), "the token's file is empty");
    Ok((!token.is_empty()).then(|| token.to_owned()))
}

fn create_unless_present(client: &Client, owner: &str) -> Result<()> {
    if client.is(owner) || client.get::<IgnoredAny>(super::org::api_path(owner).as_str()).is_ok() {
        return Ok(());
    }
    client.perform("POST", "/api/orgs", &json!({"handle": owner})).with_context(|| {
        format!("cannot create the organisation `{owner}`, so name another with `--owner`")
    })?;
    eprintln!("Created the organisation {owner}");
    Ok(())
}

fn migrate(
    client: &Client,
    forge: &Forge,
    project: &wire::Project,
    name: &str,
    is_public: bool,
) -> Result<Report> {
    let source = forge.address_of(project);
    eprintln!("Migrating {source} to {name}");
    let path = api_path(client, name)?;
    let existing = match client.get::<Repo>(&path) {
        Err(error) if Refused::status_of(&error) == Some(StatusCode::NOT_FOUND) => None,
        found => Some(found?),
    };
    if let Some(repo) = &existing {
        let known = status(client, &path)?.source.unwrap_or(source.to_string());
        ensure!(
            known.eq_ignore_ascii_case(source.as_str()),
            "{name} is a copy of {known}: choose another name with `--name`"
        );
        ensure!(
            repo.visibility == "private" || is_public || project.is_public(),
            "{name} is public, and {source} is not: `--public` publishes all of it there"
        );
    }

    // Listing comes before cloning, so that the clone has the commits of all that is listed.
    let issues = forge.issues(project)?;
    let code = Code::download(forge, project)?;
    let repo = match existing {
        Some(repo) if status(client, &path)?.source.is_some() => repo,
        Some(repo) => code.source.require_same_history(client, &repo, &path).map(|_| repo)?,
        None => {
            let description = format!("{:.1000}", project.description.as_deref().unwrap_or_default());
            let about = json!({"description": description, "visibility": if is_public { "public" } else { "private" }});
            client.call("POST", "/api/repos", &merged(new_repo(client, name)?, about))?
        }
    };
    let report = Report::new(&source, format!("{}{}", client.url, repo.href), &repo.visibility);
    let migration = Migration { client, forge, project, repo, path, report };
    migration
        .copy_all(&code, &issues)
        .context("the migration stopped, and the same command goes on from there")?;
    Ok(migration.report)
}

fn status(client: &Client, path: &str) -> Result<ImportStatus> {
    Ok(client.get::<ImportStatus>(&format!("{path}/import"))?.into_fields())
}

impl Migration<'_> {
    fn copy_all(&self, code: &Code, issues: &[wire::Issue]) -> Result<()> {
        self.post(&[], &[])?;
        self.copy_code(code)?;
        self.copy_lfs_objects(code, issues)?;
        self.copy_labels(issues)?;
        self.copy_milestones()?;
        self.copy_threads(code, issues)?;
        self.copy_releases(code)?;
        if code.has_wiki(self.forge, self.project) {
            self.report.leave("the wiki: copy it with `hub repo import` and the address of its git repo");
        }
        let wire::Project { has_issues, has_pull_requests, has_releases, .. } = self.project;
        for (name, is_on) in
            [("issues", has_issues), ("pull requests", has_pull_requests), ("releases", has_releases)]
        {
            if *is_on == Some(false) {
                self.report.leave(format!("any {name}, since they are turned off at the source"));
            }
        }
        if self.project.archived {
            self.report.leave("that it is archived: run `hub repo archive`");
        }
        Ok(())
    }

    fn status(&self) -> Result<ImportStatus> {
        status(self.client, &self.path)
    }
}
