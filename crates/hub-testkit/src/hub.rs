use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use actix_web::web::ServiceConfig;
use hub::server::{Outbound, RunMode, Running, Server};
use hub_http::{Origin, Route, Settings, SshAddress};
use hub_ssh::SshServer;
use hub_store::{Admin, HubRole, Store, StoreConfig};
use sha2::{Digest, Sha256};
use tempfile::TempDir;

use crate::caller::{Caller, key_named};
use crate::database::{Database, Dumper};

pub struct Options {
    pub routes: Vec<Route>,
    /// With these commands, the hub also serves SSH.
    pub ssh: Option<Vec<hub_ssh::Command>>,
    /// Mounts services beside the table.
    pub probes: fn(&mut ServiceConfig),
    pub public_url: Option<&'static str>,
    pub configure: fn(&mut StoreConfig),
    pub settings: Settings,
    pub outbound: Outbound,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            routes: hub::server::routes(),
            ssh: None,
            probes: |_| {},
            public_url: None,
            configure: |_| {},
            settings: Settings::default(),
            outbound: Outbound::default(),
        }
    }
}

/// The server of `hub serve`, with a data folder and database of its own.
pub struct TestHub {
    _running: Running,
    store: Store,
    anonymous: Caller,
    ssh: Option<SshAddress>,
    dumper: Mutex<Option<Dumper>>,
    database: Database,
    data_dir: TempDir,
}

impl TestHub {
    pub fn start() -> Self {
        Self::with(Options::default())
    }

    pub fn with(options: Options) -> Self {
        // The cause of a 500 is only in the log.
        tracing_subscriber::fmt()
            .with_max_level(tracing::Level::ERROR)
            .with_writer(std::io::stderr)
            .try_init()
            .ok();
        let data_dir = tempfile::tempdir().unwrap();
        let database = Database::create(data_dir.path());
        let mut config = StoreConfig { database_url: database.url(), ..StoreConfig::new(data_dir.path()) };
        config.sends_mail = options.outbound.mailer.is_some();
        (options.configure)(&mut config);
        let store = Store::open(config).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let local = Origin::from_listen_address(listener.local_addr().unwrap());
        let mut origin =
            options.public_url.map_or(local.clone(), |url| Origin::from_public_url(url).unwrap());
        let anonymous = Caller::anonymous(&local.url(), &origin.url());
        let ssh = options
            .ssh
            .map(|commands| SshServer { listener: TcpListener::bind("127.0.0.1:0").unwrap(), commands });
        if let Some(address) = ssh.as_ref().map(|ssh| ssh.listener.local_addr().unwrap()) {
            let host_key = store.host_key().unwrap().public().clone();
            origin = origin.with_ssh(SshAddress {
                host: address.ip().to_string(),
                port: address.port(),
                host_key,
            });
        }
        let ssh_address = origin.ssh().cloned();
        let server = Server {
            ssh,
            store: store.clone(),
            listener,
            origin,
            routes: options.routes,
            settings: options.settings,
            outbound: options.outbound,
            mode: RunMode::Embedded(options.probes),
        };
        Self {
            _running: server.start().unwrap(),
            store,
            anonymous,
            ssh: ssh_address,
            dumper: Mutex::default(),
            database,
            data_dir,
        }
    }

    pub fn url(&self) -> &str {
        self.anonymous.address()
    }

    pub fn ssh(&self) -> &SshAddress {
        self.ssh.as_ref().unwrap()
    }

    pub fn ssh_address(&self) -> SocketAddr {
        SocketAddr::new(self.ssh().host.parse().unwrap(), self.ssh().port)
    }

    pub fn anonymous(&self) -> Caller {
        self.anonymous.clone()
    }

    /// Adds an account whose key is [`key_named`] after it.
    pub fn user(&self, handle: &str) -> Caller {
        self.user_with_key(handle, handle)
    }

    pub fn administrator(&self, handle: &str) -> Caller {
        let user = self.user(handle);
        self.operator().set_role(&handle.parse().unwrap(), HubRole::Administrator).unwrap();
        user
    }

    /// What `hub admin` can do.
    pub fn operator(&self) -> Admin {
        self.store.admin()
    }

    /// Makes every sign-in an hour older, and so no longer fresh.
    pub fn age_browsers(&self) {
        self.execute("UPDATE browsers SET created_at = created_at - 3600000");
    }

    /// Keeps the running jobs from lapsing, however slow the machine is.
    pub fn extend_leases(&self) {
        self.execute("UPDATE run_jobs SET due_at = due_at + 86400000 WHERE state = 'running'");
    }

    pub fn user_with_key(&self, handle: &str, key_name: &str) -> Caller {
        let key = key_named(key_name);
        self.store
            .admin()
            .add_user(&handle.parse().unwrap(), &key.public_key(), &"first".parse().unwrap())
            .unwrap();
        self.anonymous.signing_as(handle, key)
    }

    /// Changes the database behind the server's back, to stand in for time passing or for damage.
    pub fn execute(&self, sql: &str) {
        self.database.execute(sql);
    }

    /// The column `value` of a query.
    pub fn ask(&self, sql: &str) -> Vec<String> {
        self.database.ask(sql)
    }

    pub fn wait_for_jobs(&self) {
        eventually("the background jobs end", || self.store.is_idle().unwrap());
    }

    pub fn repo_folders(&self) -> Vec<PathBuf> {
        children(&self.data_dir.path().join("repos"))
    }

    /// Every row of every table and the hash of every file of every repo, once the jobs are done. Used
    /// signatures are left out: a refused write rightly uses its own up.
    pub fn snapshot(&self) -> BTreeMap<String, String> {
        self.wait_for_jobs();
        let mut state = self.dumper.lock().unwrap().get_or_insert_with(|| self.database.dumper()).tables();
        assert!(state.remove("used_signatures").is_some());
        let mut pending = self.repo_folders();
        while let Some(path) = pending.pop() {
            let content = if path.is_dir() {
                pending.extend(children(&path));
                Vec::new()
            } else {
                std::fs::read(&path).unwrap()
            };
            // Git may leave an empty folder where it only took a lock.
            if path.is_file() || path.to_string_lossy().contains("tmp_") {
                state.insert(path.display().to_string(), hex::encode(Sha256::digest(content)));
            }
        }
        state
    }
}

/// Waits for something that must happen.
#[track_caller]
pub fn eventually(what: &str, has_happened: impl Fn() -> bool) {
    let started = Instant::now();
    while !has_happened() {
        assert!(started.elapsed() < Duration::from_secs(120), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn children(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}
