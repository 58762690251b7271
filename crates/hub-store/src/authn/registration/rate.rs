//! How many accounts one network may register in an hour, counted across all nodes.

use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use diesel::prelude::*;

use crate::db::Conn;
use crate::db::ids::RowId;
use crate::db::schema::registrations;
use crate::db::values::{after, now};
use crate::error::{Result, StoreError};

const HOUR: Duration = Duration::from_secs(3600);

/// Where a request came from: an IPv4 address, or the /64 that one IPv6 customer has to themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Network(IpAddr);

impl From<IpAddr> for Network {
    fn from(address: IpAddr) -> Self {
        Self(match address.to_canonical() {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            other => other,
        })
    }
}

/// Call it inside `write_alone`, so that nodes count in turn.
pub(super) fn count_registration(conn: &mut Conn, Network(network): Network, limit: u32) -> Result<()> {
    let id = RowId::generate()?;
    let network = network.to_string();
    diesel::delete(registrations::table.filter(registrations::expires_at.lt(now()))).execute(conn)?;
    let earlier = registrations::table.filter(registrations::network.eq(&network));
    if earlier.count().get_result::<i64>(conn)? >= i64::from(limit) {
        return Err(StoreError::TooOften(format!(
            "This hub's limit is {limit} registrations an hour from one address. Try again later."
        )));
    }
    let row = (
        registrations::id.eq(id.as_str()),
        registrations::network.eq(&network),
        registrations::expires_at.eq(after(HOUR)),
    );
    Ok(diesel::insert_into(registrations::table).values(row).execute(conn).map(drop)?)
}
