//! `hub api` and `hub sign`.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use sha2::{Digest, Sha256};
use url::{Position, Url};

use crate::client::ClientArgs;
use crate::ui::output::Output;

#[derive(clap::Args)]
pub(crate) struct ApiArgs {
    /// GET, POST, PATCH, PUT or DELETE
    method: String,
    /// For example /api/user
    path: String,
    #[command(flatten)]
    request: RequestArgs,
}

#[derive(clap::Args)]
pub(crate) struct SignArgs {
    /// GET, POST, PATCH, PUT or DELETE
    method: String,
    /// The whole URL, exactly as it will be sent
    #[arg(value_name = "URL")]
    target: String,
    #[command(flatten)]
    request: RequestArgs,
}

#[derive(clap::Args)]
struct RequestArgs {
    /// The request's body; `-` reads standard input
    #[arg(long, value_name = "FILE")]
    body: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

pub(crate) fn send(args: &ApiArgs) -> Result<()> {
    let client = args.request.client.client()?;
    // Parsing encodes what a shell user leaves plain, such as spaces.
    let url = Url::parse(&format!(
        "{}/{}",
        client.url,
        args.path.trim_start_matches(&client.url).trim_start_matches('/')
    ))?;
    let path = &url[Position::BeforePath..Position::AfterQuery];
    let mut response = client.send(&args.method.to_uppercase(), path, &args.request.read_body()?)?;
    io::copy(&mut response.body_mut().as_reader(), &mut io::stdout())?;
    let is_json =
        response.headers().get("content-type").is_some_and(|value| value.as_bytes().ends_with(b"json"));
    if is_json {
        println!();
    }
    let status = response.status();
    ensure!(status.is_success() || status.is_redirection(), "the hub answered {status}");
    Ok(())
}

pub(crate) fn sign(args: &SignArgs) -> Result<()> {
    let origin =
        Url::parse(&args.target).with_context(|| format!("`{}` is not a whole URL", args.target))?.origin();
    let client = args.request.client.client_for(origin.ascii_serialization())?;
    let body = args.request.read_body()?;
    let header = client.authorization(&args.method, &args.target, &Sha256::digest(body).into(), 0)?;
    args.request
        .output
        .show(&json!({"authorization": header.to_string()}), format!("Authorization: {header}"))?;
    // Outlasting this second makes sure that the next call signs differently, and is no replay.
    while !["GET", "HEAD"].contains(&args.method.to_uppercase().as_str())
        && hub_sign::now() == header.timestamp()
    {
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}

impl RequestArgs {
    fn read_body(&self) -> Result<Vec<u8>> {
        let mut body = Vec::new();
        match self.body.as_deref() {
            None => {}
            Some(path) if path == Path::new("-") => drop(io::stdin().read_to_end(&mut body)?),
            Some(path) => {
                body = std::fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))?
            }
        }
        Ok(body)
    }
}
