//! Signed requests to a hub.

pub(crate) mod config;
pub(crate) mod git;
pub(crate) mod key_file;
pub(crate) mod responses;
pub(crate) mod signer;
mod ssh_agent;

use std::fs::File;
use std::io::{Read, Seek};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use hub_http::{DIGEST_HEADER, Origin};
use hub_sign::{Authorization, GitPassword, MAX_SKEW_SECONDS, Message, Target};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use ureq::http::{Request, Response, StatusCode, request};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body};

use self::config::{ConfigDir, Identity};
use self::responses::{List, Problem, Typed, User};
use self::signer::Signer;
use crate::ui::output::printable;

const DEFAULT_URL: &str = "http://127.0.0.1:3000";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(120);

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Identity")]
pub(crate) struct ClientArgs {
    /// The hub [default: the one saved, or else http://127.0.0.1:3000]
    #[arg(long, global = true, value_parser = parse_hub_url)]
    pub(crate) url: Option<String>,
    /// Who you are there [default: the one saved]
    #[arg(long, global = true)]
    pub(crate) handle: Option<String>,
    /// An OpenSSH or PKCS#8 Ed25519 private key, or the public half of one in ssh-agent [default: the one saved]
    #[arg(long, global = true, value_name = "FILE")]
    pub(crate) key: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) config_dir: ConfigDir,
}

/// A hub's refusal.
#[derive(Debug)]
pub(crate) struct Refused {
    pub(crate) status: StatusCode,
    pub(crate) code: Option<String>,
    detail: String,
}

pub(crate) struct Client {
    /// What is signed, and shown to people.
    pub(crate) url: String,
    /// Where requests go. It differs from `url` only for a server that talks to itself.
    pub(crate) address: String,
    identity: Option<Identity>,
    /// Read when first needed, since that may ask for a passphrase.
    key: OnceLock<Signer>,
    user: OnceLock<User>,
}

pub(crate) fn parse_hub_url(text: &str) -> Result<String, String> {
    Origin::from_public_url(text).map(|origin| origin.url())
}

impl ClientArgs {
    pub(crate) fn hub_url(&self) -> Result<String> {
        Ok(match &self.url {
            Some(url) => url.clone(),
            None => self.config_dir.load()?.default_url.unwrap_or_else(|| DEFAULT_URL.into()),
        })
    }

    pub(crate) fn client(&self) -> Result<Client> {
        self.client_for(self.hub_url()?)
    }

    pub(crate) fn signed_client(&self) -> Result<Client> {
        let client = self.client()?;
        client.identity()?;
        Ok(client)
    }

    /// With no handle or key given or saved, the client is anonymous.
    pub(crate) fn client_for(&self, url: String) -> Result<Client> {
        let saved = match (&self.handle, &self.key) {
            (Some(_), Some(_)) => None,
            _ => self.config_dir.load()?.identity_for(&url).cloned(),
        };
        let (handle, key) = saved.map(|saved| (saved.handle, saved.key)).unzip();
        let identity = match (self.handle.clone().or(handle), self.key.clone().or(key)) {
            (Some(handle), Some(key)) => Some(Identity { handle, key }),
            (None, None) => None,
            (Some(_), None) => bail!("no key is saved for {url}: give --key, or run `hub auth register`"),
            (None, Some(_)) => {
                bail!("no handle is saved for {url}: give --handle, or run `hub auth register`")
            }
        };
        Ok(Client { identity, ..Client::anonymous(url) })
    }
}

impl Client {
    pub(crate) fn anonymous(url: String) -> Self {
        Self { address: url.clone(), url, identity: None, key: OnceLock::new(), user: OnceLock::new() }
    }

    pub(crate) fn with_key(url: String, identity: Identity, key: Signer) -> Self {
        Self { identity: Some(identity), key: key.into(), ..Self::anonymous(url) }
    }

    pub(crate) fn is_anonymous(&self) -> bool {
        self.identity.is_none()
    }

    /// Whether it signs as `handle`.
    pub(crate) fn is(&self, handle: &str) -> bool {
        self.identity.as_ref().is_some_and(|identity| identity.handle.eq_ignore_ascii_case(handle))
    }

    /// Who the hub takes it for. That is asked once.
    pub(crate) fn user(&self) -> Result<&User> {
        if let Some(user) = self.user.get() {
            return Ok(user);
        }
        let user = self.get::<User>("/api/user")?.into_fields();
        Ok(self.user.get_or_init(|| user))
    }

    /// A handle as typed, where `@me` stands for the caller's.
    pub(crate) fn handle(&self, typed: &str) -> Result<String> {
        Ok(if typed == "@me" { &self.identity()?.handle } else { typed }.to_owned())
    }

