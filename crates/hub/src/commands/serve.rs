//! `hub serve`, and the flags that other commands share with it.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::ValueEnum;
use etcetera::BaseStrategy;
use hub_http::{Origin, Settings, SshAddress, TrustedProxies};
use hub_outbound::{Guard, Mailer};
use hub_ssh::SshServer;
use hub_store::{Store, StoreConfig, gated};
use ipnet::IpNet;

use crate::server::{self, Outbound, RunMode, Running, Server, logging};

const LOOPBACK_SSH: &str = "127.0.0.1:2222";

#[derive(clap::Args)]
#[group(id = "serve")]
pub(crate) struct Args {
    /// The address and port to listen on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:3000")]
    listen: String,
    /// The URL by which people reach the hub; needed behind a proxy, or from other machines
    #[arg(long, value_name = "URL", value_parser = Origin::from_public_url)]
    public_url: Option<Origin>,
    /// Whether anyone may make an account without an invitation
    #[arg(long, default_value = "closed")]
    registration: Registration,
    /// Whose invitations make a new account where registration is closed
    #[arg(long, default_value = "administrators")]
    inviters: Inviters,
    /// An address or network, such as 10.0.0.0/8, whose X-Forwarded-For is believed; may be repeated
    #[arg(long, value_name = "ADDR", value_delimiter = ',', value_parser = network)]
    trusted_proxy: Vec<IpNet>,
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    ssh: SshArgs,
    #[command(flatten)]
    sending: Sending,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    logging: logging::Args,
    /// Serve Prometheus metrics at /metrics on this address, to anyone who can reach it
    #[arg(long, value_name = "ADDR", help_heading = "Watching")]
    metrics_listen: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "SSH")]
struct SshArgs {
    /// Also serve git over SSH on this address and port [default: none; for quickstart, 127.0.0.1:2222]
    #[arg(long, value_name = "ADDR")]
    ssh_listen: Option<String>,
    /// Where people reach that, such as git.example.com:22 [default: the public URL's host, and the port listened on]
    #[arg(long, value_name = "HOST:PORT", value_parser = host_and_port)]
    ssh_public_address: Option<(String, u16)>,
}

/// What to do about SSH when no address is given for it.
#[derive(Clone, Copy)]
pub(crate) enum DefaultSsh {
    Off,
    OnLoopbackIfFree,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Mail and webhooks")]
struct Sending {
    /// The server that takes the hub's mail: smtps://USER:PASSWORD@HOST, smtp://USER:PASSWORD@HOST?tls=required, or
    /// smtp://HOST:PORT without encryption
    #[arg(long, value_name = "URL", requires = "mail_from")]
    smtp_url: Option<String>,
    /// The sender of that mail, such as "Hub <hub@example.com>"
    #[arg(long, value_name = "ADDRESS", requires = "smtp_url")]
    mail_from: Option<String>,
    /// A private or loopback network, such as 10.1.0.0/16, that anyone's webhooks may reach; may be repeated
    #[arg(long, value_name = "NETWORK", value_delimiter = ',', value_parser = network)]
    webhook_allow: Vec<IpNet>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct Limits {
    /// The largest pack that one push may bring
    #[arg(long, value_name = "MIB", default_value_t = StoreConfig::DEFAULT_MAX_PUSH_MIB)]
    max_push_mib: u64,
    /// The largest file that a release may have
    #[arg(long, value_name = "MIB", default_value_t = StoreConfig::DEFAULT_MAX_ASSET_MIB)]
    max_asset_mib: u64,
    /// The largest file that Git LFS may store
    #[arg(long, value_name = "MIB", default_value_t = StoreConfig::DEFAULT_MAX_LFS_MIB)]
    max_lfs_mib: u64,
    /// The most disk that one person's or organisation's repos may take; `hub admin quota` makes exceptions
    #[arg(long, value_name = "MIB")]
    quota_mib: Option<u32>,
    /// How many accounts one address may register in an hour
    #[arg(long, value_name = "COUNT", default_value_t = StoreConfig::DEFAULT_REGISTRATIONS_PER_HOUR)]
    registrations_per_hour: u32,
    /// How long a client may pause in the middle of an upload or download
    #[arg(long, value_name = "SECONDS", default_value_t = Settings::DEFAULT_STALL_SECONDS)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=86_400))]
    stall_seconds: u64,
    /// How long requests get to finish after SIGTERM
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    drain_seconds: u32,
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

#[derive(Clone, Copy, ValueEnum)]
enum Inviters {
    Administrators,
    Everyone,
}

pub(crate) struct Started {
    pub(crate) running: Running,
    pub(crate) store: Store,
    pub(crate) url: String,
    /// Where passkeys work. It differs from `url` only on loopback.
    pub(crate) browser_url: String,
    /// The URL of the socket itself.
    pub(crate) local_url: String,
    address: SocketAddr,
    pub(crate) ssh: Option<SshAddress>,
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
    let Started { running, url, address, data_dir, .. } = start(args, DefaultSsh::Off)?;
    println!("Serving {url} from {}, listening on {address}", data_dir.display());
    Ok(running.wait()?)
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    let parsed = text.trim().parse().or_else(|_| text.trim().parse::<IpAddr>().map(IpNet::from));
    parsed.map_err(|_| "give an IP address, or a network such as 10.0.0.0/8")
}

fn host_and_port(text: &str) -> Result<(String, u16), &'static str> {
    let url = url::Url::parse(&format!("ssh://{text}")).ok();
    let url = url.filter(|url| url.path().is_empty() && url.username().is_empty() && url.query().is_none());
    let parts =
        url.and_then(|url| Some((url.host_str()?.to_owned(), url.port().unwrap_or(SshAddress::USUAL_PORT))));
    parts.ok_or("give a host and perhaps a port, such as git.example.com:2222")
}

impl SshArgs {
    fn listen(&self, default: DefaultSsh) -> Result<Option<TcpListener>> {
        match (&self.ssh_listen, default) {
            (Some(address), _) => listen(address, "--ssh-listen").map(Some),
            (None, DefaultSsh::Off) => Ok(None),
            (None, DefaultSsh::OnLoopbackIfFree) => {
                let listener = listen(LOOPBACK_SSH, "--ssh-listen");
                Ok(listener.inspect_err(|error| eprintln!("Going on without SSH: {error}")).ok())
            }
        }
    }

