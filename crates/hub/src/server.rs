//! Putting the route table on a socket.

use std::io;
use std::net::TcpListener;
use std::thread::JoinHandle;

use actix_web::dev::ServerHandle;
use actix_web::web::ServiceConfig;
use actix_web::{App, HttpServer};
use hub_http::{Origin, Route, Site};
use hub_store::{Store, Worker};

/// The whole route table.
pub fn routes() -> Vec<Route> {
    [hub_api::routes(), hub_web::routes()].concat()
}

pub struct Server {
    pub store: Store,
    pub listener: TcpListener,
    pub origin: Origin,
    pub routes: Vec<Route>,
    /// Set only when the server runs inside tests or the audit: it may mount their probes, and the process's
    /// signals are left alone.
    pub embedded: Option<fn(&mut ServiceConfig)>,
}

/// A server on its own threads. Dropping this stops it.
pub struct Running {
    handle: ServerHandle,
    thread: Option<JoinHandle<io::Result<()>>>,
    _worker: Worker,
}

impl Server {
    pub fn start(self) -> io::Result<Running> {
        let Self { store, listener, origin, routes, embedded } = self;
        let worker = store.start_worker()?;
        let site = Site::new(store, origin, routes, hub_web::error_page);
        let app =
            move || App::new().configure(embedded.unwrap_or(|_| {})).configure(|config| site.mount(config));
        // Git sends small packets and waits for each answer.
        let server = HttpServer::new(app).tcp_nodelay(true);
        // A client that closes its side has left, and its request is dropped.
        let server = server.h1_allow_half_closed(false);
        let server = if embedded.is_some() { server.disable_signals().workers(1) } else { server };
        let server = server.listen(listener)?.run();
        let handle = server.handle();
        let thread =
            std::thread::Builder::new().spawn(move || actix_web::rt::System::new().block_on(server))?;
        Ok(Running { handle, thread: Some(thread), _worker: worker })
    }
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
