//! `hub auth` and `hub login`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Subcommand;
use hub_http::encode_component;
use hub_sign::Challenge;
use serde_json::{Map, Value, json};
use ureq::http::StatusCode;

use super::{git_credential, invite, keys};
use crate::client::config::{Identity, is_same_hub};
use crate::client::responses::{ChallengeToken, List, LoginLink, Passkey, Registered, Typed, User};
use crate::client::signer::Signer;
use crate::client::{Client, ClientArgs, Refused, git, key_file, parse_hub_url};
use crate::ui::output::{Output, printable};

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
    /// Register at a hub, or connect to the account that has your key, and save that identity
    ///
    /// A key is made if you give none, or if --key names a file that does not exist.
    Register {
        /// The handle to take, the same as --handle
        #[arg(value_name = "HANDLE")]
        wanted: Option<String>,
        /// An invitation's link, which also names the hub, or its token
        #[arg(long, value_name = "LINK")]
        invitation: Option<String>,
    },
    /// Show who the hub takes you for
    Whoami,
    /// Change your profile
    Edit {
        /// Shown beside your handle, to anyone
        #[arg(long, value_name = "NAME")]
        display_name: String,
    },
    /// List your passkeys; a browser makes them, under Account
    Passkeys,
    /// Rename a passkey
    RenamePasskey { id: String, label: String },
    /// Remove a passkey, and end the browser sign-ins and agents that it made
    RemovePasskey { id: String },
    /// List your keys
    Keys,
    /// Add another key to your account
    AddKey {
        /// Its private or public file: Ed25519, RSA, ECDSA or a security key; one is made if it does not exist
        file: PathBuf,
        /// Tells this key from your others [default: the file's name]
        #[arg(long)]
        label: Option<String>,
    },
    /// Revoke a key, and end the browser sign-ins and agents that it made
    RevokeKey {
        /// Its id, fingerprint or label, as `hub auth keys` shows them
        #[arg(value_name = "KEY")]
        which: String,
    },
    /// Make git sign with your key, for this hub alone
    SetupGit,
}

