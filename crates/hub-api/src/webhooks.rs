//! A repo's webhooks and their deliveries, for its owner.

mod chat;
mod github;
mod push;

use hub_http::Surface::Api;
use hub_http::git::Window;
use hub_http::store::{
    self, DeliveryState, EventSubject, Message, WebhookChanges, WebhookEvent, WebhookFormat, WebhookSecret,
};
use hub_http::{Created, Href, Json, Method, NoContent, Origin, Request, Result, Route};
use hub_policy::PageKind::Settings;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::common::list::{DEFAULT_LIMIT, List, PAGING};
use crate::common::markdown::optional;
use crate::common::time::Time;
use crate::{Owned, Readable, readable};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/webhooks", "List webhooks").repo(Settings, |_, repo| list(&repo).map(Json)),
        Api.post("R/webhooks", "Create a webhook")
            .json::<CreateWebhook>(json!({"url": "{webhook_url}", "events": ["push", "pull_request"]}))
            .repo(Settings, |request, repo| request.json::<CreateWebhook>()?.create(&repo).map(Created)),
        Api.get("R/webhooks/{webhook}", "Get a webhook")
            .repo(Settings, |request, repo| load(request, &repo).map(Json)),
        Api.route(
            Method::PATCH,
            "R/webhooks/{webhook}",
            "Change a webhook, which then sends with your rights",
        )
        .json::<UpdateWebhook>(json!({"active": false}))
        .repo(Settings, |request, repo: Owned| {
            repo.update_webhook(&id(request), &request.json::<UpdateWebhook>()?.check()?)?;
            load(request, &repo).map(Json)
        }),
        Api.route(Method::DELETE, "R/webhooks/{webhook}", "Delete a webhook").repo(
            Settings,
            |request, repo: Owned| {
                repo.delete_webhook(&id(request))?;
                Ok(NoContent)
            },
        ),
        Api.post("R/webhooks/{webhook}/ping", "Send a test")
            .repo(Settings, |request, repo: Owned| Ok(Created(Delivery::from(repo.ping(&id(request))?)))),
        Api.get("R/webhooks/{webhook}/deliveries", "List a webhook's deliveries, newest first")
            .query(PAGING)
            .repo(Settings, |request, repo| deliveries(request, &repo).map(Json)),
        Api.get("R/webhooks/{webhook}/deliveries/{delivery}", "Get a delivery, with its body")
            .repo(Settings, |request, repo| delivery(request, &repo).map(Json)),
        Api.post("R/webhooks/{webhook}/deliveries/{delivery}/redeliver", "Send a delivery again").repo(
            Settings,
            |request, repo: Owned| {
                Ok(Created(Delivery::from(repo.redeliver(&id(request), &request.param_text("delivery"))?)))
            },
        ),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Webhook {
    id: String,
    pub url: String,
    pub format: WebhookFormat,
    pub events: Vec<WebhookEvent>,
    /// False while it is paused.
    pub active: bool,
    /// The owner who last saved it, and with whose rights it sends.
    maker: String,
    /// True while its maker is suspended or no owner. Any owner can start it again by changing it.
    stopped: bool,
    last_delivery: Option<Delivery>,
    created_at: Time,
    href: Href,
}

#[derive(Serialize, ToSchema)]
pub struct NewWebhook {
    #[serde(flatten)]
    webhook: Webhook,
    /// It is shown only this once.
    secret: String,
}

#[derive(Serialize, ToSchema)]
pub struct Delivery {
    id: String,
    /// What the receiver gets as `webhook-id` and `X-GitHub-Delivery`. A redelivery keeps it.
    message_id: String,
    event: WebhookEvent,
    /// For people: which thread, ref or release, and what happened to it.
    summary: String,
    state: DeliveryState,
    attempts: i32,
    /// The receiver's HTTP status at the last attempt, if it gave one.
    status: Option<i32>,
    /// The first KiB of its response, or why there was none.
    detail: String,
    created_at: Time,
    attempted_at: Option<Time>,
    next_attempt_at: Option<Time>,
}