    fn public_address(&self, socket: SocketAddr, origin: &Origin, store: &Store) -> Result<SshAddress> {
        let (host, port) = match self.ssh_public_address.clone() {
            Some(given) => given,
            None => {
                (url::Url::parse(&origin.url())?.host_str().unwrap_or_default().to_owned(), socket.port())
            }
        };
        Ok(SshAddress { host, port, host_key: store.host_key()?.public().clone() })
    }
}

fn listen(address: &str, flag: &str) -> Result<TcpListener> {
    TcpListener::bind(address)
        .with_context(|| format!("cannot listen on `{address}`; {flag} takes another address and port"))
}

pub(crate) fn start(args: &Args, default_ssh: DefaultSsh) -> Result<Started> {
    logging::start(&args.logging);
    let Sending { smtp_url, mail_from, webhook_allow } = &args.sending;
    let mailer = smtp_url.as_ref().zip(mail_from.as_ref()).map(|(url, from)| Mailer::new(url, from));
    let outbound = Outbound {
        guard: Guard { allowed: webhook_allow.clone() },
        mailer: mailer.transpose().map_err(anyhow::Error::msg)?,
    };
    let listener = listen(&args.listen, "--listen")?;
    let metrics =
        args.metrics_listen.as_ref().map(|address| listen(address, "--metrics-listen")).transpose()?;
    let ssh_listener = args.ssh.listen(default_ssh)?;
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
        inviters: match args.inviters {
            Inviters::Administrators => gated::Inviters::Administrators,
            Inviters::Everyone => gated::Inviters::Everyone,
        },
        quota_bytes: args.limits.quota_mib.map(|mib| u64::from(mib) << 20),
        sends_mail: outbound.mailer.is_some(),
        registrations_per_hour: args.limits.registrations_per_hour,
        max_push_bytes: args.limits.max_push_mib.saturating_mul(1 << 20),
        max_asset_bytes: args.limits.max_asset_mib.saturating_mul(1 << 20),
        max_lfs_bytes: args.limits.max_lfs_mib.saturating_mul(1 << 20),
        ..args.data.config()?
    };
    let data_dir = config.data_dir.clone();
    let store = Store::open(config)?;
    let local_url = local.url();
    let mut origin = args.public_url.clone().unwrap_or(local);
    if let Some(listener) = &ssh_listener {
        let socket = listener.local_addr()?;
        let public = args.ssh.public_address(socket, &origin, &store)?;
        tracing::info!(url = public.url(""), host_key = public.host_key.ssh_fingerprint(), %socket, "serving SSH");
        origin = origin.with_ssh(public);
    }
    let ssh = origin.ssh().cloned();
    let url = origin.url();
    let browser_url = origin.browser_url();
    if let Some(metrics) = &metrics {
        tracing::info!(url = format!("http://{}/metrics", metrics.local_addr()?), "serving metrics");
    }
    let settings = Settings {
        proxies: TrustedProxies(args.trusted_proxy.clone()),
        stall: Duration::from_secs(args.limits.stall_seconds),
        keeps_metrics: metrics.is_some(),
    };
    let mode = RunMode::Process { drain: Duration::from_secs(args.limits.drain_seconds.into()), metrics };
    let running = Server {
        store: store.clone(),
        listener,
        origin,
        settings,
        routes: server::routes(),
        ssh: ssh_listener.map(|listener| SshServer { listener, commands: hub_ssh::commands() }),
        outbound,
        mode,
    }
    .start()?;
    std::thread::spawn(hub_web::warm_up);
    Ok(Started { running, store, url, browser_url, local_url, address, ssh, data_dir })
}
