//! A repo's webhooks. Each sends with the rights of the owner who last saved it, and only while that lasts.

pub(crate) mod deliveries;
pub(crate) mod kinds;

use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::OwnerOnly;
use jiff::Timestamp;
use url::Url;

use self::kinds::{WebhookEvent, WebhookFormat};
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::webhooks;
use crate::db::values::{now, random_bytes, timestamp};
use crate::error::{Result, StoreError};
use crate::identities::Named;
use crate::names::Handle;
use crate::repo::access_log::AccessAction;

const MAX_WEBHOOKS: usize = 20;
const MAX_URL_BYTES: usize = 2048;
const SECRET_BYTES: std::ops::RangeInclusive<usize> = 8..=256;

/// It has no secret, which is never read back.
pub struct Webhook {
    pub id: String,
    pub url: String,
    pub format: WebhookFormat,
    pub events: Vec<WebhookEvent>,
    pub is_active: bool,
    pub maker: Handle,
    /// Whether its maker is suspended or no longer an owner.
    pub is_stopped: bool,
    pub created_at: Timestamp,
}

/// What is `None` stays as it is.
#[derive(Default)]
pub struct WebhookChanges {
    pub url: Option<WebhookUrl>,
    pub secret: Option<WebhookSecret>,
    pub format: Option<WebhookFormat>,
    pub events: Option<Vec<WebhookEvent>>,
    pub is_active: Option<bool>,
}

pub struct WebhookUrl(Url);

/// It has no `Debug` to be logged by.
#[derive(Clone)]
pub struct WebhookSecret(String);

#[derive(Queryable, Selectable)]
#[diesel(table_name = webhooks)]
pub(crate) struct WebhookRow {
    pub(crate) id: String,
    pub(crate) repo_id: String,
    pub(crate) maker_id: String,
    pub(crate) url: String,
    pub(crate) secret: String,
    format: String,
    events: String,
    pub(crate) is_active: bool,
    created_at: i64,
}

impl FromStr for WebhookUrl {
    type Err = StoreError;

    /// Where it leads is checked when a connection is made, as a name can change its address.
    fn from_str(text: &str) -> Result<Self> {
        let refused = |why: &str| StoreError::Invalid(format!("The webhook's URL {why}."));
        let text = text.trim();
        // The parser would drop these silently.
        if text.contains(|c: char| c.is_control() || c.is_whitespace()) {
            return Err(refused("has a space or a line break in it"));
        }
        match Url::parse(text) {
            Ok(url) if url.as_str().len() > MAX_URL_BYTES => {
                Err(refused(&format!("is over {MAX_URL_BYTES} bytes long")))
            }
            Ok(url) if ["http", "https"].contains(&url.scheme()) => Ok(Self(url)),
            _ => Err(refused("must be like `https://example.com/hook`")),
        }
    }
}

impl WebhookUrl {
    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }
}

impl FromStr for WebhookSecret {
    type Err = StoreError;

    fn from_str(text: &str) -> Result<Self> {
        if SECRET_BYTES.contains(&text.len()) && !text.contains(char::is_control) {
            return Ok(Self(text.to_owned()));
        }
        let (least, most) = SECRET_BYTES.into_inner();
        Err(StoreError::Invalid(format!("A webhook's secret is one line of {least} to {most} bytes.")))
    }
}