#[derive(Serialize, ToSchema)]
pub struct DeliveryWithBody {
    #[serde(flatten)]
    delivery: Delivery,
    /// JSON, as it would be sent now. Null if what it was about is gone.
    pub body: Option<String>,
    /// As `OWNER/NAME`.
    repo: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CreateWebhook {
    pub url: String,
    /// Only `push` unless given.
    pub events: Option<Vec<WebhookEvent>>,
    /// `github` unless given.
    pub format: Option<WebhookFormat>,
    /// For a receiver that has one already. Unless given, the hub makes one.
    pub secret: Option<String>,
    pub active: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpdateWebhook {
    pub url: Option<String>,
    pub events: Option<Vec<WebhookEvent>>,
    pub format: Option<WebhookFormat>,
    pub secret: Option<String>,
    pub active: Option<bool>,
}

/// What a delivery sends. `None` if what it was about is gone, or is of no interest in a chat.
pub fn body(origin: &Origin, repo: &Readable, message: &Message) -> Result<Option<Value>> {
    let hub = origin.url();
    match message.format {
        WebhookFormat::GitHub => github::Payloads::new(&hub, repo).of(message),
        WebhookFormat::Slack => chat::message(&hub, repo, message),
    }
}

pub fn id(request: &Request) -> String {
    request.param_text("webhook")
}

pub fn href(repo: &Owned, id: &str) -> Href {
    Href::repo(repo.repo()).join("webhooks").segment(id)
}

pub fn list(repo: &Owned) -> Result<List<Webhook>> {
    repo.webhooks()?.into_iter().map(|each| Webhook::new(repo, each)).collect::<Result<_>>().map(List::whole)
}

pub fn load(request: &Request, repo: &Owned) -> Result<Webhook> {
    Webhook::new(repo, repo.webhook(&id(request))?)
}

pub fn deliveries(request: &Request, repo: &Owned) -> Result<List<Delivery>> {
    let webhook = repo.webhook(&id(request))?;
    List::paged(request, DEFAULT_LIMIT, |window| {
        Ok(repo.deliveries(&webhook, window)?.into_iter().map(Delivery::from).collect())
    })
}

pub fn delivery(request: &Request, repo: &Owned) -> Result<DeliveryWithBody> {
    let delivery = repo.delivery(&id(request), &request.param_text("delivery"))?;
    Ok(DeliveryWithBody {
        body: body(request.origin(), &readable(repo)?, &delivery.message)?.map(|body| format!("{body:#}")),
        delivery: delivery.into(),
        repo: format!("{}/{}", repo.repo().owner, repo.repo().name),
    })
}

impl CreateWebhook {
    pub fn create(self, repo: &Owned) -> Result<NewWebhook> {
        let Self { url, events, format, secret, active } = self;
        let secret = secret.map_or_else(WebhookSecret::generate, |secret| secret.parse())?;
        let details = WebhookChanges { events, format, is_active: active, ..WebhookChanges::default() };
        let id = repo.create_webhook(&url.parse()?, &secret, &details)?;
        Ok(NewWebhook { webhook: Webhook::new(repo, repo.webhook(&id)?)?, secret: secret.reveal().into() })
    }
}

impl UpdateWebhook {
    pub fn check(self) -> Result<WebhookChanges> {
        Ok(WebhookChanges {
            url: optional(self.url.as_ref())?,
            secret: optional(self.secret.as_ref())?,
            format: self.format,
            events: self.events,
            is_active: self.active,
        })
    }
}

impl Webhook {
    fn new(repo: &Owned, webhook: store::Webhook) -> Result<Self> {
        Ok(Self {
            last_delivery: repo.deliveries(&webhook, Window { skip: 0, take: 1 })?.pop().map(Delivery::from),
            href: href(repo, &webhook.id),
            id: webhook.id,
            url: webhook.url,
            format: webhook.format,
            events: webhook.events,
            active: webhook.is_active,
            maker: webhook.maker.to_string(),
            stopped: webhook.is_stopped,
            created_at: Time(webhook.created_at),
        })
    }
}

impl From<store::Delivery> for Delivery {
    fn from(delivery: store::Delivery) -> Self {
        let summary = match delivery.message.event.map(|event| event.subject) {
            None => "A test".into(),
            Some(EventSubject::Push(moves)) => moves.iter().map(|moved| moved.name.to_string()).collect(),
            Some(EventSubject::Thread(thread)) => {
                format!("#{} {}", thread.number, thread.action.as_str().replace('_', " "))
            }
            Some(EventSubject::Release { tag, action, .. }) => format!("{tag} {}", action.as_str()),
            Some(EventSubject::Check(check)) => format!("{} {}", check.name, check.state.as_str()),
            Some(EventSubject::Queue(test)) => format!("#{} testing", test.proposal),
        };
        Self {
            summary,
            id: delivery.id,
            message_id: delivery.message_id,
            event: delivery.event,
            state: delivery.state,
            attempts: delivery.attempts,
            status: delivery.status,
            detail: delivery.detail,
            created_at: Time(delivery.created_at),
            attempted_at: delivery.attempted_at.map(Time),
            next_attempt_at: delivery.due_at.map(Time),
        }
    }
}
