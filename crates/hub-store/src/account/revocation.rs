//! Ending keys and agents before their time.

use diesel::prelude::*;

use crate::db::Conn;
use crate::db::ids::IdentityId;
use crate::db::schema::{agents, keys};
use crate::db::values::now;

/// The expiry of a revoked agent. It is past on every clock, which the present might not be.
pub(crate) const ENDED: i64 = 0;

pub(crate) fn end_agent(conn: &mut Conn, id: &str) -> QueryResult<()> {
    diesel::update(agents::table.find(id)).set(agents::expires_at.eq(ENDED)).execute(conn).map(drop)
}

/// Revokes a key or a passkey, and ends the agents that it made, so that its thief is left with nothing. Sign-ins,
/// links and offers are always read together with their key, and so end too.
pub(crate) fn end_key(conn: &mut Conn, key_id: &str) -> QueryResult<usize> {
    diesel::update(keys::table.find(key_id)).set(keys::revoked_at.eq(now())).execute(conn)?;
    // These are the keys of its agents whose handles have been used again.
    let earlier = keys::table.filter(keys::operator_key_id.eq(key_id));
    diesel::update(earlier).set(keys::expired_at.eq(None::<i64>)).execute(conn)?;
    diesel::update(agents::table.filter(agents::operator_key_id.eq(key_id)))
        .set(agents::expires_at.eq(ENDED))
        .execute(conn)
}

/// Revoked, as opposed to having run out its time.
pub(crate) fn is_revoked_agent(conn: &mut Conn, id: &IdentityId) -> QueryResult<bool> {
    Ok(agents::table.find(id.as_str()).select(agents::expires_at).first(conn).optional()? == Some(ENDED))
}
