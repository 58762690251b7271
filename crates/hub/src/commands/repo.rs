//! `hub repo`.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use clap::Subcommand;
use hub_http::{Href, encode_component};
use serde_json::{Value, json};

use super::import::{Import, Source, Visibility};
use super::remote::AddRemote;
use super::repo_name::{RepoArg, api_path, new_repo};
use super::{access, feed, git_credential, migrate, transfer};
use crate::client::responses::{Overview, Repo, RepoSettings, Typed, Watch};
use crate::client::{Client, ClientArgs, git};
use crate::ui::browser::{self, Web};
use crate::ui::output::{Output, merged, table};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Create an empty repo, private unless you say otherwise
    Create {
        /// NAME, or ORG/NAME in an organisation that you own
        name: String,
        #[command(flatten)]
        about: About,
    },
    /// List the repos that you may see, most recently updated first
    List {
        /// Only this person's or organisation's
        owner: Option<String>,
        /// Stop after this many
        #[arg(long, short = 'L')]
        limit: Option<usize>,
    },
    /// Show a repo
    View {
        #[command(flatten)]
        repo: RepoArg,
        #[command(flatten)]
        web: Web,
    },
    /// Show a repo's description, licence, languages and latest release
    About {
        #[command(flatten)]
        repo: RepoArg,
    },
    /// Change the settings that you name
    Edit {
        #[command(flatten)]
        repo: RepoArg,
        /// A new name; the old address stops working
        #[arg(long)]
        name: Option<String>,
        /// The branch that the home page shows and a clone checks out
        #[arg(long, value_name = "BRANCH")]
        default_branch: Option<String>,
        /// Whether mail about it has a link and none of its text
        #[arg(long, value_name = "BOOL")]
        mails_only_links: Option<bool>,
        #[command(flatten)]
        about: About,
    },
    /// Choose how much of a repo you are told of
    Watch {
        #[command(flatten)]
        repo: RepoArg,
        /// `participating` is only the threads that you take part in, and `releases` adds those
        #[arg(long, default_value = "all", value_parser = ["all", "releases", "participating", "ignore"])]
        level: String,
    },
    /// Print what has happened in a repo, oldest first
    Events {
        #[command(flatten)]
        repo: RepoArg,
        #[command(flatten)]
        feed: feed::Args,
    },
    /// Make a repo read-only
    Archive {
        #[command(flatten)]
        repo: RepoArg,
    },
    /// Undo that
    Unarchive {
        #[command(flatten)]
        repo: RepoArg,
    },
    /// Delete a repo for good
    Delete {
        /// OWNER/NAME, or NAME for one of yours
        repo: String,
        /// Do not ask first
        #[arg(long)]
        yes: bool,
    },
    /// Clone a repo, set up to fetch and push with your key
    Clone {
        /// OWNER/NAME, or NAME for one of yours
        repo: String,
        folder: Option<PathBuf>,
        /// Passed on to `git clone`
        #[arg(last = true)]
        git_flags: Vec<String>,
    },
    /// Copy a git repo's branches and tags to the hub, as private unless you say otherwise
    Import {
        /// A folder, or a URL that your git can clone
        #[arg(default_value = ".")]
        source: PathBuf,
        /// The repo's name on the hub, or ORG/NAME [default: that of the source]
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        about: About,
        #[command(flatten)]
        remote: AddRemote,
    },
    /// Copy a project from GitHub, Gitea or Forgejo, with its issues, pull requests and releases
    Migrate(migrate::Args),
    #[command(flatten)]
    Access(access::Command),
    #[command(flatten)]
    Transfer(transfer::Command),
}

#[derive(clap::Args)]
struct About {
    /// One line about the repo
    #[arg(long, short)]
    description: Option<String>,
    /// Who may see it
    #[arg(long)]
    visibility: Option<Visibility>,
    /// The same as --visibility public
    #[arg(long)]
    public: bool,
    /// The same as --visibility private
    #[arg(long)]
    private: bool,
}

impl About {
    fn visibility(&self) -> Result<Option<Visibility>> {
        let is_public = self.public || self.visibility == Some(Visibility::Public);
        let is_private = self.private || self.visibility == Some(Visibility::Private);
        ensure!(!(is_public && is_private), "a repo cannot be both public and private");
        Ok(is_public.then_some(Visibility::Public).or(is_private.then_some(Visibility::Private)))
    }
}

