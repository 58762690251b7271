//! Signing a browser in: a passkey, or a link that works once, is traded for a cookie.

use std::time::Duration;

use diesel::prelude::*;
use hub_passkey::Assertion;
use jiff::Timestamp;

use super::{Account, ConfirmedAccount};
use crate::authn::Proof;
use crate::authn::passkey::PasskeyProof;
use crate::authn::registration::Unauthenticated;
use crate::db::Conn;
use crate::db::ids::{BrowserId, KeyId};
use crate::db::schema::{browsers, identities, keys, login_links};
use crate::db::values::{Token, after, now, timestamp};
use crate::error::{Result, StoreError};
use crate::names::Handle;

pub const LOGIN_LINK_LIFETIME: Duration = Duration::from_secs(5 * 60);
pub const BROWSER_LIFETIME: Duration = Duration::from_secs(30 * 24 * 3600);

const MAX_USER_AGENT_CHARS: usize = 300;

/// A signed-in browser.
pub struct Browser {
    pub id: String,
    pub user_agent: String,
    pub created_at: Timestamp,
    pub expires_at: Timestamp,
    /// Whether this request came from it.
    pub is_current: bool,
}

#[derive(Queryable)]
struct BrowserRow {
    id: String,
    user_agent: String,
    created_at: i64,
    expires_at: i64,
}

impl ConfirmedAccount {
    pub fn create_login_link(&self) -> Result<Token> {
        self.change(|conn| {
            let token = insert_login_link(conn, &self.identity.key_id, LOGIN_LINK_LIFETIME)?;
            if let Proof::Cookie { browser, .. } = &self.identity.proof {
                let link = login_links::table.find(token.hash());
                diesel::update(link).set(login_links::browser_id.eq(browser.as_str())).execute(conn)?;
            }
            Ok(token)
        })
    }
}

impl Account {
    /// Newest first.
    pub fn browsers(&self) -> Result<Vec<Browser>> {
        let rows: Vec<BrowserRow> = self.store.db().read(|conn| {
            browsers::table
                .inner_join(keys::table)
                .filter(keys::identity_id.eq(self.identity.id.as_str()).and(keys::revoked_at.is_null()))
                .filter(browsers::expires_at.gt(now()))
                .order(browsers::created_at.desc())
                .select((browsers::id, browsers::user_agent, browsers::created_at, browsers::expires_at))
                .load(conn)
        })?;
        let browser = |BrowserRow { id, user_agent, created_at, expires_at }| Browser {
            is_current: matches!(&self.identity.proof, Proof::Cookie { browser, .. } if browser.as_str() == id),
            id,
            user_agent,
            created_at: timestamp(created_at),
            expires_at: timestamp(expires_at),
        };
        Ok(rows.into_iter().map(browser).collect())
    }

    pub fn sign_out_browser(&self, id: &str) -> Result<()> {
        if !self.browsers()?.iter().any(|browser| browser.id == id) {
            return Err(StoreError::NotFound("You have no signed-in browser with that id.".into()));
        }
        self.store.db().write(|conn| Ok(diesel::delete(browsers::table.find(id)).execute(conn).map(drop)?))
    }

    /// Ends the sign-in behind this request, if it came from a browser.
    pub fn sign_out(&self) -> Result<()> {
        match &self.identity.proof {
            Proof::Cookie { browser, .. } => self.sign_out_browser(browser.as_str()),
            Proof::Signature | Proof::SshKey { .. } | Proof::Job(_) | Proof::Absent => Ok(()),
        }
    }
}

impl Unauthenticated {
    /// Whom a link would sign in. Looking does not use it up, so a link preview does no harm.
    pub fn peek_login_link(&self, link: &Token) -> Result<Option<Handle>> {
        Ok(self.store.db().read(|conn| live_link(conn, link))?.map(|(_, handle)| Handle(handle)))
    }

    /// Trades a live link for the secret of a cookie.
    pub fn use_login_link(&self, link: &Token, user_agent: &str) -> Result<Option<Token>> {
        self.store.db().write(|conn| {
            let Some((key_id, _)) = live_link(conn, link)? else { return Ok(None) };
            // Of two racing requests, only one deletes the row.
            if diesel::delete(login_links::table.find(link.hash())).execute(conn)? == 0 {
                return Ok(None);
            }
            start_browser(conn, &key_id.into(), user_agent).map(Some)
        })
    }

    /// Trades a passkey's answer for the secret of a cookie.
    pub fn use_passkey(&self, proof: &PasskeyProof<Assertion>, user_agent: &str) -> Result<Token> {
        self.store.db().write(|conn| {
            let passkey = proof.use_up(conn)?;
            start_browser(conn, &passkey.key_id, user_agent)
        })
    }
}

pub(crate) fn insert_login_link(conn: &mut Conn, key_id: &KeyId, lifetime: Duration) -> Result<Token> {
    let token = Token::generate()?;
    diesel::delete(login_links::table.filter(login_links::expires_at.lt(now()))).execute(conn)?;
    let row = (
        login_links::token_hash.eq(token.hash()),
        login_links::key_id.eq(key_id.as_str()),
        login_links::expires_at.eq(after(lifetime)),
    );
    diesel::insert_into(login_links::table).values(row).execute(conn)?;
    Ok(token)
}

/// Returns the secret of its cookie.
pub(crate) fn start_browser(conn: &mut Conn, key_id: &KeyId, user_agent: &str) -> Result<Token> {
    let id = BrowserId::generate()?;
    let cookie = Token::generate()?;
    let user_agent: String =
        user_agent.chars().filter(|c| !c.is_control()).take(MAX_USER_AGENT_CHARS).collect();
    diesel::delete(browsers::table.filter(browsers::expires_at.lt(now()))).execute(conn)?;
    let row = (
        browsers::id.eq(id.as_str()),
        browsers::token_hash.eq(cookie.hash()),
        browsers::key_id.eq(key_id.as_str()),
        browsers::user_agent.eq(user_agent),
        browsers::created_at.eq(now()),
        browsers::expires_at.eq(after(BROWSER_LIFETIME)),
    );
    diesel::insert_into(browsers::table).values(row).execute(conn)?;
    Ok(cookie)
}

/// The key's id and its holder's handle.
fn live_link(conn: &mut Conn, link: &Token) -> QueryResult<Option<(String, String)>> {
    login_links::table
        .inner_join(keys::table.inner_join(identities::table))
        .filter(login_links::token_hash.eq(link.hash()))
        .filter(login_links::expires_at.gt(now()).and(keys::revoked_at.is_null()))
        .filter(identities::suspended_at.is_null())
        .select((keys::id, identities::handle))
        .first(conn)
        .optional()
}
