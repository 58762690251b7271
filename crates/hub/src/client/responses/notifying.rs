//! Notifications, events, mail settings and webhooks.

use hub_http::store::Number;
use serde::Deserialize;

use super::Person;

#[derive(Deserialize)]
pub(crate) struct Notification {
    #[serde(default)]
    pub(crate) id: String,
    pub(crate) repo: String,
    #[serde(default)]
    pub(crate) kind: String,
    pub(crate) number: Option<Number>,
    pub(crate) tag: Option<String>,
    #[serde(default)]
    pub(crate) href: String,
    pub(crate) title: String,
    pub(crate) reason: String,
    pub(crate) agent: Option<String>,
    pub(crate) actor: Option<Person>,
    pub(crate) updated_at: String,
    #[serde(default)]
    pub(crate) unread: bool,
}

#[derive(Deserialize)]
pub(crate) struct LoggedEvent {
    pub(crate) kind: String,
    pub(crate) action: String,
    pub(crate) actor: Person,
    pub(crate) created_at: String,
    pub(crate) number: Option<Number>,
    pub(crate) title: Option<String>,
    pub(crate) tag: Option<String>,
    pub(crate) check: Option<String>,
    pub(crate) commit: Option<String>,
    pub(crate) refs: Vec<MovedRef>,
}

#[derive(Deserialize)]
pub(crate) struct MovedRef {
    pub(crate) name: String,
}

#[derive(Deserialize)]
pub(crate) struct Watch {
    pub(crate) repo: String,
    pub(crate) level: String,
}

#[derive(Deserialize)]
pub(crate) struct MailSettings {
    pub(crate) available: bool,
    pub(crate) address: Option<String>,
    pub(crate) pending_address: Option<String>,
    pub(crate) level: String,
    pub(crate) claims_commits: bool,
}

#[derive(Deserialize)]
pub(crate) struct Webhook {
    pub(crate) id: String,
    pub(crate) url: String,
    pub(crate) events: Vec<String>,
    pub(crate) active: bool,
    pub(crate) stopped: bool,
    pub(crate) secret: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct Delivery {
    pub(crate) id: String,
    pub(crate) event: String,
    pub(crate) summary: String,
    pub(crate) state: String,
    pub(crate) status: Option<u16>,
    pub(crate) detail: String,
    pub(crate) created_at: String,
    pub(crate) body: Option<String>,
}
