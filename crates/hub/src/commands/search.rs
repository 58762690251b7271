//! `hub search`.

use anyhow::Result;
use clap::ValueEnum;
use hub_http::Href;
use serde_json::Value;

use super::in_repo::Limit;
use super::repo::api_path;
use crate::client::ClientArgs;
use crate::ui::output::{Output, field, items, part};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Code and symbols must hold it as it is written, in any case; repos and issues must have each word
    #[arg(required = true)]
    text: Vec<String>,
    /// Find only these
    #[arg(long = "type", short, value_name = "TYPE")]
    wanted: Option<HitType>,
    /// OWNER/NAME, or NAME for one of yours [default: all that you may see, with 5 hits of each type from each]
    #[arg(long, short = 'R')]
    repo: Option<String>,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum HitType {
    Repos,
    Issues,
    Symbols,
    Code,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let client = args.client.client()?;
    let root = args.repo.as_ref().map_or(Ok("/api".into()), |repo| api_path(&client, repo))?;
    let wanted = args.wanted.and_then(|wanted| wanted.to_possible_value());
    let query = Href::default()
        .query("q", args.text.join(" "))
        .query("type", wanted.as_ref().map_or("", |word| word.get_name()));
    let hits = client.list(&format!("{root}/search{query}"), "", args.limit.limit)?;
    let lines: Vec<_> = items(&hits, "items").iter().flat_map(describe).collect();
    args.output.show(&hits, if lines.is_empty() { "Nothing matches.".into() } else { lines.join("\n") })
}

fn describe(hit: &Value) -> Vec<String> {
    let [repo, title, path, detail] = ["repo", "title", "path", "detail"].map(|name| field(hit, name));
    match field(hit, "type") {
        "repo" => vec![format!("{repo}  {detail}")],
        "issue" => vec![format!("{repo}#{}  {}  {title}", part(hit, "number"), field(hit, "state"))],
        "symbol" => vec![format!("{repo}  {path}:{}  {} {title}", part(hit, "line"), field(hit, "kind"))],
        _ => items(hit, "lines")
            .iter()
            .map(|line| format!("{repo}  {path}:{}: {}", part(line, "number"), field(line, "text")))
            .collect(),
    }
}
