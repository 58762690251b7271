//! Requests to the other forge. This is the one place that adds the token, and only for that forge's own origins.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use ureq::http::{Response, StatusCode};
use ureq::{Agent, Body};
use url::{Origin, Url};

use crate::client::{agent, is_loopback};
use crate::ui::output::printable;

const MAX_REDIRECTS: usize = 8;
const MAX_PAGE_BYTES: u64 = 256 << 20;
/// After a failure that may pass, the pauses before each further attempt.
const RETRY_SECONDS: [u64; 3] = [1, 4, 15];
/// GitHub asks for at least this where it names no time. Its limits are counted by the hour.
const USUAL_WAIT_SECONDS: i64 = 60;
const MAX_WAIT_SECONDS: i64 = 3700;
const MAX_WAITS: usize = 12;
/// No read of a body has a deadline of its own, so a stalled one would never end.
const PAGE_TIMEOUT: Duration = Duration::from_secs(600);
const FILE_TIMEOUT: Duration = Duration::from_secs(6 * 3600);

pub(super) struct Http {
    agent: Agent,
    pub(super) token: Option<String>,
    own_origins: Vec<Origin>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    WithToken,
    Anonymous,
}

/// The forge's refusal.
#[derive(Debug)]
pub(super) struct Denied {
    status: StatusCode,
    message: String,
}

pub(super) struct Page<T> {
    pub(super) content: T,
    pub(super) next: Option<Url>,
    pub(super) total: Option<usize>,
}

impl Http {
    pub(super) fn new(own: &[&Url], token: Option<String>) -> Self {
        let is_local = own.iter().all(|url| is_loopback(url.as_str()));
        Self { agent: agent(is_local), token, own_origins: own.iter().map(|url| url.origin()).collect() }
    }

    pub(super) fn json<T: DeserializeOwned>(&self, url: &Url) -> Result<Page<T>> {
        let (url, mut response) = self.get(url, Access::WithToken, "application/json", PAGE_TIMEOUT)?;
        let next = header(&response, "link").and_then(next_link).and_then(|link| url.join(link).ok());
        let total = header(&response, "x-total-count").and_then(|text| text.parse().ok());
        let bytes = response.body_mut().with_config().limit(MAX_PAGE_BYTES).read_to_vec();
        let bytes = bytes.with_context(|| format!("cannot read {url}"))?;
        let content = serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(&bytes));
        Ok(Page { content: content.with_context(|| format!("cannot understand {url}"))?, next, total })
    }

    /// Returns where the redirects ended, too.
    pub(super) fn file(&self, url: &Url, access: Access) -> Result<(Url, Response<Body>)> {
        let (url, response) = self.get(url, access, "application/octet-stream", FILE_TIMEOUT)?;
        if url.path().ends_with("/login") {
            bail!("it is shown only to those who sign in");
        }
        Ok((url, response))
    }

    fn get(
        &self,
        url: &Url,
        access: Access,
        accept: &str,
        timeout: Duration,
    ) -> Result<(Url, Response<Body>)> {
        let mut url = url.clone();
        let mut pauses = RETRY_SECONDS.into_iter();
        let mut redirects = 0;
        let mut waits = 0;
        loop {
            let mut request = self.agent.get(url.as_str()).header("Accept", accept);
            if let Some(token) = &self.token
                && access == Access::WithToken
                && self.own_origins.contains(&url.origin())
            {
                request = request.header("Authorization", format!("token {token}"));
            }
            // A redirect's query may hold a signature, which is not for the terminal.
            let shown = format!("{}{}", url.origin().ascii_serialization(), url.path());
            let failure = match request.config().timeout_recv_body(Some(timeout)).build().call() {
                Ok(response) if response.status().is_success() => return Ok((url, response)),
                Ok(response) if response.status().is_redirection() && redirects < MAX_REDIRECTS => {
                    url = url.join(header(&response, "location").context("a redirect leads nowhere")?)?;
                    redirects += 1;
                    continue;
                }
                Ok(mut response) => {
                    let denied = Denied::of(&mut response);
                    if let Some(wait) = wait_for_limit(&response, &denied).filter(|_| waits < MAX_WAITS) {
                        let hint = if self.token.is_none() { " A token would raise the limit." } else { "" };
                        eprintln!(
                            "Waiting {} s for the rate limit of {}.{hint}",
                            wait.as_secs(),
                            url.authority()
                        );
                        std::thread::sleep(wait);
                        waits += 1;
                        continue;
                    }
                    let is_passing = denied.status.is_server_error();
                    let failure = anyhow::Error::new(denied).context(shown);
                    if !is_passing {
                        return Err(failure);
                    }
                    failure
                }
                Err(ureq::Error::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                    let advice = format!("cannot talk securely to {shown}, which may speak only http://");
                    return Err(anyhow::Error::new(ureq::Error::Io(error)).context(advice));
                }
                Err(error) => anyhow::Error::new(error).context(format!("cannot reach {shown}")),
            };
            let Some(pause) = pauses.next() else { return Err(failure) };
            eprintln!("Trying again in {pause} s: {failure:#}");
            std::thread::sleep(Duration::from_secs(pause));
        }
    }
}

impl Denied {
    fn of(response: &mut Response<Body>) -> Self {
        let json: serde_json::Value =
            serde_json::from_slice(&response.body_mut().read_to_vec().unwrap_or_default())
                .unwrap_or_default();
        let message = json.get("message").and_then(serde_json::Value::as_str).unwrap_or_default();
        Self { status: response.status(), message: printable(&format!("{message:.300}")) }
    }

    pub(super) fn status_of(error: &anyhow::Error) -> Option<u16> {
        error.downcast_ref::<Self>().map(|denied| denied.status.as_u16())
    }
}

impl std::fmt::Display for Denied {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", self.status)?;
        if self.message.is_empty() { Ok(()) } else { write!(f, ", {}", self.message) }
    }
}

impl std::error::Error for Denied {}

pub(super) fn header<'a>(response: &'a Response<Body>, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}

/// `None` unless the refusal is for a rate limit.
fn wait_for_limit(response: &Response<Body>, denied: &Denied) -> Option<Duration> {
    if ![StatusCode::FORBIDDEN, StatusCode::TOO_MANY_REQUESTS].contains(&denied.status) {
        return None;
    }
    let number = |name| header(response, name)?.parse::<i64>().ok();
    let seconds = match (number("retry-after"), number("x-ratelimit-remaining"), number("x-ratelimit-reset"))
    {
        (Some(seconds), ..) => seconds,
        (None, Some(0), Some(reset)) => reset.saturating_sub(Timestamp::now().as_second()).saturating_add(1),
        _ if denied.status == StatusCode::TOO_MANY_REQUESTS || denied.message.contains("rate limit") => {
            USUAL_WAIT_SECONDS
        }
        _ => return None,
    };
    Some(Duration::from_secs(seconds.clamp(1, MAX_WAIT_SECONDS).unsigned_abs()))
}

fn next_link(header: &str) -> Option<&str> {
    header
        .split('<')
        .filter_map(|link| link.split_once('>'))
        .find(|(_, rest)| rest.contains("rel=\"next\""))
        .map(|(url, _)| url)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_next_link_is_found_among_others() {
        let header = r#"<https://a/?page=1>; rel="prev", <https://a/?x=1,2&page=3>; rel="next", <https://a/?page=9>; rel="last""#;
        assert_eq!(super::next_link(header), Some("https://a/?x=1,2&page=3"));
        assert_eq!(super::next_link(r#"<https://a/>; rel="first""#), None);
    }
}
