//! `hub admin`: what the holder of the data folder can do, whether or not the server is running.

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;
use hub_store::Store;
use hub_store::gated::Handle;
use serde_json::json;

use crate::key_file;
use crate::output::Output;
use crate::serve::DataArgs;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    output: Output,
}

#[derive(Subcommand)]
enum Command {
    /// Add an account from a public key
    AddUser(KeyArgs),
    /// Add a public key to an account, for someone who has lost theirs
    AddKey(KeyArgs),
}

#[derive(clap::Args)]
struct KeyArgs {
    handle: Handle,
    /// An Ed25519 public key: an `ssh-ed25519` line, PEM or base64url
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
}

pub(crate) fn run(Args { command, data, output }: Args) -> Result<()> {
    let (Command::AddUser(KeyArgs { handle, key: path }) | Command::AddKey(KeyArgs { handle, key: path })) =
        &command;
    let (public_key, label) = (key_file::load_public(path)?, key_file::label(path).parse()?);
    let admin = Store::open(data.config()?)?.admin();
    let (done, key) = match command {
        Command::AddUser(_) => ("Added", admin.add_user(handle, &public_key, &label)?),
        Command::AddKey(_) => ("Updated", admin.add_key(handle, &public_key, &label)?),
    };
    let text = format!("{done} {handle}, with key {}", public_key.fingerprint());
    output.show(&json!({"handle": handle.as_str(), "key_id": key.id}), text)
}
