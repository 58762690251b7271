use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use hub_store::gated::{CONFIRMING_USER, RelyingParty, SshKey, USUAL_USER, UserVerification};
use url::{Position, Url};

/// The address by which the hub is known. It comes from configuration, never from a request's headers.
#[derive(Clone, Debug)]
pub struct Origin {
    scheme: &'static str,
    /// As they are signed. The first is the one that the hub prints.
    hosts: Vec<String>,
    ssh: Option<SshAddress>,
}

/// Where clients reach the hub's SSH server, and how they know it.
#[derive(Clone, Debug)]
pub struct SshAddress {
    /// An IPv6 address has its brackets.
    pub host: String,
    pub port: u16,
    pub host_key: SshKey,
}

impl SshAddress {
    pub const USUAL_PORT: u16 = 22;

    /// `path` begins with a slash.
    pub fn url(&self, path: &str) -> String {
        let Self { host, port, .. } = self;
        match *port {
            Self::USUAL_PORT => format!("ssh://{USUAL_USER}@{host}{path}"),
            _ => format!("ssh://{USUAL_USER}@{host}:{port}{path}"),
        }
    }

    /// What the holder of a pasted key runs to give it to the account with this handle.
    pub fn confirming_command(&self, handle: &str) -> String {
        let port = if self.port == Self::USUAL_PORT { String::new() } else { format!(" -p {}", self.port) };
        format!("ssh -T{port} {CONFIRMING_USER}{handle}@{}", self.host.trim_matches(['[', ']']))
    }
}

impl Origin {
    pub fn from_public_url(text: &str) -> Result<Self, String> {
        let invalid = |why: &str| format!("`{text}` cannot be the hub's URL: {why}");
        let url = Url::parse(text).ok();
        let scheme = ["http", "https"]
            .into_iter()
            .find(|known| url.as_ref().is_some_and(|url| url.scheme() == *known));
        let (url, scheme) =
            url.zip(scheme).ok_or_else(|| invalid("it must look like `https://hub.example.com`"))?;
        if &url[Position::BeforePath..] != "/" || !url.username().is_empty() {
            return Err(invalid("it must have a host and perhaps a port, and no path or user"));
        }
        Ok(Self { scheme, hosts: vec![url[Position::BeforeHost..Position::AfterPort].to_owned()], ssh: None })
    }

    /// For a hub with no public URL: the listen address and, where that includes loopback, `localhost`.
    pub fn from_listen_address(address: SocketAddr) -> Self {
        let ip = address.ip();
        let reachable = match ip {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            _ => ip,
        };
        let mut hosts = Vec::from([reachable, ip].map(|ip| SocketAddr::new(ip, address.port()).to_string()));
        hosts.dedup();
        hosts.extend(reachable.is_loopback().then(|| format!("localhost:{}", address.port())));
        Self {
            scheme: "http",
            hosts: hosts.iter().map(|host| host.trim_end_matches(":80").to_owned()).collect(),
            ssh: None,
        }
    }

    pub fn with_ssh(self, ssh: SshAddress) -> Self {
        Self { ssh: Some(ssh), ..self }
    }

    /// `None` if the hub does not serve SSH.
    pub fn ssh(&self) -> Option<&SshAddress> {
        self.ssh.as_ref()
    }

    /// Without a final slash.
    pub fn url(&self) -> String {
        format!("{}://{}", self.scheme, self.hosts.first().map_or("", String::as_str))
    }

    /// The address at which a browser can use passkeys, if there is one, and otherwise [`Self::url`].
    pub fn browser_url(&self) -> String {
        self.relying_party().map_or_else(|| self.url(), |site| site.origin)
    }

    /// Browsers make passkeys only for a host with a name, and only over https or on `localhost`.
    pub fn relying_party(&self) -> Option<RelyingParty> {
        self.hosts().find_map(|host| {
            let origin = format!("{}://{host}", self.scheme);
            let id = Url::parse(&origin).ok()?.domain()?.to_owned();
            let is_secure = self.is_https() || id == "localhost" || id.ends_with(".localhost");
            is_secure.then_some(RelyingParty { id, origin, user_verification: UserVerification::Required })
        })
    }

    /// The hub's address under the name in a `Host` header, if that is one of its own.
    pub fn url_for_host(&self, host: Option<&str>) -> String {
        match self.hosts().find(|own| Some(*own) == host) {
            Some(own) => format!("{}://{own}", self.scheme),
            None => self.url(),
        }
    }

    /// What follows the host, in an address on this hub.
    pub fn path_of<'a>(&self, url: &'a str) -> Option<&'a str> {
        let rest = url.strip_prefix(self.scheme)?.strip_prefix("://")?;
        self.hosts().filter_map(|host| rest.strip_prefix(host)).find(|path| path.starts_with('/'))
    }

    /// With their ports, as they are signed.
    pub fn hosts(&self) -> impl Iterator<Item = &str> {
        self.hosts.iter().map(String::as_str)
    }

    pub(crate) fn is_https(&self) -> bool {
        self.scheme == "https"
    }

    /// Whether an `Origin` header names this hub.
    pub(crate) fn is_named_by(&self, origin: &str) -> bool {
        origin
            .split_once("://")
            .is_some_and(|(scheme, host)| scheme == self.scheme && self.hosts().any(|own| own == host))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_follow_the_listen_address() {
        let hosts = |address: &str| Origin::from_listen_address(address.parse().unwrap()).hosts;
        assert_eq!(hosts("127.0.0.1:3000"), ["127.0.0.1:3000", "localhost:3000"]);
        assert_eq!(hosts("[::1]:80"), ["[::1]", "localhost"]);
        assert_eq!(hosts("0.0.0.0:8080"), ["127.0.0.1:8080", "0.0.0.0:8080", "localhost:8080"]);
        assert_eq!(hosts("192.0.2.1:3000"), ["192.0.2.1:3000"]);
    }

    #[test]
    fn passkeys_need_a_secure_name() {
        let site = |url| Origin::from_public_url(url).unwrap().relying_party().map(|site| site.id);
        assert_eq!(site("https://hub.example.com:8443").unwrap(), "hub.example.com");
        assert_eq!(["http://hub.example.com", "https://192.0.2.1"].map(site), [None, None]);
        let local = Origin::from_listen_address("127.0.0.1:3000".parse().unwrap());
        assert_eq!(local.browser_url(), "http://localhost:3000");
        assert_eq!(local.path_of("http://localhost:3000/a?b"), Some("/a?b"));
        assert_eq!(local.path_of("http://localhost:30001/a"), None);
    }

    #[test]
    fn a_public_url_is_an_origin() {
        assert_eq!(
            Origin::from_public_url("https://Hub.Example.com:443/").unwrap().url(),
            "https://hub.example.com"
        );
        for bad in ["hub.example.com", "localhost:3000", "ftp://hub", "https://hub/git", "https://me@hub"] {
            assert!(Origin::from_public_url(bad).is_err(), "{bad}");
        }
    }
}
