//! A person's mail address, and what they want sent to it.

use std::collections::HashMap;
use std::str::FromStr;

use diesel::prelude::*;
use hub_policy::class::Read;

use super::{Account, ConfirmedAccount};
use crate::authn::registration::Unauthenticated;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::RowId;
use crate::db::schema::{identities, mail_settings, pushes, repos};
use crate::db::values::{Token, now, stored_enum};
use crate::error::{Result, StoreError};
use crate::inbox::NotificationReason;
use crate::names::Handle;
use crate::outbox;
use crate::repo::actors::IDS_PER_QUERY;

/// How long a confirmation is good for, and the period in which they are counted.
const DAY_MILLISECONDS: i64 = 24 * 3600 * 1000;
/// They go to an address that nobody has vouched for.
const CONFIRMATIONS_PER_DAY: i32 = 10;
/// SMTP's own limits.
const MAX_ADDRESS_BYTES: usize = 254;
const MAX_LOCAL_BYTES: usize = 64;

stored_enum! {
    /// Which notifications are also mailed.
    MailLevel {
        All = "all",
        /// All but those that come only from watching a repo.
        Participating = "participating",
        /// Mentions, assignments and requests for review.
        Direct = "direct",
        None = "none",
    }
}

/// One plain address. It holds nothing that could end a header or begin a second address.
pub struct MailAddress(String);

pub struct MailSettings {
    /// Whether this hub has an SMTP server.
    pub is_available: bool,
    pub address: Option<String>,
    pub pending_address: Option<String>,
    pub level: MailLevel,
    /// Whether commits with this address lead to the person's profile.
    pub claims_commits: bool,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = mail_settings)]
pub(crate) struct MailRow {
    pub(crate) address: Option<String>,
    pub(crate) pending_address: Option<String>,
    token_hash: Option<String>,
    requested_at: i64,
    requests: i32,
    requests_since: i64,
    level: String,
    claims_commits: bool,
    pub(crate) unsubscribe_token: String,
}

impl FromStr for MailAddress {
    type Err = StoreError;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let has_words = |part: &str, others: &str| {
            let is_plain = |c: char| c.is_ascii_alphanumeric() || others.contains(c);
            part.split('.').all(|word| !word.is_empty() && word.chars().all(is_plain))
        };
        match text.split_once('@') {
            Some((local, domain))
                if has_words(local, "#$&'*+-/=?^_`{|}~")
                    && has_words(domain, "-")
                    && local.len() <= MAX_LOCAL_BYTES
                    && text.len() <= MAX_ADDRESS_BYTES =>
            {
                Ok(Self(text.to_owned()))
            }
            _ => Err(StoreError::Invalid(format!(
                "Give one mail address, such as `ada@example.com`, in ASCII and of at most {MAX_ADDRESS_BYTES} bytes."
            ))),
        }
    }
}

impl MailRow {
    pub(crate) fn find(conn: &mut Conn, person: &str) -> QueryResult<Option<Self>> {
        mail_settings::table.find(person).select(Self::as_select()).first(conn).optional()
    }

    pub(crate) fn wants(&self, reason: NotificationReason) -> Result<bool> {
        let is_chosen = match MailLevel::from_stored(&self.level)? {
            MailLevel::All => true,
            MailLevel::Participating => reason != NotificationReason::Watching,
            MailLevel::Direct => reason.is_direct(),
            MailLevel::None => false,
        };
        Ok(is_chosen && self.address.is_some())
    }

    fn is_pending(&self) -> bool {
        self.pending_address.is_some() && now() - self.requested_at < DAY_MILLISECONDS
    }
}

impl Account {
    pub fn mail_settings(&self) -> Result<MailSettings> {
        let is_available = self.store.0.config.sends_mail;
        Ok(match self.store.db().read(|conn| MailRow::find(conn, self.identity.id.as_str()))? {
            None => MailSettings {
                is_available,
                address: None,
                pending_address: None,
                level: MailLevel::Participating,
                claims_commits: true,
            },
            Some(row) => MailSettings {
                is_available,
                level: MailLevel::from_stored(&row.level)?,
                claims_commits: row.claims_commits,
                pending_address: if row.is_pending() { row.pending_address } else { None },
                address: row.address,
            },
        })
    }

