//! Who a request is from. Only a configured proxy is believed when it names someone else.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use actix_web::HttpRequest;
use ipnet::IpNet;

#[derive(Clone, Debug, Default)]
pub struct TrustedProxies(pub Vec<IpNet>);

impl TrustedProxies {
    pub(crate) fn client_of(&self, request: &HttpRequest) -> IpAddr {
        let peer = request.peer_addr().map_or(Ipv4Addr::UNSPECIFIED.into(), |peer| peer.ip());
        let lines = request.headers().get_all("x-forwarded-for");
        self.walk(peer, lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b',')))
    }

    /// Each proxy appends whom it heard from, so everything left of the first stranger is that stranger's word.
    fn walk<'a>(&self, peer: IpAddr, mut hops: impl DoubleEndedIterator<Item = &'a [u8]>) -> IpAddr {
        let mut client = peer.to_canonical();
        while self.0.iter().any(|proxies| proxies.contains(&client))
            && let Some(earlier) = hops.next_back().and_then(address)
        {
            client = earlier.to_canonical();
        }
        client
    }
}

fn address(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    hop.parse().or_else(|_| hop.parse().map(|with_port: SocketAddr| with_port.ip())).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_client_is_the_nearest_stranger() {
        let proxies = TrustedProxies(vec!["10.0.0.0/8".parse().unwrap()]);
        for (peer, header, client) in [
            ("192.0.2.1", "192.0.2.9", "192.0.2.1"),
            ("10.0.0.1", "192.0.2.9, 192.0.2.2", "192.0.2.2"),
            ("::ffff:10.0.0.1", "junk, [2001:db8::1]:80,10.0.0.2", "2001:db8::1"),
            ("10.0.0.1", "192.0.2.9, junk", "10.0.0.1"),
            ("10.0.0.1", "", "10.0.0.1"),
        ] {
            let hops = header.split(',').map(str::as_bytes);
            assert_eq!(proxies.walk(peer.parse().unwrap(), hops).to_string(), client, "{header}");
        }
    }
}
