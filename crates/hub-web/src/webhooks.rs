//! A repo's webhooks and their deliveries, among its settings.

use std::collections::HashMap;

use hub_api::Owned;
use hub_api::common::list::PAGING;
use hub_api::webhooks::{self, CreateWebhook, UpdateWebhook, Webhook, href, id};
use hub_http::store::{WebhookEvent, WebhookFormat, WebhookUrl};
use hub_http::{Href, Problem, Request, Response, Result, Route, StatusCode, Surface};
use hub_policy::PageKind::Settings;
use serde::Serialize;

use crate::render::form::{filled, post, redirect_or_explain, respond_or_explain};
use crate::render::page::{Page, Tab};

const EXAMPLE: &[(&str, &str)] = &[("url", "{webhook_url}"), ("push", "on"), ("active", "on")];

pub(crate) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary);
    vec![
        get("R/webhooks", "Webhooks")
            .repo(Settings, |request, repo| list(request, &repo, &WebhookForm::blank())?.render()),
        post("R/webhooks", "Create a webhook", EXAMPLE).repo(Settings, create),
        get("R/webhooks/{webhook}", "A webhook and its deliveries")
            .query(PAGING)
            .repo(Settings, |request, repo| one(request, &repo, None)?.render()),
        post("R/webhooks/{webhook}", "Change a webhook", EXAMPLE).repo(Settings, update),
        post("R/webhooks/{webhook}/delete", "Delete a webhook", &[]).repo(
            Settings,
            |request, repo: Owned| {
                repo.delete_webhook(&id(request))?;
                Ok(Response::redirect(&Href::repo(repo.repo()).join("webhooks")))
            },
        ),
        post("R/webhooks/{webhook}/ping", "Send a test", &[]).repo(Settings, |request, repo: Owned| {
            back(request, &repo, repo.ping(&id(request)).map_err(Into::into), None)
        }),
        get("R/webhooks/{webhook}/deliveries/{delivery}", "A delivery").repo(Settings, delivery),
        post("R/webhooks/{webhook}/deliveries/{delivery}/redeliver", "Send a delivery again", &[]).repo(
            Settings,
            |request, repo: Owned| {
                let sent = repo.redeliver(&id(request), &request.param_text("delivery"));
                back(request, &repo, sent.map_err(Into::into), None)
            },
        ),
    ]
}

#[derive(Serialize)]
struct WebhookForm {
    url: String,
    format: WebhookFormat,
    events: Vec<WebhookEvent>,
    active: bool,
    #[serde(skip)]
    secret: Option<String>,
}

impl WebhookForm {
    fn blank() -> Self {
        Self {
            url: String::new(),
            format: WebhookFormat::GitHub,
            events: vec![WebhookEvent::Push],
            active: true,
            secret: None,
        }
    }

    /// Each event is a box of its own name.
    fn read(request: &Request) -> Result<Self> {
        let fields: HashMap<String, String> = request.form()?;
        let text = |name: &str| fields.get(name).map_or("", String::as_str);
        let is_chat = text("format") == WebhookFormat::Slack.as_str();
        Ok(Self {
            url: text("url").into(),
            format: if is_chat { WebhookFormat::Slack } else { WebhookFormat::GitHub },
            events: WebhookEvent::CHOICES
                .into_iter()
                .filter(|event| fields.contains_key(event.as_str()))
                .collect(),
            active: fields.contains_key("active"),
            secret: filled(text("secret")),
        })
    }

    fn fields(&self) -> UpdateWebhook {
        UpdateWebhook {
            url: Some(self.url.clone()),
            events: Some(self.events.clone()),
            format: Some(self.format),
            secret: self.secret.clone(),
            active: Some(self.active),
        }
    }
}

fn list(request: &Request, repo: &Owned, typed: &WebhookForm) -> Result<Page> {
    Ok(Page::of_repo(request, repo, Tab::Settings, "webhooks/list.html")?
        .with("webhooks", &webhooks::list(repo)?.items)
        .with("typed", typed))
}

fn one(request: &Request, repo: &Owned, typed: Option<&WebhookForm>) -> Result<Page> {
    let webhook = webhooks::load(request, repo)?;
    let page = Page::of_repo(request, repo, Tab::Settings, "webhooks/one.html")?
        .with("deliveries", &webhooks::deliveries(request, repo)?)
        .with("webhook", &webhook)
        .with("is_editing", &typed.is_some());
    Ok(match typed {
        Some(typed) => page.with("typed", typed),
        None => page.with("typed", &webhook),
    })
}

fn delivery(request: &Request, repo: Owned) -> Result<Response> {
    Page::of_repo(request, &repo, Tab::Settings, "webhooks/delivery.html")?
        .with("webhook", &webhooks::load(request, &repo)?)
        .with("delivery", &webhooks::delivery(request, &repo)?)
        .render()
}

/// It shows the secret, and so cannot redirect.
fn create(request: &Request, repo: Owned) -> Result<Response> {
    let form = WebhookForm::read(request)?;
    let UpdateWebhook { events, format, secret, active, .. } = form.fields();
    // Reloading that page sends the form again.
    let is_same = |other: &Webhook| {
        form.url.parse::<WebhookUrl>().is_ok_and(|url| url.as_str() == other.url)
            && other.events == form.events
    };
    if webhooks::list(&repo)?.items.iter().any(is_same) {
        let problem = Problem::new(StatusCode::CONFLICT, "This repo has that webhook already.");
        return list(request, &repo, &form)?.refusing(&problem).render();
    }
    let made = CreateWebhook { url: form.url.clone(), events, format, secret, active }.create(&repo);
    let shown =
        made.and_then(|made| list(request, &repo, &WebhookForm::blank())?.with("made", &made).render());
    respond_or_explain(shown, || list(request, &repo, &form))
}

fn update(request: &Request, repo: Owned) -> Result<Response> {
    let form = WebhookForm::read(request)?;
    let saved = form.fields().check().and_then(|changes| Ok(repo.update_webhook(&id(request), &changes)?));
    back(request, &repo, saved, Some(&form))
}

fn back<T>(
    request: &Request,
    repo: &Owned,
    outcome: Result<T, Problem>,
    typed: Option<&WebhookForm>,
) -> Result<Response> {
    redirect_or_explain(outcome.map(|_| href(repo, &id(request))), || one(request, repo, typed))
}