    /// What is `None` stays as it is.
    pub fn choose_mail(&self, level: Option<MailLevel>, claims_commits: Option<bool>) -> Result<()> {
        self.change_alone(|conn| {
            let row = self.mail_row(conn)?;
            let claims_commits = claims_commits.unwrap_or(row.claims_commits);
            let chosen = (
                level.map(|level| mail_settings::level.eq(level.as_str())),
                mail_settings::claims_commits.eq(claims_commits),
            );
            diesel::update(mail_settings::table.find(self.identity.id.as_str())).set(chosen).execute(conn)?;
            if claims_commits == row.claims_commits { Ok(()) } else { self.outdate_commit_pages(conn) }
        })
    }

    /// It takes both the token and this account. Otherwise a stranger could name someone's address, and have them
    /// confirm it with a careless click. An account that had the address before loses it.
    pub fn confirm_mail_address(&self, token: &Token) -> Result<()> {
        self.change_alone(|conn| {
            let row = MailRow::find(conn, self.identity.id.as_str())?;
            let row = row.filter(|row| row.is_pending() && row.token_hash == Some(token.hash()));
            let Some(address) = row.and_then(|row| row.pending_address) else {
                return Err(StoreError::NotFound(format!(
                    "That confirmation is not `{}`'s latest, has been used, or is over a day old. Ask for a new one.",
                    self.handle()
                )));
            };
            let folded = address.to_ascii_lowercase();
            diesel::update(mail_settings::table.filter(mail_settings::folded_address.eq(&folded)))
                .set((mail_settings::address.eq(None::<&str>), mail_settings::folded_address.eq(None::<&str>)))
                .execute(conn)?;
            self.set_address(conn, Some(&address))
        })
    }

    pub fn remove_mail_address(&self) -> Result<()> {
        self.change_alone(|conn| self.set_address(conn, None))
    }

    fn set_address(&self, conn: &mut Conn, address: Option<&str>) -> Result<()> {
        // Links in mail to the former address stop working.
        let unsubscribe_token = RowId::generate()?;
        let columns = (
            mail_settings::address.eq(address),
            mail_settings::folded_address.eq(address.map(str::to_ascii_lowercase)),
            mail_settings::pending_address.eq(None::<&str>),
            mail_settings::token_hash.eq(None::<&str>),
            mail_settings::unsubscribe_token.eq(unsubscribe_token.as_str()),
        );
        diesel::update(mail_settings::table.find(self.identity.id.as_str())).set(columns).execute(conn)?;
        self.outdate_commit_pages(conn)
    }

    /// In the repos that the person has pushed to. Elsewhere a cached page is at most a minute old.
    fn outdate_commit_pages(&self, conn: &mut Conn) -> Result<()> {
        let own = pushes::table.filter(pushes::identity_id.eq(self.identity.id.as_str()));
        let pushed_to = repos::table.filter(repos::id.eq_any(own.select(pushes::repo_id)));
        Ok(diesel::update(pushed_to).set(repos::revision.eq(repos::revision + 1)).execute(conn).map(drop)?)
    }

    /// Makes it if there is none.
    fn mail_row(&self, conn: &mut Conn) -> Result<MailRow> {
        let id = self.identity.id.as_str();
        if let Some(row) = MailRow::find(conn, id)? {
            return Ok(row);
        }
        let unsubscribe_token = RowId::generate()?;
        let row = (
            mail_settings::identity_id.eq(id),
            mail_settings::requested_at.eq(0),
            mail_settings::requests.eq(0),
            mail_settings::requests_since.eq(0),
            mail_settings::level.eq(MailLevel::Participating.as_str()),
            mail_settings::claims_commits.eq(true),
            mail_settings::unsubscribe_token.eq(unsubscribe_token.as_str()),
        );
        diesel::insert_into(mail_settings::table).values(row).execute(conn)?;
        self.mail_row(conn)
    }
}