impl WebhookSecret {
    /// In the form that Standard Webhooks gives them.
    pub fn generate() -> Result<Self> {
        Ok(Self(format!("whsec_{}", STANDARD.encode(random_bytes::<24>()?))))
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl WebhookRow {
    /// Oldest first.
    fn of_repo(conn: &mut Conn, repo: &RepoId) -> QueryResult<Vec<Self>> {
        let own = webhooks::table.filter(webhooks::repo_id.eq(repo.as_str()));
        own.order((webhooks::created_at, webhooks::id)).select(Self::as_select()).load(conn)
    }

    pub(crate) fn format(&self) -> Result<WebhookFormat> {
        WebhookFormat::from_stored(&self.format)
    }

    fn events(&self) -> Result<Vec<WebhookEvent>> {
        self.events.split(',').map(WebhookEvent::from_stored).collect()
    }
}

impl RepoHandle<OwnerOnly> {
    pub fn webhooks(&self) -> Result<Vec<Webhook>> {
        self.store.db().load(|conn| {
            WebhookRow::of_repo(conn, &self.id)?.into_iter().map(|row| self.describe(conn, row)).collect()
        })
    }

    pub fn webhook(&self, id: &str) -> Result<Webhook> {
        self.store.db().load(|conn| {
            let row = self.webhook_row(conn, id)?;
            self.describe(conn, row)
        })
    }

    /// Returns its id. It is for pushes, in GitHub's form, unless `details` says otherwise.
    pub fn create_webhook(
        &self,
        url: &WebhookUrl,
        secret: &WebhookSecret,
        details: &WebhookChanges,
    ) -> Result<String> {
        let id = RowId::generate()?;
        let maker = self.writer()?.actor;
        let row = (
            webhooks::id.eq(id.as_str()),
            webhooks::repo_id.eq(self.id.as_str()),
            webhooks::maker_id.eq(maker.as_str()),
            webhooks::url.eq(url.0.as_str()),
            webhooks::secret.eq(secret.reveal()),
            webhooks::format.eq(details.format.unwrap_or(WebhookFormat::GitHub).as_str()),
            webhooks::events.eq(joined(details.events.as_deref().unwrap_or(&[WebhookEvent::Push]))?),
            webhooks::is_active.eq(details.is_active.unwrap_or(true)),
            webhooks::created_at.eq(now()),
        );
        self.change_access(|conn| {
            if WebhookRow::of_repo(conn, &self.id)?.len() >= MAX_WEBHOOKS {
                return Err(StoreError::Conflict(format!(
                    "A repo can have at most {MAX_WEBHOOKS} webhooks."
                )));
            }
            diesel::insert_into(webhooks::table).values(row).execute(conn)?;
            self.log_webhook(conn, AccessAction::WebhookAdded, url.0.as_str())
        })?;
        Ok(id.as_str().into())
    }

    /// The caller becomes its maker, which also starts one that has stopped.
    pub fn update_webhook(&self, id: &str, changes: &WebhookChanges) -> Result<()> {
        let maker = self.writer()?.actor;
        let url = changes.url.as_ref().map(|url| url.0.as_str());
        let columns = (
            webhooks::maker_id.eq(maker.as_str()),
            url.map(|url| webhooks::url.eq(url)),
            changes.secret.as_ref().map(|secret| webhooks::secret.eq(secret.reveal())),
            changes.format.map(|format| webhooks::format.eq(format.as_str())),
            changes.events.as_deref().map(joined).transpose()?.map(|events| webhooks::events.eq(events)),
            changes.is_active.map(|is_active| webhooks::is_active.eq(is_active)),
        );
        self.change_access(|conn| {
            let row = self.webhook_row(conn, id)?;
            // What waited under a maker who has lost access must not go out under the next.
            if changes.is_active == Some(false) || row.open_as_maker(&self.store, conn)?.is_none() {
                deliveries::cancel_pending(conn, &row.id)?;
            }
            diesel::update(webhooks::table.find(&row.id)).set(columns).execute(conn)?;
            self.log_webhook(conn, AccessAction::WebhookChanged, url.unwrap_or(&row.url))
        })
    }

    /// Its queue and its log go too.
    pub fn delete_webhook(&self, id: &str) -> Result<()> {
        self.change_access(|conn| {
            let row = self.webhook_row(conn, id)?;
            diesel::delete(webhooks::table.find(&row.id)).execute(conn)?;
            self.log_webhook(conn, AccessAction::WebhookRemoved, &row.url)
        })
    }

    fn webhook_row(&self, conn: &mut Conn, id: &str) -> Result<WebhookRow> {
        let found = WebhookRow::of_repo(conn, &self.id)?.into_iter().find(|row| row.id == id);
        found.ok_or_else(|| StoreError::NotFound("This repo has no such webhook.".into()))
    }

    fn describe(&self, conn: &mut Conn, row: WebhookRow) -> Result<Webhook> {
        let as_maker =
            self.store.repo_on_behalf::<OwnerOnly>(conn, &row.maker_id, &self.id, PageKind::Settings)?;
        Ok(Webhook {
            format: row.format()?,
            events: row.events()?,
            maker: Named::load(conn, &row.maker_id)?.handle,
            is_stopped: as_maker.is_none(),
            is_active: row.is_active,
            created_at: timestamp(row.created_at),
            id: row.id,
            url: row.url,
        })
    }

    /// Only the host, since the rest of an address is often a secret, and later owners read the log.
    fn log_webhook(&self, conn: &mut Conn, action: AccessAction, url: &str) -> Result<()> {
        let url = Url::parse(url).ok();
        self.log(conn, action, url.as_ref().and_then(Url::host_str).unwrap_or_default(), "")
    }
}

fn joined(events: &[WebhookEvent]) -> Result<String> {
    let chosen = WebhookEvent::CHOICES.iter().filter(|event| events.contains(event));
    match Vec::from_iter(chosen.map(|event| event.as_str())).join(",") {
        none if none.is_empty() => {
            Err(StoreError::Invalid("Choose at least one event for the webhook.".into()))
        }
        words => Ok(words),
    }
}
