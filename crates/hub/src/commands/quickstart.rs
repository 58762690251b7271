//! `hub quickstart`: from nothing to a running hub with your repos in it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use hub_store::HubRole;
use hub_store::gated::Handle;

use super::auth;
use super::import::{Import, Source};
use super::remote::AddRemote;
use super::serve::{self, DefaultSsh, Started};
use crate::client::config::{ConfigDir, Identity, is_same_hub};
use crate::client::git::ssh_command;
use crate::client::responses::{Repo, Typed};
use crate::client::signer::Signer;
use crate::client::{Client, key_file};
use crate::ui::output::quoted;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The git repos to import [default: the current folder]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    remote: AddRemote,
    #[command(flatten)]
    serve: serve::Args,
    /// Your handle [default: your user name]
    #[arg(long, help_heading = "Identity")]
    handle: Option<Handle>,
    /// Your Ed25519 private key [default: one is made]
    #[arg(long, value_name = "FILE", help_heading = "Identity")]
    key: Option<PathBuf>,
    #[command(flatten)]
    config_dir: ConfigDir,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let sources = match args.paths.as_slice() {
        [] => Vec::from_iter(
            Source::open(Path::new(".")).inspect_err(|error| eprintln!("Importing nothing: {error}")),
        ),
        paths => paths.iter().map(|path| Source::open(path)).collect::<Result<_>>()?,
    };
    let hub = serve::start(&args.serve, DefaultSsh::OnLoopbackIfFree)?;
    let client = sign_up(&args, &hub)?;
    let import = Import::default();
    let mut repos = Vec::new();
    // A repo that cannot be updated is no reason to stop serving it.
    for source in &sources {
        let Ok(repo) = import.push(&client, source).inspect_err(|error| eprintln!("Not imported: {error:#}"))
        else {
            continue;
        };
        if let Some(folder) = source.own_folder()
            && let Err(error) = args.remote.add_or_advise(folder, &repo, &client, &args.config_dir)
        {
            eprintln!("No remote was added: {error:#}");
        }
        repos.push(repo);
    }
    print!("{}", welcome(&args, &hub, &client, &repos)?);
    Ok(hub.running.wait()?)
}

/// Finds or makes the key and its account, and saves both for later commands.
fn sign_up(args: &Args, hub: &Started) -> Result<Client> {
    let mut config = args.config_dir.load()?;
    let saved_key = config.identity_for(&hub.url).map(|saved| saved.key.clone());
    let path = args.key.clone().or(saved_key).map_or_else(|| args.config_dir.default_key(), Ok)?;
    let key = Signer::load_or_generate(&path)?;
    let admin = hub.store.admin();
    let handle = match admin.holder_of(&key.public_key())? {
        Some(holder) => {
            let is_wanted = args
                .handle
                .as_ref()
                .is_none_or(|wanted| wanted.as_str().eq_ignore_ascii_case(holder.as_str()));
            ensure!(
                is_wanted,
                "`{}` is the key of `{holder}`: another handle needs another --key",
                path.display()
            );
            // A hub from before there were administrators gets its first.
            if !admin.has_administrator()? {
                admin.set_role(&holder, HubRole::Administrator)?;
            }
            holder
        }
        None => {
            let handle = args.handle.clone().map_or_else(user_name, Ok)?;
            admin.add_user(&handle, &key.public_key(), &key_file::label(&path).parse()?).with_context(
                || format!("cannot make the account `{handle}`; give its --key, or another --handle"),
            )?;
            admin.set_role(&handle, HubRole::Administrator)?;
            handle
        }
    };
    config.remember(&hub.browser_url, handle.as_str(), &path)?;
    args.config_dir.save(&config)?;
    let mut client =
        Client::with_key(hub.browser_url.clone(), Identity { handle: handle.to_string(), key: path }, key);
    client.address.clone_from(&hub.local_url);
    Ok(client)
}

fn user_name() -> Result<Handle> {
    let name = std::env::var("USER").or_else(|_| std::env::var("LOGNAME")).unwrap_or_default();
    Ok(name.replace(['.', ' '], "-").parse().or_else(|_| "me".parse())?)
}

fn welcome(args: &Args, hub: &Started, client: &Client, repos: &[Typed<Repo>]) -> Result<String> {
    let is_default_hub = args.config_dir.load()?.default_url.is_some_and(|url| is_same_hub(&url, &hub.url))
        && std::env::var_os("HUB_URL").is_none();
    let flags = args.config_dir.flag()?
        + &if is_default_hub { String::new() } else { format!(" --url {}", quoted(&hub.browser_url)) };
    let program = program()?;
    let command = |words: &str| format!("  {program} {words}{flags}\n");

    let mut text =
        format!("\nHub is running at {}, with its data in {}\n\n", hub.url, hub.data_dir.display());
    text += &format!("Sign in as {} (this link works once, within 5 minutes):\n", client.identity()?.handle);
    // A cookie and a passkey each belong to one host name, so every link for a browser has the same.
    let link = auth::login_link(client)?.url.replacen(&hub.url, &hub.browser_url, 1);
    text += &format!("  {link}\n\n");
    if !repos.is_empty() {
        text += "Then open your private repos:\n";
        text.extend(repos.iter().map(|repo| format!("  {}{}\n", hub.browser_url, repo.href)));
        text += "\n";
    }
    text +=
        "In another terminal, list repos, get a new link, invite someone, or let git sign with your key:\n";
    text.extend(["repo list", "login", "invite", "auth setup-git"].map(command));
    if let Some(repo) = repos.first() {
        text += &format!(
            "  git clone {} {}\n",
            quoted(&repo.clone_url),
            quoted(&format!("./{}-clone", repo.name))
        );
        if let (Some(url), Some(ssh)) = (&repo.ssh_url, &hub.ssh) {
            let setting = format!("core.sshCommand={}", ssh_command(&client.identity()?.key)?);
            text += &format!("\nOr clone over SSH, whose host key is {}:\n", ssh.host_key.ssh_fingerprint());
            text += &format!(
                "  git clone -c {} {} {}\n",
                quoted(&setting),
                quoted(url),
                quoted(&format!("./{}-ssh", repo.name))
            );
        }
    }
    Ok(text + "\nCtrl-C stops the hub. Running quickstart again starts it, and pushes what is new.\n")
}

/// How to name this program so that a shell finds it. Under `cargo run` it is not on the path.
fn program() -> Result<String> {
    let this = std::env::current_exe()?;
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path).find_map(|folder| folder.join("hub").canonicalize().ok());
    Ok(if found.as_ref() == Some(&this) { "hub".into() } else { quoted(&this.to_string_lossy()) })
}
