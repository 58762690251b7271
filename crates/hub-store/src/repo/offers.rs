//! Ending invitations and offers of repos when their maker stops being an owner.
//!
//! Each is also judged when it is used. But one that only lay idle would work again if its maker got their rights back,
//! and nobody would be expecting it.

use diesel::prelude::*;
use hub_policy::PageKind;

use crate::authz::role::Principal;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{invitations, keys, repos, transfers};
use crate::error::Result;
use crate::identities::Named;

/// The roles stay in the rows, which is how a link knows to say that its offer has lapsed.
pub(crate) fn end_in_org(conn: &mut Conn, org: &IdentityId, maker: &IdentityId) -> Result<()> {
    let own_keys = keys::table.filter(keys::identity_id.eq(maker.as_str())).select(keys::id);
    let org_repos = repos::table.filter(repos::owner_id.eq(org.as_str())).select(repos::id);
    let made = invitations::table.filter(invitations::key_id.eq_any(own_keys));
    diesel::update(made.filter(invitations::org_id.eq(org.as_str())))
        .set((invitations::org_id.eq(None::<String>), invitations::team_id.eq(None::<String>)))
        .execute(conn)?;
    diesel::update(made.filter(invitations::repo_id.assume_not_null().eq_any(org_repos)))
        .set(invitations::repo_id.eq(None::<String>))
        .execute(conn)?;
    let offered =
        transfers::table.filter(transfers::key_id.eq_any(own_keys).and(transfers::repo_id.eq_any(org_repos)));
    diesel::delete(offered).execute(conn)?;
    Ok(())
}

/// For a repo that has just changed hands.
pub(crate) fn end_for_former_owners(conn: &mut Conn, repo: &RepoId) -> Result<()> {
    diesel::delete(transfers::table.filter(transfers::repo_id.eq(repo.as_str()))).execute(conn)?;
    let open = invitations::table.inner_join(keys::table).filter(invitations::repo_id.eq(repo.as_str()));
    for (id, maker) in open.select((invitations::id, keys::identity_id)).load::<(String, String)>(conn)? {
        let maker = Named::load(conn, &maker)?;
        if !Principal::of(&maker).may(conn, repo, PageKind::Settings)? {
            diesel::update(invitations::table.find(id))
                .set(invitations::repo_id.eq(None::<String>))
                .execute(conn)?;
        }
    }
    Ok(())
}

/// A suspended person's offers of repos are shown to nobody, so nobody could withdraw them.
pub(crate) fn end_transfers_of(conn: &mut Conn, maker: &IdentityId) -> Result<()> {
    let own_keys = keys::table.filter(keys::identity_id.eq(maker.as_str())).select(keys::id);
    diesel::delete(transfers::table.filter(transfers::key_id.eq_any(own_keys))).execute(conn)?;
    Ok(())
}