#[derive(clap::Args)]
pub(crate) struct LoginArgs {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

pub(crate) fn run(Args { command, output, client: args }: Args) -> Result<()> {
    match command {
        Command::Register { wanted, invitation } => {
            register(&args, wanted.or(args.handle.clone()), invitation.as_deref(), output)
        }
        Command::Edit { display_name } => {
            let body = json!({"display_name": display_name});
            args.signed_client()?.perform("PATCH", "/api/user", &body)?;
            output.show(&body, "Updated your profile")
        }
        Command::Passkeys => {
            let passkeys: Typed<List<Passkey>> = args.signed_client()?.get("/api/auth/passkeys")?;
            let rows = passkeys.items.iter().map(|passkey| {
                [passkey.id.as_str(), &passkey.label, passkey.last_used_at.as_deref().unwrap_or_default()]
            });
            output.show_table(&passkeys.json, rows)
        }
        Command::RenamePasskey { id, label } => {
            args.signed_client()?.perform("PATCH", &passkey_path(&id), &json!({"label": label}))?;
            output.show(&json!({"id": id, "label": label}), format!("Renamed passkey {id}"))
        }
        Command::RemovePasskey { id } => {
            args.signed_client()?.perform("DELETE", &passkey_path(&id), &Value::Null)?;
            output.show(&json!({"id": id}), format!("Removed passkey {id}"))
        }
        Command::Whoami => {
            let client = args.signed_client()?;
            let user: Typed<User> = client.get("/api/user")?;
            let role = match (&user.spawned_by, &user.expires_at) {
                (Some(operator), Some(end)) => format!(", an agent of {operator} until {end}"),
                _ => String::new(),
            };
            output.show(&user.json, format!("{} at {}{role}", user.handle, client.url))
        }
        Command::Keys => keys::list(&args.signed_client()?, output),
        Command::AddKey { file, label } => keys::add(&args.signed_client()?, &file, label, output),
        Command::RevokeKey { which } => keys::revoke(&args.signed_client()?, &which, output),
        Command::SetupGit => setup_git(&args, output),
    }
}

pub(crate) fn login(args: &LoginArgs) -> Result<()> {
    let link = login_link(&args.client.signed_client()?)?;
    eprintln!("Open this within 5 minutes. It works once.");
    args.output.show(&link.json, &link.url)
}

pub(crate) fn login_link(client: &Client) -> Result<Typed<LoginLink>> {
    client.call("POST", "/api/auth/login-links", &Value::Null)
}

fn passkey_path(id: &str) -> String {
    format!("/api/auth/passkeys/{}", encode_component(id.as_bytes()))
}

/// The hub that a link names, and its token. Anything but a link is taken for the token itself.
fn read_invitation(text: &str) -> Result<(Option<String>, String)> {
    let Ok(link) = url::Url::parse(text.trim()) else { return Ok((None, text.trim().to_owned())) };
    let token =
        link.query_pairs().find(|(name, _)| name == "token").context("this link holds no invitation")?.1;
    let hub = parse_hub_url(&link.origin().ascii_serialization()).map_err(anyhow::Error::msg)?;
    Ok((Some(hub), token.into_owned()))
}

fn register(
    args: &ClientArgs,
    handle: Option<String>,
    invitation: Option<&str>,
    output: Output,
) -> Result<()> {
    let (linked_hub, token) = invitation.map(read_invitation).transpose()?.unzip();
    let client = Client::anonymous(match (linked_hub.flatten(), &args.url) {
        (Some(linked), Some(given)) if !is_same_hub(&linked, given) => {
            bail!("this invitation is for {linked}, and --url or HUB_URL names {given}")
        }
        (Some(linked), None) => linked,
        _ => args.hub_url()?,
    });
    let mut config = args.config_dir.load()?;
    let saved_key = config.identity_for(&client.url).map(|saved| saved.key.clone());
    let path = args.key.clone().or(saved_key).map_or_else(|| args.config_dir.default_key(), Ok)?;
    let key = Signer::load_or_generate(&path)?;
    let mut proof = prove(&client, &key, key_file::label(&path))?;
    proof.extend(handle.map(|handle| ("handle".to_owned(), handle.into())));
    proof.extend(token.map(|token| ("invitation".to_owned(), token.into())));
    let answer: Typed<Registered> =
        client.call("POST", "/api/auth/verify", &proof.into()).inspect_err(|error| {
            if let (Some(StatusCode::FORBIDDEN | StatusCode::CONFLICT), Ok(public), None) =
                (Refused::status_of(error), key.public_key().to_file_text(), invitation)
            {
                eprintln!(
                    "If that account is yours, add this public key at {}/account. Otherwise send it to the hub's \
                     operator, or choose a free handle. Then run this command again:\n\n{public}\n", client.url
                );
            }
        })?;
    let handle = &answer.handle;
    if let Some(invitation) = &answer.invitation {
        eprintln!("The invitation gave you {}.", printable(&invite::described(invitation)));
    }
    config.remember(&client.url, handle, &path)?;
    config.default_url = Some(client.url.clone());
    args.config_dir.save(&config)?;
    output.show(
        &answer.json,
        format!("You are {handle} at {}. Next: `hub auth setup-git` and `hub login`.", client.url),
    )
}

pub(super) fn prove(client: &Client, key: &Signer, label: String) -> Result<Map<String, Value>> {
    let public = key.public_key();
    let asked = json!({"fingerprint": public.fingerprint().to_string(), "algorithm": "ed25519"});
    let answer: Typed<ChallengeToken> = client.call("POST", "/api/auth/challenge", &asked)?;
    let challenge: Challenge =
        answer.challenge_token.parse().context("refusing to sign what the server sent")?;
    let fields = [
        ("challenge_token", challenge.to_string()),
        ("public_key_b64", public.to_string()),
        ("signature_b64", key.answer(&challenge)?.to_string()),
        ("label", label),
    ];
    Ok(fields.into_iter().map(|(name, value)| (name.to_owned(), value.into())).collect())
}

fn setup_git(args: &ClientArgs, output: Output) -> Result<()> {
    let client = args.signed_client()?;
    // Git will run the helper without these flags, so it must find an identity saved.
    let mut config = args.config_dir.load()?;
    if config.identity_for(&client.url).is_none() {
        let Identity { handle, key } = client.identity()?;
        config.remember(&client.url, handle, key)?;
        args.config_dir.save(&config)?;
    }
    git_credential::install(&client.url, &args.config_dir, || {
        let mut config = git::command();
        config.args(["config", "--global"]);
        config
    })?;
    output.show(&json!({"url": client.url}), format!("Git now signs with your key for {}", client.url))
}
