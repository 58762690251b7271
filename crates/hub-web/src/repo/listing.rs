//! The front page and profiles.

use hub_api::account::users;
use hub_api::common::list::PAGING;
use hub_api::inbox::{self, Notification};
use hub_api::repo::{self, Repo};
use hub_http::store::{InboxFilter, NotificationReason, NotificationState, RepoFilter, RepoListing};
use hub_http::{QueryParam, Request, Response, Result, Route, Surface};

use crate::render::page::Page;

const ALL: QueryParam =
    QueryParam { name: "all", about: "List every repo that you may see, and nothing else." };
const SHOWN_OF_EACH: usize = 10;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("/", "What waits for you, and the repos that you may see")
            .query(&[ALL])
            .query(PAGING)
            .listing(front_page),
        Surface::Page.get("/{owner}", "A profile").query(PAGING).listing(profile),
    ]
}

/// Signed in, it opens with what waits for the viewer, and then their own repos.
fn front_page(request: &Request, listing: RepoListing) -> Result<Response> {
    let inbox = if request.query(ALL.name).is_some() { None } else { listing.inbox() };
    let Some(inbox) = inbox else {
        let repos = repo::list(request, &listing, RepoFilter::All)?;
        return Page::new(request, "repo/list.html").with("repos", &repos).render();
    };
    let waiting = inbox::waiting(&inbox, SHOWN_OF_EACH)?;
    let unread_mentions = InboxFilter {
        states: &[NotificationState::Unread],
        reason: Some(NotificationReason::Mention),
        repo: None,
    };
    let mentions = inbox.newest(&unread_mentions, None, SHOWN_OF_EACH)?.into_iter().map(Notification::from);
    let mentions =
        mentions.filter(|each| waiting.iter().all(|listed| listed.subject.href != each.subject.href));
    let mut others = Vec::new();
    for (repo, _) in listing.repos(RepoFilter::Others, None, SHOWN_OF_EACH)?.repos {
        others.push(Repo::new(request, &repo)?);
    }
    Page::new(request, "inbox/home.html")
        .with("mentions", &Vec::from_iter(mentions))
        .with("waiting", &waiting)
        .with("repos", &repo::list(request, &listing, RepoFilter::Own)?)
        .with("others", &others)
        .render()
}

fn profile(request: &Request, listing: RepoListing) -> Result<Response> {
    Page::new(request, "account/profile.html").with("profile", &users::load(request, &listing)?).render()
}
