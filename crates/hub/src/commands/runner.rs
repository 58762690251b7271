//! `hub runner`: adding this machine as a runner, and an owner's commands for the runners that there are.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::Subcommand;
use hub_http::store::{Handle, RunnerLabel};
use hub_http::{Href, encode_component};
use hub_sign::PublicKey;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use ureq::http::StatusCode;

use super::repo_name::{RepoArg, api_path, full_name};
use crate::client::responses::{List, Runner, Typed};
use crate::client::{Client, ClientArgs, Refused};
use crate::runner::{self, Isolation, RunnerFolder, Sandbox, Settings};
use crate::ui::output::Output;

const ASK_EVERY: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// OWNER/NAME, or NAME for one of yours [default: the one that this folder is a clone of]
    #[arg(long, short = 'R', global = true)]
    repo: Option<String>,
    /// Every repo of this organisation instead
    #[arg(long, global = true)]
    org: Option<String>,
    #[command(flatten)]
    machine: Machine,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(clap::Args)]
struct Machine {
    /// A free handle for it, on its first start [default: runner- and six digits of its key]
    #[arg(long = "runner-name", value_name = "HANDLE")]
    name: Option<Handle>,
    /// What it offers to jobs' `labels`, beside its system and architecture
    #[arg(long = "runner-label", value_name = "LABEL", value_delimiter = ',')]
    labels: Vec<RunnerLabel>,
    /// For its key, checkouts and caches; each runner needs its own [default: under ~/.local/share/hub/runners]
    #[arg(long = "runner-dir", value_name = "DIR")]
    folder: Option<PathBuf>,
    /// A folder that jobs may read, beside the system's, such as a toolchain in your home
    #[arg(long, value_name = "DIR")]
    expose: Vec<PathBuf>,
    /// A variable of this process that jobs get too, beside PATH
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pass_env: Vec<String>,
    /// Use no sandbox: a job can then do all that you can, and take the runner's key and secrets
    #[arg(long)]
    trust_code: bool,
    /// Stop after one job
    #[arg(long)]
    once: bool,
}

#[derive(Subcommand)]
enum Command {
    /// List the runners
    List,
    /// Let a runner in, with the handle and key that it printed on another machine
    Add {
        #[arg(value_name = "HANDLE")]
        runner: Handle,
        #[arg(allow_hyphen_values = true)]
        public_key: PublicKey,
    },
    /// End a runner at once; its jobs go to others
    Revoke {
        #[arg(value_name = "HANDLE")]
        runner: String,
    },
}

/// Whose jobs a runner takes.
enum Served {
    Repo(String),
    Org(String),
}

pub(crate) fn run(Args { command, repo, org, machine, output, client: args }: Args) -> Result<()> {
    let client = args.client()?;
    let served = match (org, repo) {
        (Some(_), Some(_)) => bail!("give --repo or --org, and not both"),
        (Some(org), None) => Served::Org(org),
        (None, repo) => {
            let repo =
                repo.map_or_else(|| RepoArg::default().resolve(&client).context("give --repo or --org"), Ok)?;
            Served::Repo(full_name(&client, &repo).context("give the repo as OWNER/NAME")?.join("/"))
        }
    };
    match command {
        None => machine.start(&client, &args, &served),
        Some(Command::List) => {
            let list: Typed<List<Runner>> = client.get(&served.runners_path(&client)?)?;
            let row = |runner: &Runner| {
                let seen = runner.seen_at.as_ref().map_or("never seen".into(), |time| format!("seen {time}"));
                let state = if runner.stopped { "stopped".into() } else { seen };
                [runner.handle.clone(), state, runner.labels.join(","), format!("added by {}", runner.maker)]
            };
            output.show_table(&list.json, list.items.iter().map(row))
        }
        Some(Command::Add { runner, public_key }) => {
            let added = served.add(&client, runner.as_str(), &public_key)?;
            output.show(&added.json, format!("Added the runner {runner} to {}", served.name()))
        }
        Some(Command::Revoke { runner }) => {
            let path = format!("{}/{}", served.runners_path(&client)?, encode_component(runner.as_bytes()));
            client.perform("DELETE", &path, &Value::Null)?;
            output.show(&json!({"handle": runner}), format!("Revoked {runner}"))
        }
    }
}

