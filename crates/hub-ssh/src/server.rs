//! Accepting connections, and stopping.

use std::io;
use std::net::{IpAddr, TcpListener};
use std::sync::Arc;
use std::time::{Duration, Instant};

use hub_http::Site;
use hub_store::Store;
use hub_store::gated::Network;
use russh::server::Config;
use russh::{MethodKind, MethodSet, SshId};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::runtime::Runtime;
use tokio::sync::{oneshot, watch};

use crate::Command;
use crate::connection::Connection;
use crate::exchange::LONGEST_PAUSE;
use crate::slots::{Slot, Slots};

const MAX_UNAUTHENTICATED: usize = 512;
const MAX_UNAUTHENTICATED_PER_NETWORK: usize = 64;
/// This includes accepting the host key, and typing a passphrase.
const TIME_TO_AUTHENTICATE: Duration = Duration::from_secs(60);
/// Of authenticated connections, and again of commands.
const MAX_IN_ALL: usize = 2048;
pub(crate) const MAX_PER_PERSON: usize = 256;
/// An agent offers each of its keys in turn.
const MAX_AUTH_ATTEMPTS: usize = 30;
/// A client that sends faster than its command reads must wait once this many packets are held.
const PACKETS_IN_FLIGHT: usize = 16;
const CHECK_IDLE_EVERY: Duration = Duration::from_millis(10);
const TIME_TO_CLOSE: Duration = Duration::from_secs(2);

pub struct SshServer {
    pub listener: TcpListener,
    pub commands: Vec<Command>,
}

/// What all connections share.
pub(crate) struct Shared {
    pub(crate) site: Arc<Site>,
    pub(crate) store: Store,
    pub(crate) commands: Vec<Command>,
    /// By the handle of a person, who answers for their agents too.
    pub(crate) connections: Arc<Slots<String>>,
    pub(crate) running: Arc<Slots<String>>,
    config: Arc<Config>,
    phase: watch::Sender<Phase>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Open,
    /// No new connection is taken, and commands have until then.
    Draining(Instant),
    Closed,
}

/// A server on its own threads. Dropping this stops it.
pub struct RunningSsh {
    shared: Arc<Shared>,
    runtime: Option<Runtime>,
}

impl SshServer {
    pub fn start(self, site: Arc<Site>, store: Store) -> io::Result<RunningSsh> {
        let config = Config {
            server_id: SshId::Standard("SSH-2.0-hub".into()),
            keys: vec![store.host_key().map_err(io::Error::other)?.private().clone()],
            methods: MethodSet::from([MethodKind::PublicKey].as_slice()),
            // A key cannot be guessed, and a client may well offer several before the right one.
            auth_rejection_time: Duration::ZERO,
            max_auth_attempts: MAX_AUTH_ATTEMPTS,
            channel_buffer_size: PACKETS_IN_FLIGHT,
            inactivity_timeout: Some(LONGEST_PAUSE),
            ..Config::default()
        };
        let shared = Arc::new(Shared {
            site,
            store,
            commands: self.commands,
            connections: Slots::new(MAX_IN_ALL, MAX_PER_PERSON),
            running: Slots::new(MAX_IN_ALL, MAX_PER_PERSON),
            config: Arc::new(config),
            phase: watch::Sender::new(Phase::Open),
        });
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_name("ssh")
            .max_blocking_threads(MAX_IN_ALL + MAX_UNAUTHENTICATED)
            .enable_all()
            .build()?;
        self.listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(self.listener) })?;
        runtime.spawn(accept(shared.clone(), listener));
        Ok(RunningSsh { shared, runtime: Some(runtime) })
    }
}

async fn accept(shared: Arc<Shared>, listener: tokio::net::TcpListener) {
    let unauthenticated = Slots::new(MAX_UNAUTHENTICATED, MAX_UNAUTHENTICATED_PER_NETWORK);
    let mut phase = shared.phase.subscribe();
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            _ = phase.wait_for(|phase| *phase != Phase::Open) => return,
        };
        match accepted {
            Ok((socket, peer)) => {
                let Some(slot) = unauthenticated.take(Network::from(peer.ip())) else {
                    tracing::debug!(client = %peer.ip(), "too many SSH connections have not authenticated");
                    continue;
                };
                // Git sends small packets and waits for each answer.
                socket.set_nodelay(true).ok();
                tokio::spawn(serve(shared.clone(), socket, peer.ip(), slot));
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept an SSH connection");
                // The process may have run out of files, and would otherwise spin.
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn serve(
    shared: Arc<Shared>,
    socket: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    client: IpAddr,
    slot: Slot<Network>,
) {
    let (authenticated, once_authenticated) = oneshot::channel();
    let connection = Connection::new(shared.clone(), client, authenticated);
    let session =
        async { russh::server::start_stream(shared.config.clone(), socket, connection).await?.1.await };
    let too_slow = async {
        let limit = TIME_TO_AUTHENTICATE.min(shared.site.settings().stall);
        if let Ok(Ok(())) = tokio::time::timeout(limit, once_authenticated).await {
            drop(slot);
            std::future::pending::<()>().await;
        }
    };
    let mut phase = shared.phase.subscribe();
    tokio::select! {
        ended = session => {
            if let Err(error) = ended {
                tracing::debug!(%client, %error, "an SSH connection failed");
            }
        }
        () = too_slow => {}
        _ = phase.wait_for(|phase| *phase == Phase::Closed) => {}
    }
}

impl RunningSsh {
    /// Returns what stops new connections, and gives running commands `time` to finish before this is dropped.
    pub fn drainer(&self, time: Duration) -> impl FnOnce() + use<> {
        let shared = self.shared.clone();
        move || {
            shared.phase.send_replace(Phase::Draining(Instant::now() + time));
        }
    }
}

impl Drop for RunningSsh {
    fn drop(&mut self) {
        let Shared { phase, running, connections, .. } = &*self.shared;
        let present = *phase.borrow();
        if let Phase::Draining(deadline) = present {
            wait_until_idle(running, deadline);
            // The last of an answer may still be on its way.
            wait_until_idle(connections, deadline.min(Instant::now() + TIME_TO_CLOSE));
        }
        phase.send_replace(Phase::Closed);
        wait_until_idle(running, Instant::now() + TIME_TO_CLOSE);
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

fn wait_until_idle(slots: &Slots<String>, deadline: Instant) {
    while !slots.is_idle() && Instant::now() < deadline {
        std::thread::sleep(CHECK_IDLE_EVERY);
    }
}
