//! Putting the route table on a socket.

pub(crate) mod allocator;
pub(crate) mod logging;
mod sender;

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use actix_web::dev::{self, ServerHandle};
use actix_web::rt::signal::unix::{SignalKind, signal};
use actix_web::web::{self, ServiceConfig};
use actix_web::{App, HttpResponse, HttpServer};
use hub_http::{Origin, Route, Settings, Site};
use hub_ssh::{RunningSsh, SshServer};
use hub_store::{Store, Worker};
use socket2::{SockRef, TcpKeepalive};

pub use self::sender::Outbound;
use self::sender::RunningSender;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// The whole route table.
pub fn routes() -> Vec<Route> {
    [hub_api::routes(), hub_web::routes()].concat()
}

pub struct Server {
    pub store: Store,
    pub listener: TcpListener,
    pub origin: Origin,
    pub settings: Settings,
    pub routes: Vec<Route>,
    pub ssh: Option<SshServer>,
    pub outbound: Outbound,
    pub mode: RunMode,
}

pub enum RunMode {
    /// The process's whole work. After SIGTERM it takes no new connection, and lets requests finish.
    Process { drain: Duration, metrics: Option<TcpListener> },
    /// Inside tests or the audit, whose probes it mounts. The process's signals are left alone.
    Embedded(fn(&mut ServiceConfig)),
}

/// A server on its own threads. Dropping this stops it.
pub struct Running {
    handle: ServerHandle,
    thread: Option<JoinHandle<io::Result<()>>>,
    _ssh: Option<RunningSsh>,
    _worker: Worker,
    _sender: RunningSender,
}

impl Server {
    pub fn start(self) -> io::Result<Running> {
        let Self { store, listener, origin, settings, routes, ssh, outbound, mode } = self;
        drop_silent_clients(&listener, settings.stall)?;
        let worker = store.start_worker()?;
        let sender = sender::start(store.outbox(), origin.clone(), outbound)?;
        let site = Site::new(store.clone(), origin, settings, routes, hub_web::error_page);
        let ssh = ssh.map(|ssh| {
            drop_silent_clients(&ssh.listener, site.settings().stall)?;
            ssh.start(site.clone(), store)
        });
        let ssh = ssh.transpose()?;
        let probes = if let RunMode::Embedded(probes) = mode { probes } else { |_: &mut ServiceConfig| {} };
        let mounted = site.clone();
        let app = move || App::new().configure(probes).configure(|config| mounted.mount(config));
        // Git sends small packets and waits for each answer.
        let server = HttpServer::new(app).tcp_nodelay(true);
        // A client that closes its side has left, and its request is dropped.
        let server = server.h1_allow_half_closed(false);
        let stopping = match mode {
            RunMode::Process { drain, .. } => {
                Some(at_sigterm(site.clone(), ssh.as_ref().map(|ssh| ssh.drainer(drain))))
            }
            RunMode::Embedded(_) => None,
        };
        let (server, metrics) = match mode {
            RunMode::Process { drain, metrics } => (server.shutdown_timeout(drain.as_secs()), metrics),
            RunMode::Embedded(_) => (server.disable_signals().workers(1), None),
        };
        let metrics = metrics.map(|listener| metrics_server(site, listener)).transpose()?;
        let server = server.listen(listener)?.run();
        let handle = server.handle();
        let thread = std::thread::Builder::new().spawn(move || {
            actix_web::rt::System::new().block_on(async {
                let _stopping = stopping.map(actix_web::rt::spawn);
                let _metrics = metrics.map(actix_web::rt::spawn);
                server.await
            })
        })?;
        Ok(Running { handle, thread: Some(thread), _ssh: ssh, _worker: worker, _sender: sender })
    }
}

/// Actix drains its own connections. Long polls and SSH have to be told.
async fn at_sigterm(site: Arc<Site>, drain_ssh: Option<impl FnOnce()>) {
    if let Ok(mut sigterm) = signal(SignalKind::terminate()) {
        sigterm.recv().await;
        site.stop_waiting();
        if let Some(drain) = drain_ssh {
            drain();
        }
    }
}

/// Accepted sockets inherit this. Actix has no timeout for a client that stops reading, or vanishes.
fn drop_silent_clients(listener: &TcpListener, after: Duration) -> io::Result<()> {
    let socket = SockRef::from(listener);
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(after))?;
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(after.min(Duration::from_secs(7200))))
}

/// On a socket of its own, and with no way to any route.
fn metrics_server(site: Arc<Site>, listener: TcpListener) -> io::Result<dev::Server> {
    let report = move || {
        let site = site.clone();
        async move {
            match web::block(move || site.metrics()).await {
                Ok(Some(text)) => HttpResponse::Ok().content_type(OPEN_METRICS).body(text),
                _ => HttpResponse::InternalServerError().finish(),
            }
        }
    };
    let app = move || App::new().route("/metrics", web::get().to(report.clone()));
    Ok(HttpServer::new(app).workers(1).disable_signals().listen(listener)?.run())
}

impl Running {
    /// Returns when a signal has stopped the server.
    pub fn wait(mut self) -> io::Result<()> {
        self.join()
    }

    fn join(&mut self) -> io::Result<()> {
        self.thread
            .take()
            .map_or(Ok(()), |thread| thread.join().map_err(|_| io::Error::other("the server panicked"))?)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // The command is sent by this call. Its future would only wait, as the join does.
        drop(self.handle.stop(false));
        self.join().ok();
    }
}