    pub(crate) fn handles(&self, typed: &[String]) -> Result<Vec<String>> {
        typed.iter().map(|typed| self.handle(typed)).collect()
    }

    /// Adds `url` to a thing that has an `href`, and to each such item of a list.
    fn with_urls(&self, mut json: Value) -> Value {
        if let Some(Value::Array(items)) = json.get_mut("items") {
            *items = items.drain(..).map(|item| self.with_urls(item)).collect();
        }
        let url = json.get("href").and_then(Value::as_str).map(|href| format!("{}{href}", self.url));
        if let (Some(url), Value::Object(fields)) = (url, &mut json) {
            fields.entry("url").or_insert(url.into());
        }
        json
    }

    pub(crate) fn identity(&self) -> Result<&Identity> {
        let url = &self.url;
        self.identity.as_ref().with_context(|| {
            format!("you have no identity at {url}: run `hub auth register --url {url} --handle NAME`")
        })
    }

    /// Signs as of `ahead` seconds from now. `digest` is the SHA-256 of the body.
    pub(crate) fn authorization(
        &self,
        method: &str,
        url: &str,
        digest: &[u8; 32],
        ahead: i64,
    ) -> Result<Authorization> {
        // The key comes first: typing a passphrase can take longer than a signature lasts.
        let key = self.key()?;
        let message =
            Message::request_by_digest(method, &Target::from_url(url)?, hub_sign::now() + ahead, digest);
        Ok(Authorization::new(&self.identity()?.handle, &message, key.sign(&message)?))
    }

    pub(crate) fn git_password(&self, owner: &str, repo: &str) -> Result<GitPassword> {
        let key = self.key()?;
        let message = Message::git(Target::from_url(&self.url)?.host(), owner, repo, hub_sign::now());
        Ok(GitPassword::new(&message, key.sign(&message)?))
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, path: &str) -> Result<Typed<T>> {
        self.call("GET", path, &Value::Null)
    }

    /// Sends `body` as JSON unless it is null, and reads the JSON response.
    pub(crate) fn call<T: DeserializeOwned>(
        &self,
        method: &str,
        path: &str,
        body: &Value,
    ) -> Result<Typed<T>> {
        let mut body = body.clone();
        // Null means the same as leaving a field out, and an older hub would refuse one that it does not know.
        if let Value::Object(fields) = &mut body {
            fields.retain(|_, value| !value.is_null());
        }
        let body = if body.is_null() { Vec::new() } else { body.to_string().into_bytes() };
        self.read_response(self.send(method, path, &body)?)
    }

    fn read_response<T: DeserializeOwned>(&self, response: Response<Body>) -> Result<Typed<T>> {
        let mut response = Refused::check(response)?;
        if response.status() == StatusCode::NO_CONTENT {
            return self.read(Value::Null);
        }
        let json = serde_json::from_reader(std::io::BufReader::new(response.body_mut().as_reader()))
            .with_context(|| format!("{} did not answer with JSON: is it a hub?", self.url))?;
        self.read(self.with_urls(json))
    }

    /// For a request whose response is of no use.
    pub(crate) fn perform(&self, method: &str, path: &str, body: &Value) -> Result<()> {
        self.call::<IgnoredAny>(method, path, body).map(drop)
    }

    /// Up to `limit` items of a list, from as many pages as that takes. `pointer` leads to it in each response.
    pub(crate) fn list<T: DeserializeOwned>(
        &self,
        path: &str,
        pointer: &str,
        limit: usize,
    ) -> Result<Typed<List<T>>> {
        let mut all: Vec<Value> = Vec::new();
        let mut cursor = Some(String::new());
        let joint = if path.contains('?') { '&' } else { '?' };
        while let Some(after) = &cursor
            && all.len() < limit
        {
            let count = (limit - all.len()).min(1000);
            let mut response =
                self.get::<IgnoredAny>(&format!("{path}{joint}limit={count}&cursor={after}"))?;
            let page: List<Value> =
                self.read(response.json.pointer_mut(pointer).map(Value::take).unwrap_or_default())?;
            all.extend(page.items);
            cursor = page.next_cursor;
        }
        self.read(json!({"items": all, "next_cursor": cursor}))
    }

    fn read<T: DeserializeOwned>(&self, json: Value) -> Result<T> {
        serde_json::from_value(json)
            .with_context(|| format!("cannot understand the response of {}", self.url))
    }

    pub(crate) fn download(&self, path: &str) -> Result<impl Read + use<>> {
        Ok(Refused::check(self.send("GET", path, b"")?)?.into_body().into_reader())
    }

    /// Streams a file whose SHA-256 is `digest`.
    pub(crate) fn upload<T: DeserializeOwned>(
        &self,
        path: &str,
        file: File,
        digest: &[u8; 32],
    ) -> Result<Typed<T>> {
        self.read_response(self.send_file("POST", path, &file, digest)?)
    }

