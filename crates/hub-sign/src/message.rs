use std::fmt;

use sha2::{Digest, Sha256};
use url::{Position, Url};

use crate::ALGORITHM;

/// Where a request goes: the two lines of the message that come from its URL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    host: String,
    path_and_query: String,
}

/// The text is not an `http` or `https` URL.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not an http:// or https:// URL")]
pub struct InvalidUrl(String);

impl Target {
    /// For a server: its own host, with the port unless that is the scheme's default, and the request's
    /// path and query exactly as received.
    #[must_use]
    pub fn new(host: &str, path_and_query: &str) -> Self {
        let path_and_query = match path_and_query.split_once('?') {
            Some((path, "")) => path,
            _ => path_and_query,
        };
        Self { host: host.to_ascii_lowercase(), path_and_query: path_and_query.to_owned() }
    }

    /// For a client: the URL exactly as it will be sent. Its path and query are not normalised.
    ///
    /// # Errors
    ///
    /// If `url` is not an absolute `http` or `https` URL.
    pub fn from_url(url: &str) -> Result<Self, InvalidUrl> {
        let invalid = || InvalidUrl(url.to_owned());
        let parsed = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let parsed = parsed.ok_or_else(invalid)?;
        let (_, after_scheme) = url.split_once("://").ok_or_else(invalid)?;
        let sent = after_scheme.split('#').next().unwrap_or_default();
        let rest = sent.find(['/', '?']).and_then(|start| sent.get(start..)).unwrap_or_default();
        let slash = if rest.starts_with('/') { "" } else { "/" };
        Ok(Self::new(&parsed[Position::BeforeHost..Position::AfterPort], &format!("{slash}{rest}")))
    }

    /// The host, as it is signed.
    #[must_use]
    pub fn host(&self) -> &str {
        &self.host
    }
}

/// The six lines that a signature covers. `Display` prints them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    text: String,
    timestamp: i64,
}

impl Message {
    /// The message for a request sent at `timestamp`, in Unix seconds.
    #[must_use]
    pub fn request(method: &str, target: &Target, timestamp: i64, body: &[u8]) -> Self {
        Self::request_by_digest(method, target, timestamp, &Sha256::digest(body).into())
    }

    /// The same, for a body that is too large to hold. A server must check it against `sha256` as it arrives.
    #[must_use]
    pub fn request_by_digest(method: &str, target: &Target, timestamp: i64, sha256: &[u8; 32]) -> Self {
        let Target { host, path_and_query } = target;
        let method = method.to_ascii_uppercase();
        let body_hash = hex::encode(sha256);
        let text =
            format!("{ALGORITHM}\n{method}\n{host}\n{path_and_query}\n{timestamp}\nsha256:{body_hash}");
        Self { text, timestamp }
    }

    /// The message behind a [`GitPassword`](crate::GitPassword) for `owner/repo`, given without `.git`.
    #[must_use]
    pub fn git(host: &str, owner: &str, repo: &str, timestamp: i64) -> Self {
        let path = format!("/{owner}/{repo}.git").to_ascii_lowercase();
        Self::request("GIT", &Target::new(host, &path), timestamp, b"")
    }

    /// What a key signs.
    #[must_use]
    pub fn as_bytes(&self) -> &[u8] {
        self.text.as_bytes()
    }

    pub(crate) fn timestamp(&self) -> i64 {
        self.timestamp
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