pub(crate) fn run(Args { command, output, client: args }: Args) -> Result<()> {
    let client = args.client()?;
    let show = |verb: &str, repo: Typed<Repo>| {
        output.show(&repo.json, format!("{verb} {}{} ({})", client.url, repo.href, repo.visibility))
    };
    let set_archived = |repo: RepoArg, archived: bool| {
        client.call("PATCH", &api_path(&client, &repo.resolve(&client)?)?, &json!({"archived": archived}))
    };
    match command {
        Command::Archive { repo } => show("Archived", set_archived(repo, true)?),
        Command::Unarchive { repo } => show("Unarchived", set_archived(repo, false)?),
        Command::Transfer(command) => transfer::run(&command, &client, output),
        Command::Create { name, about } => {
            let about = json!({"description": about.description, "visibility": about.visibility()?});
            let body = merged(new_repo(&client, &name)?, about);
            show("Created", client.call("POST", "/api/repos", &body)?)
        }
        Command::Migrate(args) => migrate::run(&args, &client, output),
        Command::Access(command) => access::run(&command, &client, output),
        Command::List { owner, limit } => {
            list(&client, owner.as_deref(), limit.unwrap_or(usize::MAX), output)
        }
        Command::View { repo, web: Web { web } } => {
            let repo: Typed<Repo> = client.get(&api_path(&client, &repo.resolve(&client)?)?)?;
            let url = format!("{}{}", client.url, Href::root().join(&repo.full_name).as_str());
            if web {
                return browser::open(&url);
            }
            let rows = [
                ["full_name", &repo.full_name],
                ["description", &repo.description],
                ["visibility", &repo.visibility],
                ["archived", if repo.archived { "yes" } else { "no" }],
                ["default_branch", repo.default_branch.as_deref().unwrap_or_default()],
                ["url", &url],
                ["clone_url", &repo.clone_url],
                ["ssh_url", repo.ssh_url.as_deref().unwrap_or_default()],
                ["updated_at", &repo.updated_at],
            ];
            output.show(&repo.json, table(&rows))
        }
        Command::About { repo } => {
            let path = format!("{}/about", api_path(&client, &repo.resolve(&client)?)?);
            let overview: Typed<Overview> = client.get(&path)?;
            output.show(&overview.json, describe(&overview))
        }
        Command::Watch { repo, level } => {
            let path = format!("{}/watch", api_path(&client, &repo.resolve(&client)?)?);
            client.perform("PUT", &path, &json!({"level": level}))?;
            let watch: Typed<Watch> = client.get(&path)?;
            output.show(&watch.json, format!("Watching {}: {}", watch.repo, watch.level))
        }
        Command::Events { repo, feed } => {
            let path = format!("{}/events", api_path(&client, &repo.resolve(&client)?)?);
            feed.print(&client, output, &path, feed::event_line)
        }
        Command::Edit { repo, name, default_branch, mails_only_links, about } => {
            let visibility = about.visibility()?;
            let body = json!({
                "name": name,
                "default_branch": default_branch,
                "description": about.description,
                "visibility": visibility,
                "mails_only_links": mails_only_links,
            });
            let is_change = body.as_object().is_some_and(|fields| !fields.values().all(Value::is_null));
            ensure!(
                is_change,
                "name something to change: --name, --description, --visibility, --default-branch or --mails-only-links"
            );
            show("Updated", client.call("PATCH", &api_path(&client, &repo.resolve(&client)?)?, &body)?)
        }
        Command::Delete { repo, yes } => {
            let path = api_path(&client, &repo)?;
            let repo: Typed<RepoSettings> = client.get(&format!("{path}/settings"))?;
            if !yes {
                confirm_deletion(&repo.full_name)?;
            }
            client.perform("DELETE", &path, &Value::Null)?;
            output.show(&repo.json, format!("Deleted {}", repo.full_name))
        }
        Command::Clone { repo, folder, git_flags } => {
            let repo: Typed<Repo> = client.get(&api_path(&client, &repo)?)?;
            clone(&client, &args, &repo, folder.as_deref(), &git_flags)?;
            show("Cloned", repo)
        }
        Command::Import { source, name, about, remote } => {
            client.identity()?;
            let import = Import { name, visibility: about.visibility()?, description: about.description };
            let source = Source::open(&source)?;
            let repo = import.push(&client, &source)?;
            if let Some(folder) = source.own_folder() {
                remote.add_or_advise(folder, &repo, &client, &args.config_dir)?;
            }
            show("Imported", repo)
        }
    }
}

fn describe(overview: &Overview) -> String {
    let licenses = overview.licenses.iter().map(|each| each.spdx_id.as_deref().unwrap_or(&each.path));
    let languages =
        overview.languages.iter().map(|each| format!("{} {:.1}%", each.language, 100.0 * each.share));
    table(&[
        ["description", &overview.description],
        ["licenses", &Vec::from_iter(licenses).join(", ")],
        ["languages", &Vec::from_iter(languages).join(", ")],
        ["latest_release", overview.latest_release.as_ref().map_or("", |release| &release.tag)],
    ])
}

fn list(client: &Client, owner: Option<&str>, limit: usize, output: Output) -> Result<()> {
    let path = owner
        .map_or("/api/repos".into(), |owner| format!("/api/users/{}", encode_component(owner.as_bytes())));
    let repos = client.list::<Repo>(&path, if owner.is_some() { "/repos" } else { "" }, limit)?;
    let row = |repo: &Repo| {
        let state =
            if repo.archived { format!("{}, archived", repo.visibility) } else { repo.visibility.clone() };
        [repo.full_name.clone(), state, repo.description.clone()]
    };
    let rows: Vec<_> = repos.items.iter().map(row).collect();
    output.show(&repos.json, if rows.is_empty() { "No repos.".into() } else { table(&rows) })
}

fn confirm_deletion(full_name: &str) -> Result<()> {
    ensure!(io::stdin().is_terminal(), "there is no terminal to ask on: give --yes to delete {full_name}");
    eprint!("This cannot be undone. Type {full_name} to delete it: ");
    match io::stdin().lines().next().transpose()? {
        Some(typed) if typed.trim() == full_name => Ok(()),
        _ => bail!("nothing was deleted"),
    }
}

fn clone(
    client: &Client,
    args: &ClientArgs,
    repo: &Repo,
    folder: Option<&Path>,
    git_flags: &[String],
) -> Result<()> {
    let mut git = git::command();
    git.arg("clone");
    for setting in git_credential::sign_for(&mut git, client, &args.config_dir)? {
        git.args(["--config", &setting]);
    }
    git::run(git.args(git_flags).arg("--").arg(format!("{}/{}.git", client.url, repo.full_name)).args(folder))
}