    /// The same, for a request whose response is of no use.
    pub(crate) fn put_file(&self, path: &str, file: &File, digest: &[u8; 32]) -> Result<()> {
        Refused::check(self.send_file("PUT", path, file, digest)?).map(drop)
    }

    fn send_file(&self, method: &str, path: &str, file: &File, digest: &[u8; 32]) -> Result<Response<Body>> {
        self.exchange(method, path, digest, |agent, request| {
            let mut file = file;
            file.rewind()?;
            agent.run(request.header("Content-Type", "application/octet-stream").body(file)?)
        })
    }

    /// `path` is sent and signed exactly as given.
    pub(crate) fn send(&self, method: &str, path: &str, body: &[u8]) -> Result<Response<Body>> {
        self.exchange(method, path, &Sha256::digest(body).into(), |agent, request| match body {
            [] if ["GET", "HEAD", "DELETE", "OPTIONS"].contains(&method) => agent.run(request.body(())?),
            _ => agent.run(request.header("Content-Type", "application/json").body(body)?),
        })
    }

    fn exchange(
        &self,
        method: &str,
        path: &str,
        digest: &[u8; 32],
        run: impl Fn(&Agent, request::Builder) -> Result<Response<Body>, ureq::Error>,
    ) -> Result<Response<Body>> {
        let agent = self.agent();
        // A state-changing signature works once, so the same request within one second needs another timestamp.
        for ahead in 0..MAX_SKEW_SECONDS {
            let mut request = Request::builder().method(method).uri(format!("{}{path}", self.address));
            if !self.is_anonymous() {
                let header = self.authorization(method, &format!("{}{path}", self.url), digest, ahead)?;
                request = request
                    .header("Authorization", header.to_string())
                    .header(DIGEST_HEADER, hex::encode(digest));
            }
            let sent = run(&agent, request);
            let mut response =
                sent.map_err(|error| anyhow!("cannot reach the hub at {}: {error}", self.url))?;
            if response.status() != StatusCode::UNAUTHORIZED {
                return Ok(response);
            }
            let answer = response.body_mut().read_to_vec()?;
            if !String::from_utf8_lossy(&answer).contains("Replay: ") {
                return Ok(response.map(|_| Body::builder().data(answer)));
            }
        }
        bail!("this same request was sent too often within one minute: wait a little")
    }

    pub(crate) fn is_on_loopback(&self) -> bool {
        is_loopback(&self.address)
    }

    pub(crate) fn key(&self) -> Result<&Signer> {
        if let Some(key) = self.key.get() {
            return Ok(key);
        }
        let key = Signer::load(&self.identity()?.key)?;
        Ok(self.key.get_or_init(|| key))
    }

    fn agent(&self) -> Agent {
        agent(self.is_on_loopback())
    }
}

/// It follows no redirect, since a signature covers one path, and a token is for one host.
#[expect(deprecated, reason = "the default provider, AWS-LC, is a far larger C build for every user")]
pub(crate) fn agent(is_for_loopback: bool) -> Agent {
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let config = Agent::config_builder()
        .tls_config(tls.build())
        .http_status_as_error(false)
        .max_redirects(0)
        .user_agent(concat!("hub/", env!("CARGO_PKG_VERSION")))
        .timeout_connect(Some(CONNECT_TIMEOUT))
        .timeout_recv_response(Some(ANSWER_TIMEOUT));
    if is_for_loopback { config.proxy(None) } else { config }.build().into()
}

pub(crate) fn is_loopback(url: &str) -> bool {
    ["//127.", "//localhost:", "//[::1]"].iter().any(|host| url.contains(host))
}

impl Refused {
    fn check(mut response: Response<Body>) -> Result<Response<Body>> {
        if response.status().is_success() {
            return Ok(response);
        }
        let problem: Problem = serde_json::from_slice(&response.body_mut().read_to_vec().unwrap_or_default())
            .unwrap_or_default();
        Err(Self { status: response.status(), code: problem.code, detail: printable(&problem.detail) }.into())
    }

    /// Whether the hub was out of reach or in trouble, so that the same request may succeed later.
    pub(crate) fn is_passing(error: &anyhow::Error) -> bool {
        Self::status_of(error).is_none_or(|status| status.is_server_error())
    }

    pub(crate) fn status_of(error: &anyhow::Error) -> Option<StatusCode> {
        error.downcast_ref::<Self>().map(|refused| refused.status)
    }
}

impl std::fmt::Display for Refused {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.detail.as_str() {
            "" => write!(f, "the server answered {}", self.status),
            detail => write!(f, "{detail} ({})", self.status.as_u16()),
        }
    }
}

impl std::error::Error for Refused {}
