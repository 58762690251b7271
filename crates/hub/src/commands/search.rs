//! `hub search`.

use anyhow::Result;
use clap::ValueEnum;
use hub_http::Href;

use super::in_repo::Limit;
use super::repo_name::api_path;
use crate::client::ClientArgs;
use crate::client::responses::Hit;
use crate::ui::output::Output;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Code and symbols must hold it as it is written, in any case; repos and issues must have each word
    #[arg(required = true)]
    text: Vec<String>,
    /// Find only these
    #[arg(long = "type", short, value_name = "TYPE")]
    wanted: Option<HitType>,
    /// With `query`, read the text as words, "phrases", /regular expressions/, path: and lang: [default: literal]
    #[arg(long, value_parser = ["literal", "query"])]
    syntax: Option<String>,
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
        .query("syntax", args.syntax.as_deref().unwrap_or_default())
        .query("type", wanted.as_ref().map_or("", |word| word.get_name()));
    let hits = client.list::<Hit>(&format!("{root}/search{query}"), "", args.limit.limit)?;
    let lines: Vec<_> = hits.items.iter().flat_map(describe).collect();
    args.output.show(&hits.json, if lines.is_empty() { "Nothing matches.".into() } else { lines.join("\n") })
}

fn describe(hit: &Hit) -> Vec<String> {
    match hit {
        Hit::Repo { repo, detail } => vec![format!("{repo}  {}", detail.as_deref().unwrap_or_default())],
        Hit::Issue { repo, number, state, title } => vec![format!("{repo}#{number}  {state}  {title}")],
        Hit::Symbol { repo, path, line, kind, title } => {
            vec![format!("{repo}  {path}:{line}  {kind} {title}")]
        }
        Hit::Code { repo, path, lines } if lines.is_empty() => vec![format!("{repo}  {path}")],
        Hit::Code { repo, path, lines } => {
            lines.iter().map(|line| format!("{repo}  {path}:{}: {}", line.number, line.text)).collect()
        }
        Hit::Other => Vec::new(),
    }
}
