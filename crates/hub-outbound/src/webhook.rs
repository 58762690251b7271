//! Posting one webhook.

use std::io::Read;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use ureq::Agent;
use ureq::config::Config;
use ureq::http::Uri;
use ureq::tls::{RootCerts, TlsConfig};
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{DefaultConnector, NextTimeout};

use crate::{Guard, signature};

/// From looking the host up to the last byte that is read.
const TIMEOUT: Duration = Duration::from_secs(10);
const KEPT_RESPONSE_BYTES: u64 = 1024;

pub struct WebhookRequest<'a> {
    pub url: &'a str,
    pub secret: &'a str,
    /// The same for every attempt, so that a receiver can tell a repeat.
    pub id: &'a str,
    pub event: &'a str,
    pub body: &'a [u8],
}

pub struct WebhookResponse {
    pub status: u16,
    /// The start of its body.
    pub text: String,
}

#[derive(Debug, thiserror::Error)]
pub enum WebhookError {
    #[error(
        "The host has a private, loopback or link-local address. The hub's operator can open its network with \
         `--webhook-allow`."
    )]
    ClosedAddress,
    #[error("No response came within {} seconds.", TIMEOUT.as_secs())]
    TimedOut,
    #[error("The request failed: {0}.")]
    Failed(String),
}

pub struct Poster(Agent);

/// The connection is made to the addresses that this returns, so a name cannot change between check and use.
#[derive(Debug)]
struct GuardedResolver(Guard);

impl Resolver for GuardedResolver {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        let found = DefaultResolver::default().resolve(uri, config, timeout)?;
        let mut allowed = self.empty();
        found.iter().filter(|address| self.0.allows(address.ip())).for_each(|address| allowed.push(*address));
        if allowed.is_empty() {
            Err(ureq::Error::Other(Box::new(WebhookError::ClosedAddress)))
        } else {
            Ok(allowed)
        }
    }
}

impl Poster {
    #[expect(deprecated, reason = "the default provider, AWS-LC, is a far larger C build for every user")]
    pub fn new(guard: Guard) -> Self {
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .http_status_as_error(false)
            // A proxy would look the host up itself, past the guard.
            .proxy(None)
            .max_redirects(0)
            .max_idle_connections(0)
            .timeout_global(Some(TIMEOUT))
            // Some of GitHub's receivers insist on the first word.
            .user_agent(concat!("GitHub-Hookshot/hub-", env!("CARGO_PKG_VERSION")));
        Self(Agent::with_parts(config.build(), DefaultConnector::default(), GuardedResolver(guard)))
    }

    pub fn post(&self, request: &WebhookRequest<'_>) -> Result<WebhookResponse, WebhookError> {
        let &WebhookRequest { url, secret, id, event, body } = request;
        let timestamp = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs().cast_signed();
        let sent = self
            .0
            .post(url)
            .header("Content-Type", "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", signature::standard(secret, id, timestamp, body))
            .header("X-GitHub-Delivery", id)
            .header("X-GitHub-Event", event)
            .header("X-Hub-Signature-256", signature::github(secret, body))
            .send(body);
        let response = sent.map_err(|error| match error {
            ureq::Error::Timeout(_) => WebhookError::TimedOut,
            ureq::Error::Other(cause) if cause.is::<WebhookError>() => WebhookError::ClosedAddress,
            other => WebhookError::Failed(other.to_string()),
        })?;
        let status = response.status().as_u16();
        let mut start = Vec::new();
        // The status decides, whatever becomes of the body.
        response.into_body().into_reader().take(KEPT_RESPONSE_BYTES).read_to_end(&mut start).ok();
        Ok(WebhookResponse { status, text: String::from_utf8_lossy(&start).into_owned() })
    }
}