impl Served {
    fn name(&self) -> &str {
        let (Self::Repo(name) | Self::Org(name)) = self;
        name
    }

    fn field(&self) -> &'static str {
        if matches!(self, Self::Repo(_)) { "repo" } else { "org" }
    }

    fn runners_path(&self, client: &Client) -> Result<String> {
        Ok(match self {
            Self::Repo(repo) => format!("{}/runners", api_path(client, repo)?),
            Self::Org(org) => format!("/api/orgs/{}/runners", encode_component(org.as_bytes())),
        })
    }

    fn add(&self, owner: &Client, handle: &str, key: &PublicKey) -> Result<Typed<Runner>> {
        let body = json!({"handle": handle, "public_key_b64": key.to_string(), self.field(): self.name()});
        owner.call("POST", "/api/runners", &body)
    }
}

impl Machine {
    fn start(self, owner: &Client, args: &ClientArgs, served: &Served) -> Result<()> {
        let subject = format!("{} {}", owner.url, served.name().to_lowercase());
        let default_name = format!("{:.12}", hex::encode(Sha256::digest(&subject)));
        let folder = RunnerFolder::open(self.folder, &default_name)?;
        let isolation = if self.trust_code {
            Isolation::None
        } else {
            let own_key = owner.identity().ok().map(|identity| identity.key.clone());
            let private = [
                Some(folder.path().to_owned()),
                args.config_dir.path().ok(),
                own_key,
                runner::default_data_folder(),
            ];
            Isolation::Sandbox(Sandbox::new(&self.expose, &Vec::from_iter(private.into_iter().flatten()))?)
        };
        let (client, key) = folder.identity(&owner.url, &subject, self.name.as_ref())?;
        let handle = client.identity()?.handle.clone();
        if !folder.is_added() {
            if !is_let_in(&client)? {
                if owner.is_anonymous() {
                    wait_for_owner(&client, served, &handle, &key)?;
                } else {
                    served.add(owner, &handle, &key).context("cannot add the runner")?;
                }
            }
            folder.mark_as_added()?;
        }
        let own = [std::env::consts::OS, std::env::consts::ARCH];
        let labels = Vec::from_iter(
            own.into_iter().chain(self.labels.iter().map(RunnerLabel::as_str)).map(String::from),
        );
        eprintln!("{handle} takes the jobs of {}, with the labels {}.", served.name(), labels.join(", "));
        let passed = |name: String| std::env::var(&name).ok().map(|value| (name, value));
        let variables = self.pass_env.into_iter().filter_map(passed).collect();
        runner::serve(&client, &Settings { folder, isolation, labels, variables, stops_after_one: self.once })
    }
}

fn is_let_in(runner: &Client) -> Result<bool> {
    match runner.get::<Value>("/api/runner/work") {
        Err(error) if Refused::status_of(&error) == Some(StatusCode::UNAUTHORIZED) => Ok(false),
        other => other.map(|_| true),
    }
}

fn wait_for_owner(runner: &Client, served: &Served, handle: &str, key: &PublicKey) -> Result<()> {
    let (url, name) = (&runner.url, served.name());
    let page = Href::root().join("account/runners/new").query("serves", name).query("runner_handle", handle);
    eprintln!(
        "An owner of {name} lets this runner in by opening\n\n  {}{}\n\nor by running\n\n  hub runner add {handle} {key} --{} {name} --url {url}\n\nWaiting for that.",
        url.replace("//127.0.0.1:", "//localhost:"),
        page.query("runner_key", key.to_string()),
        served.field(),
    );
    loop {
        match is_let_in(runner) {
            Ok(true) => return Ok(()),
            Err(error) if !Refused::is_passing(&error) => return Err(error),
            _ => std::thread::sleep(ASK_EVERY),
        }
    }
}
