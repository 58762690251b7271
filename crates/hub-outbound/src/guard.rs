//! Which addresses a webhook may reach. Anyone who owns a repo can make one, so the hub's own network is closed.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::LazyLock;

use ipnet::IpNet;

/// What IANA's registries of special addresses list as not reachable from the internet, with multicast and tunnels.
const CLOSED: [&str; 19] = [
    "0.0.0.0/8",
    "10.0.0.0/8",
    "100.64.0.0/10",
    "127.0.0.0/8",
    "169.254.0.0/16",
    "172.16.0.0/12",
    "192.0.0.0/24",
    "192.0.2.0/24",
    "192.168.0.0/16",
    "198.18.0.0/15",
    "198.51.100.0/24",
    "203.0.113.0/24",
    "224.0.0.0/3",
    // Of IPv6, only 2000::/3 is given out for the internet.
    "::/3",
    "4000::/2",
    "8000::/1",
    "2001::/23",
    "2001:db8::/32",
    "3fff::/20",
];

static CLOSED_NETWORKS: LazyLock<Vec<IpNet>> =
    LazyLock::new(|| CLOSED.iter().filter_map(|network| network.parse().ok()).collect());

#[derive(Clone, Debug, Default)]
pub struct Guard {
    /// The networks that the hub's operator has opened.
    pub allowed: Vec<IpNet>,
}

impl Guard {
    pub fn allows(&self, address: IpAddr) -> bool {
        let address = match address {
            IpAddr::V6(address) => embedded(address).map_or(address.into(), IpAddr::V4),
            plain @ IpAddr::V4(_) => plain,
        };
        let is_in = |networks: &[IpNet]| networks.iter().any(|network| network.contains(&address));
        is_in(&self.allowed) || !is_in(&CLOSED_NETWORKS)
    }
}

/// The IPv4 address that an IPv4-mapped, NAT64 or 6to4 address leads to.
fn embedded(address: Ipv6Addr) -> Option<Ipv4Addr> {
    match address.segments() {
        [0, 0, 0, 0, 0, 0xffff, high, low]
        | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
        | [0x2002, high, low, ..] => Some(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low))),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn allows(guard: &Guard, address: &str) -> bool {
        guard.allows(address.parse().unwrap())
    }

    #[test]
    fn only_the_internet_is_open() {
        assert_eq!(CLOSED_NETWORKS.len(), CLOSED.len());
        let closed = "0.0.0.0 10.1.2.3 100.100.100.200 127.9.9.9 169.254.169.254 172.31.255.255 192.168.0.1 224.0.0.1 \
            255.255.255.255 :: ::1 ::127.0.0.1 ::ffff:10.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 2002:7f00:1::1 2001::1 \
            fd00:ec2::254 fe80::1 fec0::1 ff02::1";
        for address in closed.split(' ') {
            assert!(!allows(&Guard::default(), address), "{address}");
        }
        for address in
            "1.1.1.1 172.32.0.1 100.128.0.1 2606:4700::1 ::ffff:1.1.1.1 64:ff9b::101:101".split(' ')
        {
            assert!(allows(&Guard::default(), address), "{address}");
        }
    }

    #[test]
    fn an_allowed_network_opens_nothing_else() {
        let guard = Guard { allowed: vec!["10.1.0.0/16".parse().unwrap()] };
        assert!(allows(&guard, "10.1.2.3") && allows(&guard, "::ffff:10.1.2.3"));
        assert!(!allows(&guard, "10.2.0.1") && !allows(&guard, "127.0.0.1"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..Default::default() })]

        #[test]
        fn no_spelling_changes_the_verdict(first in prop::sample::select(&[8_u8, 10, 127, 169, 172, 192]), rest: [u8; 3]) {
            let plain = Ipv4Addr::new(first, rest[0], rest[1], rest[2]);
            let bits = u128::from(u32::from(plain));
            let verdict = Guard::default().allows(plain.into());
            prop_assert!(!verdict || !(plain.is_private() || plain.is_loopback() || plain.is_link_local()));
            for spelling in [0xffff << 32 | bits, 0x0064_ff9b << 96 | bits, 0x2002 << 112 | bits << 80] {
                prop_assert_eq!(Guard::default().allows(Ipv6Addr::from(spelling).into()), verdict);
            }
        }
    }
}
