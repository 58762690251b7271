//! What the commands for a repo's issues, proposals, releases, mists and sessions share.

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use hub_http::Href;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::repo_name::{RepoArg, api_path, full_name};
use super::thread_name::ThreadName;
use crate::client::responses::{List, Located, Person, Typed};
use crate::client::{Client, ClientArgs};
use crate::ui::output::{Output, table};

#[derive(clap::Args)]
pub(crate) struct Args<C: Subcommand> {
    #[command(subcommand)]
    command: C,
    /// OWNER/NAME, or NAME for one of yours [default: the one that this folder is a clone of]
    #[arg(long, short = 'R', global = true)]
    repo: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(clap::Args)]
pub(crate) struct Limit {
    /// Stop after this many
    #[arg(long, short = 'L', default_value_t = 50)]
    pub(crate) limit: usize,
}

/// One repo's API. Paths are below the repo.
pub(crate) struct InRepo {
    pub(crate) client: Client,
    pub(crate) args: ClientArgs,
    pub(crate) output: Output,
    root: String,
    /// `OWNER/NAME`.
    full_name: String,
}

impl<C: Subcommand> Args<C> {
    /// Lets the URL of the issue or proposal that the command names say which repo is meant.
    pub(crate) fn on_thread(mut self, thread: fn(&C) -> Result<Option<ThreadName>>) -> Result<Self> {
        let Some(name) = thread(&self.command)? else { return Ok(self) };
        let client = self.client.client()?;
        if let Some(named) = name.repo(&client)? {
            if let Some(given) = &self.repo {
                let given = full_name(&client, given)?.join("/");
                ensure!(given.eq_ignore_ascii_case(&named), "that is in {named}, but --repo names {given}");
            }
            self.repo = Some(named);
        }
        Ok(self)
    }

    pub(crate) fn run(self, run: impl FnOnce(C, &InRepo) -> Result<()>) -> Result<()> {
        let client = self.client.client()?;
        let repo =
            self.repo.map_or_else(|| RepoArg::default().resolve(&client).context("give --repo"), Ok)?;
        let tried = full_name(&client, &repo)?.join("/");
        let in_repo = InRepo {
            root: api_path(&client, &tried)?,
            full_name: tried.clone(),
            client,
            args: self.client,
            output: self.output,
        };
        run(self.command, &in_repo).map_err(|error| {
            if !repo.contains('/') && error.to_string().starts_with("Repo not found") {
                return error.context(format!("tried {tried}; name someone else's repo as OWNER/{repo}"));
            }
            error
        })
    }
}

impl InRepo {
    pub(crate) fn path(&self, below: &str) -> String {
        format!("{}{below}", self.root)
    }

    /// The URL of a page.
    pub(crate) fn url(&self, below: &str) -> String {
        format!("{}{}{below}", self.client.url, Href::root().join(&self.full_name).as_str())
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, below: &str) -> Result<Typed<T>> {
        self.client.get(&self.path(below))
    }

    pub(crate) fn call<T: DeserializeOwned>(
        &self,
        method: &str,
        below: &str,
        body: &Value,
    ) -> Result<Typed<T>> {
        self.client.call(method, &self.path(below), body)
    }

    pub(crate) fn perform(&self, method: &str, below: &str, body: &Value) -> Result<()> {
        self.client.perform(method, &self.path(below), body)
    }

    /// For a request that has no response but its success.
    pub(crate) fn report(&self, text: &str) -> Result<()> {
        self.output.show(&json!({"done": text}), text)
    }

    /// Up to `limit` items, from as many pages as that takes. `pointer` leads to the list in each answer.
    pub(crate) fn list<T: DeserializeOwned>(
        &self,
        below: &Href,
        pointer: &str,
        limit: usize,
    ) -> Result<Typed<List<T>>> {
        self.client.list(&self.path(below.as_str()), pointer, limit)
    }

    pub(crate) fn show_list<T: DeserializeOwned, const COLUMNS: usize>(
        &self,
        below: &Href,
        limit: &Limit,
        row: impl Fn(&T) -> [String; COLUMNS],
    ) -> Result<()> {
        let list = self.list(below, "", limit.limit)?;
        let rows: Vec<_> = list.items.iter().map(row).collect();
        self.output.show(&list.json, if rows.is_empty() { "None.".into() } else { table(&rows) })
    }

    /// Prints what was done to a thing, and its address.
    pub(crate) fn done(&self, verb: &str, thing: &Typed<Located>) -> Result<()> {
        self.output.show(&thing.json, format!("{verb} {}{}", self.client.url, thing.href))
    }

    pub(crate) fn delete(&self, below: &str, what: &str) -> Result<()> {
        self.client.perform("DELETE", &self.path(below), &Value::Null)?;
        self.output.show(&json!({"deleted": what}), format!("Deleted {what}"))
    }
}

/// `present` without what is in `remove`, and with what is in `add`. `None` if that is no change.
pub(crate) fn amended(present: Vec<&str>, add: &[String], remove: &[String]) -> Option<Vec<String>> {
    let is_kept = |item: &&str| {
        remove.iter().all(|gone| gone.trim_start_matches('@').to_lowercase() != item.to_lowercase())
    };
    let all = present.into_iter().filter(is_kept).map(String::from).chain(add.iter().cloned());
    (!add.is_empty() || !remove.is_empty()).then(|| all.collect())
}

pub(crate) fn handles(people: &[Person]) -> Vec<&str> {
    people.iter().map(|person| person.handle.as_str()).collect()
}
