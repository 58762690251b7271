//! `hub serve`, and the flags that other commands share with it.

use std::io::IsTerminal;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::ValueEnum;
use etcetera::BaseStrategy;
use hub_http::Origin;
use hub_store::{Store, StoreConfig, gated};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::server::{self, Running, Server};

#[derive(clap::Args)]
#[group(id = "serve")]
pub(crate) struct Args {
    /// The address and port to listen on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:3000")]
    listen: String,
    /// The URL by which people reach the hub; needed behind a proxy, or from other machines
    #[arg(long, value_name = "URL", value_parser = Origin::from_public_url)]
    public_url: Option<Origin>,
    /// Whether anyone with a key may make an account
    #[arg(long, default_value = "closed")]
    registration: Registration,
    /// The largest pack that one push may bring
    #[arg(long, value_name = "MIB", default_value_t = StoreConfig::DEFAULT_MAX_PUSH_MIB)]
    max_push_mib: u64,
    /// The largest file that a release may have
    #[arg(long, value_name = "MIB", default_value_t = StoreConfig::DEFAULT_MAX_ASSET_MIB)]
    max_asset_mib: u64,
    /// error, warn, info, or debug to see every request
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log: Level,
    #[command(flatten)]
    data: DataArgs,
}

#[derive(clap::Args)]
pub(crate) struct DataArgs {
    /// Where the repos and the database are kept [default: the platform's data folder, such as ~/.local/share/hub]
    #[arg(long, global = true, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// A postgres:// URL [default: SQLite, in the data folder]
    #[arg(long, global = true, value_name = "URL")]
    database_url: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Registration {
    Open,
    Closed,
}

pub(crate) struct Started {
    pub(crate) running: Running,
    pub(crate) store: Store,
    pub(crate) url: String,
    /// The URL of the socket itself.
    pub(crate) local_url: String,
    pub(crate) data_dir: PathBuf,
}

impl DataArgs {
    pub(crate) fn config(&self) -> Result<StoreConfig> {
        let data_dir = match &self.data_dir {
            Some(dir) => dir.clone(),
            None => etcetera::base_strategy::choose_native_strategy()
                .context("there is no home folder: give --data-dir")?
                .data_dir()
                .join("hub"),
        };
        Ok(StoreConfig { database_url: self.database_url.clone(), ..StoreConfig::new(data_dir) })
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let Started { running, url, data_dir, .. } = start(args)?;
    println!("Serving {url} from {}", data_dir.display());
    Ok(running.wait()?)
}

pub(crate) fn start(args: &Args) -> Result<Started> {
    let ours = Targets::new().with_default(Level::WARN.min(args.log)).with_target("hub", args.log);
    let log = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal());
    tracing_subscriber::registry().with(log).with(ours).init();

    let listener = TcpListener::bind(&args.listen).with_context(|| {
        format!("cannot listen on `{}`; --listen takes another address and port", args.listen)
    })?;
    let address: SocketAddr = listener.local_addr()?;
    let local = Origin::from_listen_address(address);
    if address.ip().is_unspecified() && args.public_url.is_none() {
        tracing::warn!("without --public-url, signatures and forms work only at {}", local.url());
    }
    let registration = match args.registration {
        Registration::Open => gated::Registration::Open,
        Registration::Closed => gated::Registration::Closed,
    };
    let config = StoreConfig {
        registration,
        max_push_bytes: args.max_push_mib.saturating_mul(1 << 20),
        max_asset_bytes: args.max_asset_mib.saturating_mul(1 << 20),
        ..args.data.config()?
    };
    let (data_dir, store) = (config.data_dir.clone(), Store::open(config)?);
    let (local_url, origin) = (local.url(), args.public_url.clone().unwrap_or(local));
    let url = origin.url();
    let running = Server { store: store.clone(), listener, origin, routes: server::routes(), embedded: None }
        .start()?;
    std::thread::spawn(hub_web::warm_up);
    Ok(Started { running, store, url, local_url, data_dir })
}
