//! Git's credential helper: it answers with a password that is a fresh signature for one repo.

use std::collections::{BTreeSet, HashMap};
use std::io::{self, Write};
use std::process::Command;

use anyhow::{Context, Result};

use crate::client::config::{ConfigDir, is_same_hub};
use crate::client::{Client, ClientArgs, git, parse_hub_url};
use crate::ui::output::quoted;

/// Git hands every helper the state of all of them, so each marks its own.
const STATE_PREFIX: &str = "hub:";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// What git asks: only `get` does anything, since nothing is stored
    operation: String,
    #[command(flatten)]
    client: ClientArgs,
}

/// The git settings that install this helper for one hub, in order.
pub(crate) fn settings(url: &str, config_dir: &ConfigDir) -> Result<[(String, String); 3]> {
    let program = quoted(&std::env::current_exe()?.to_string_lossy());
    Ok([
        // An empty value drops the helpers before it, which would store the password and offer it once expired.
        (format!("credential.{url}.helper"), String::new()),
        (format!("credential.{url}.helper"), format!("!{program} git-credential{}", config_dir.flag()?)),
        (format!("credential.{url}.useHttpPath"), "true".into()),
    ])
}

/// Writes those settings through `git_config`, which makes the command that chooses the file.
pub(crate) fn install(url: &str, config_dir: &ConfigDir, git_config: impl Fn() -> Command) -> Result<()> {
    // A hub on loopback answers to both names, and its pages may show either.
    let urls = BTreeSet::from([
        url.replace("//localhost:", "//127.0.0.1:"),
        url.replace("//127.0.0.1:", "//localhost:"),
    ]);
    let mut written = Vec::new();
    for url in urls {
        for (name, value) in settings(&url, config_dir)? {
            let how = if written.contains(&name) { "--add" } else { "--replace-all" };
            git::run(git_config().args([how, &name, &value]))?;
            written.push(name);
        }
    }
    Ok(())
}

/// Gives one git command the client's identity, if it has one, and returns the settings that it then needs.
pub(crate) fn sign_for(git: &mut Command, client: &Client, config_dir: &ConfigDir) -> Result<Vec<String>> {
    let Ok(identity) = client.identity() else { return Ok(Vec::new()) };
    git.env("HUB_URL", &client.url)
        .env("HUB_HANDLE", &identity.handle)
        .env("HUB_KEY", std::path::absolute(&identity.key)?);
    Ok(settings(&client.url, config_dir)?.map(|(name, value)| format!("{name}={value}")).into())
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let lines: Vec<String> =
        io::stdin().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let asked: HashMap<&str, &str> = lines.iter().filter_map(|line| line.split_once('=')).collect();
    let url = asked
        .get("protocol")
        .zip(asked.get("host"))
        .and_then(|(scheme, host)| parse_hub_url(&format!("{scheme}://{host}")).ok());
    let (Some(url), "get") = (url, args.operation.as_str()) else { return Ok(()) };

    let client = match &args.client.url {
        // The handle and key that were given belong to another hub.
        Some(given) if !is_same_hub(given, &url) => {
            ClientArgs { handle: None, key: None, ..args.client.clone() }.client_for(url)?
        }
        _ => args.client.client_for(url)?,
    };
    if client.is_anonymous() {
        return Ok(());
    }
    let path =
        asked.get("path").context("git did not say which repo this is for: run `hub auth setup-git`")?;
    // Git LFS may name an address below the repo's.
    let mut segments = path.trim_matches('/').split('/');
    let (owner, repo) =
        segments.next().zip(segments.next()).with_context(|| format!("`{path}` is not OWNER/REPO"))?;
    let password = client.git_password(owner, repo.strip_suffix(".git").unwrap_or(repo))?;
    let handle = &client.identity()?.handle;
    let expiry = password.expires_at();
    let mut answer = String::new();
    if lines.iter().any(|line| line == "capability[]=state") {
        answer += &format!("capability[]=state\nstate[]={STATE_PREFIX}{expiry}\n");
        if is_worth_renewing(&lines) {
            answer += "continue=1\n";
        }
    }
    Ok(writeln!(
        io::stdout(),
        "{answer}username={handle}\npassword={password}\npassword_expiry_utc={expiry}"
    )?)
}

/// Whether git should ask again if this password is refused. Making a large pack, or a slow hook, can outlast it.
///
/// Git would ask for ever. So if it comes back while the last password was still good, the cause is something
/// else, and this one is the last.
fn is_worth_renewing(asked: &[String]) -> bool {
    let last_expiry =
        |line: &String| line.strip_prefix("state[]=")?.strip_prefix(STATE_PREFIX)?.parse::<i64>().ok();
    asked
        .iter()
        .find_map(last_expiry)
        .is_none_or(|expiry| expiry < hub_sign::now() + hub_sign::MAX_SKEW_SECONDS)
}
