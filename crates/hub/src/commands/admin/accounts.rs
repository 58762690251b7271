//! The `hub admin` commands for accounts and quotas.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Subcommand;
use hub_sign::PublicKey;
use hub_store::gated::{AccountState, Handle, Key, Label};
use hub_store::{Admin, HubRole, RECOVERY_LINK_LIFETIME, Store, StoreConfig};
use serde_json::json;

use crate::client::{key_file, parse_hub_url};
use crate::ui::output::Output;

#[derive(Subcommand)]
pub(super) enum Command {
    /// Add an account, from a public key or with a link that signs a browser in
    AddUser {
        handle: Handle,
        /// An Ed25519 public key: an `ssh-ed25519` line, PEM or base64url [default: print a link]
        #[arg(long, value_name = "FILE")]
        key: Option<PathBuf>,
        /// Let them invite, list and suspend people; it opens no private repo
        #[arg(long)]
        admin: bool,
        #[command(flatten)]
        hub: PublicUrl,
    },
    /// Add a public key to an account, for someone who has lost theirs
    AddKey {
        handle: Handle,
        /// An Ed25519 public key: an `ssh-ed25519` line, PEM or base64url
        #[arg(long, value_name = "FILE")]
        key: PathBuf,
    },
    /// Print a link that signs a browser in, for someone who has no key or passkey
    LoginLink {
        handle: Handle,
        #[command(flatten)]
        hub: PublicUrl,
    },
    /// Make a person an administrator
    Promote { handle: Handle },
    /// Take that role away
    Demote { handle: Handle },
    /// Stop a person's every key, passkey, browser and agent
    Suspend { handle: Handle },
    /// End a suspension
    Unsuspend { handle: Handle },
    /// Show how much disk an owner's repos take, or set their quota
    Quota {
        /// A person or an organisation
        owner: Handle,
        #[arg(value_name = "MIB")]
        mib: Option<u32>,
        /// Go back to the --quota-mib of `hub serve`, or to none
        #[arg(long, conflicts_with = "mib")]
        reset: bool,
    },
}

#[derive(clap::Args)]
pub(super) struct PublicUrl {
    /// The URL by which people reach the hub, for the link
    #[arg(long, value_name = "URL", value_parser = parse_hub_url, default_value = "http://localhost:3000")]
    public_url: String,
}

pub(super) fn run(command: Command, config: StoreConfig, output: Output) -> Result<()> {
    // The first account can be added before the server has ever run.
    let open =
        if matches!(command, Command::AddUser { .. }) { Store::open_as_it_is } else { Store::open_existing };
    let operator = || open(config).map(|store| store.admin());
    let done = |handle: &Handle, what: &str| {
        output.show(&json!({"handle": handle.as_str()}), format!("{handle} {what}"))
    };
    match command {
        Command::AddUser { handle, key, admin, hub } => {
            let key = key.as_deref().map(read_key).transpose()?;
            let operator = operator()?;
            let added = match key {
                Some((key, label)) => Some(operator.add_user(&handle, &key, &label)?),
                None => operator.add_user_without_key(&handle).map(|()| None)?,
            };
            if admin {
                operator.set_role(&handle, HubRole::Administrator)?;
            }
            match added {
                Some(key) => show_key("Added", &handle, &key, output),
                None => show_link(&operator, &handle, &hub, output),
            }
        }
        Command::AddKey { handle, key } => {
            let (key, label) = read_key(&key)?;
            show_key("Updated", &handle, &operator()?.add_key(&handle, &key, &label)?, output)
        }
        Command::LoginLink { handle, hub } => show_link(&operator()?, &handle, &hub, output),
        Command::Promote { handle } => {
            operator()?.set_role(&handle, HubRole::Administrator)?;
            done(&handle, "is an administrator")
        }
        Command::Demote { handle } => {
            operator()?.set_role(&handle, HubRole::User)?;
            done(&handle, "is not an administrator")
        }
        Command::Suspend { handle } => {
            operator()?.set_state(&handle, AccountState::Suspended)?;
            done(&handle, "is suspended")
        }
        Command::Unsuspend { handle } => {
            operator()?.set_state(&handle, AccountState::Active)?;
            done(&handle, "is not suspended")
        }
        Command::Quota { owner, mib, reset } => {
            let operator = operator()?;
            if mib.is_some() || reset {
                operator.set_quota(&owner, mib)?;
            }
            show_quota(&operator, &owner, output)
        }
    }
}

fn read_key(path: &Path) -> Result<(PublicKey, Label)> {
    Ok((key_file::load_public(path)?, key_file::label(path).parse()?))
}

fn show_key(verb: &str, handle: &Handle, key: &Key, output: Output) -> Result<()> {
    let text = format!("{verb} {handle}, with key {}", key.public_key.fingerprint());
    output.show(&json!({"handle": handle.as_str(), "key_id": key.id}), text)
}

fn show_link(operator: &Admin, handle: &Handle, hub: &PublicUrl, output: Output) -> Result<()> {
    let url =
        format!("{}/login?token={}&next=/account", hub.public_url, operator.login_link(handle)?.reveal());
    eprintln!(
        "Whoever opens this within an hour becomes {handle}, once. They then have 5 minutes to add a passkey or a key."
    );
    output.show(
        &json!({"handle": handle.as_str(), "url": url, "expires_in": RECOVERY_LINK_LIFETIME.as_secs()}),
        &url,
    )
}

fn show_quota(operator: &Admin, owner: &Handle, output: Output) -> Result<()> {
    let disk = operator.disk_use(owner)?;
    let limit = match disk.quota_bytes {
        Some(bytes) => format!("of a quota of {} MiB", bytes >> 20),
        None => "and has no quota of their own".into(),
    };
    output.show(
        &json!({"owner": owner.as_str(), "used_bytes": disk.used_bytes, "quota_bytes": disk.quota_bytes}),
        format!("{owner} uses {:.1} MiB, {limit}", disk.used_bytes as f64 / f64::from(1 << 20)),
    )
}