impl ConfirmedAccount {
    /// Sends a confirmation. An address outlasts a sign-in and gets private text, so a cookie alone cannot set one.
    pub fn request_mail_address(&self, address: &MailAddress) -> Result<()> {
        if !self.store.0.config.sends_mail {
            return Err(StoreError::Conflict(
                "This hub sends no mail: its operator has given it no SMTP server.".into(),
            ));
        }
        let id = self.identity.id.as_str();
        self.change_alone(|conn| {
            let row = self.mail_row(conn)?;
            let now = now();
            let is_new_day = now - row.requests_since >= DAY_MILLISECONDS;
            if !is_new_day && row.requests >= CONFIRMATIONS_PER_DAY {
                return Err(StoreError::TooOften(format!(
                    "An account can ask for {CONFIRMATIONS_PER_DAY} confirmations a day. Try again tomorrow."
                )));
            }
            let columns = (
                mail_settings::pending_address.eq(&address.0),
                mail_settings::token_hash.eq(None::<&str>),
                mail_settings::requested_at.eq(now),
                mail_settings::requests.eq(if is_new_day { 1 } else { row.requests + 1 }),
                mail_settings::requests_since.eq(if is_new_day { now } else { row.requests_since }),
            );
            diesel::update(mail_settings::table.find(id)).set(columns).execute(conn)?;
            outbox::mail::enqueue_confirmation(conn, id)
        })?;
        self.store.0.sending.wake();
        Ok(())
    }
}

impl Unauthenticated {
    /// Ends all mail to whoever was sent this token. It can do nothing else.
    pub fn unsubscribe(&self, token: &str) -> Result<()> {
        let unknown = || {
            StoreError::NotFound("This link is out of date. Choose your mail on your Account page.".into())
        };
        let token = RowId::parse(token).ok_or_else(unknown)?;
        let row = mail_settings::table.filter(mail_settings::unsubscribe_token.eq(token.as_str()));
        let end = diesel::update(row).set(mail_settings::level.eq(MailLevel::None.as_str()));
        self.store.db().write(|conn| if end.execute(conn)? == 0 { Err(unknown()) } else { Ok(()) })
    }
}

impl RepoHandle<Read> {
    /// The people who have confirmed these addresses, by the address in lower case.
    pub fn people_with_addresses<'a>(
        &self,
        addresses: impl Iterator<Item = &'a str>,
    ) -> Result<HashMap<String, Handle>> {
        let mut folded = Vec::from_iter(addresses.map(str::to_ascii_lowercase));
        folded.sort();
        folded.dedup();
        folded.retain(|address| address.parse::<MailAddress>().is_ok());
        let mut people = HashMap::new();
        for chunk in folded.chunks(IDS_PER_QUERY) {
            let claimed = mail_settings::table
                .inner_join(identities::table)
                .filter(mail_settings::folded_address.eq_any(chunk).and(mail_settings::claims_commits))
                .select((mail_settings::folded_address.assume_not_null(), identities::handle));
            let rows: Vec<(String, String)> = self.store.db().read(|conn| claimed.load(conn))?;
            people.extend(rows.into_iter().map(|(address, handle)| (address, Handle(handle))));
        }
        Ok(people)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn ordinary_addresses_are_taken() {
        for address in [" Ada@Example.com\n", "o'brien+hub@mail.example.co.uk", "root@localhost"] {
            assert_eq!(address.parse::<MailAddress>().unwrap().0, address.trim());
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..Default::default() })]

        #[test]
        fn nothing_can_be_added_to_an_address(at in 1..15_usize, extra in "[\r\n\t\0 ,;:<>()\"@\\\\%!é]") {
            let mut text = "ada@example.com".to_owned();
            text.insert_str(at, &extra);
            prop_assert!(text.parse::<MailAddress>().is_err());
        }
    }
}
