//! Lists of issues and proposals, and the conversation that each has.

mod comments;
mod form;
mod labels;
mod merge;
mod milestones;
mod preview;
mod proposals;
mod review;
mod seen;
mod triage;

use hub_api::common::list::PAGING;
use hub_api::threads::{
    self, FILTERS, Family, Issues, Proposals, Thread, pending, revisions, templates, timeline,
};
use hub_api::{Participating, Readable, readable};
use hub_http::store::{self, RepoHandle, Subscription, ThreadKind};
use hub_http::{Href, QueryParam, Request, Response, Result, Route, StatusCode, Surface};
use hub_policy::PageKind;
use hub_policy::class::Access;
use serde::Deserialize;

use self::form::ThreadForm;
use self::labels::with_labels;
pub(crate) use self::seen::SEEN;
use self::seen::Seen;
use self::triage::with_choices;
use crate::render::form::post;
use crate::render::page::{Page, Tab, redirect_or_show_again};

const TEMPLATE: QueryParam =
    QueryParam { name: "template", about: "The file name of the template to begin with." };

pub(crate) fn routes() -> Vec<Route> {
    let own = vec![
        Surface::Page
            .get("R/issues/new", "The form for a new issue")
            .query(&[TEMPLATE])
            .repo(PageKind::OpenIssue, begin_issue),
        post("R/issues/new", "Open an issue", &[("title", "It crashes on start")])
            .repo(PageKind::OpenIssue, open_issue),
    ];
    [
        own,
        routes_of::<Issues>(),
        routes_of::<Proposals>(),
        labels::routes(),
        merge::routes(),
        milestones::routes(),
        preview::routes(),
        proposals::routes(),
        review::routes(),
    ]
    .concat()
}

fn routes_of<F: Family>() -> Vec<Route> {
    let own = vec![
        Surface::Page
            .get(F::LIST, "A list, with filters")
            .query(FILTERS)
            .query(PAGING)
            .repo(F::PAGE_KIND, list::<F>),
        Surface::Page.get(F::ONE, "Its conversation").query(PAGING).repo(F::PAGE_KIND, show::<F>),
        post(&format!("{}/subscription", F::ONE), "Follow or mute it", &[("state", "muted")])
            .repo(PageKind::Watch, subscribe::<F>),
    ];
    [own, comments::routes_of::<F>(), triage::routes_of::<F>()].concat()
}

/// A page under the heading that a thread's tabs share.
fn thread_page(
    request: &Request,
    repo: &Readable,
    thread: &store::Thread,
    template: &'static str,
) -> Result<(Page, Seen)> {
    let shown = Thread::load(repo, thread)?;
    let page = Page::of_repo(request, repo, tab(thread.kind), template)?;
    let seen = Seen::of(request, repo, &shown);
    let page = page.with("thread", &shown).with("seen", &seen).with("form_query", &seen.query);
    Ok((page.with("typed", &ThreadForm::default()), seen))
}

/// Goes on to `outcome`, or shows the conversation with the refusal and what was typed.
fn answer<F: Family>(
    request: &Request,
    repo: &RepoHandle<impl Access>,
    form: &ThreadForm,
    outcome: Result<Href>,
) -> Result<Response> {
    let outcome = match F::KIND {
        ThreadKind::Proposal => {
            outcome.and_then(|next| seen::pass_on(request, repo, F::number(request), next))
        }
        ThreadKind::Issue => outcome,
    };
    let again = || Ok(conversation::<F>(request, &readable(repo)?)?.with("typed", form));
    match outcome {
        // The comment that the text was for has gone meanwhile.
        Err(problem) if problem.status() == StatusCode::NOT_FOUND && !form.comment.is_empty() => {
            again()?.refusing(&problem).render()
        }
        outcome => redirect_or_show_again(outcome, again),
    }
}

/// The conversation of the thread that the route names.
fn home<F: Family>(request: &Request, repo: &RepoHandle<impl Access>) -> Href {
    threads::href(repo, F::KIND, F::number(request))
}

fn tab(kind: ThreadKind) -> Tab {
    if kind == ThreadKind::Issue { Tab::Issues } else { Tab::Proposals }
}

fn list<F: Family>(request: &Request, repo: Readable) -> Result<Response> {
    with_labels(Page::of_repo(request, &repo, tab(F::KIND), "threads/list.html")?, &repo)?
        .with("kind", &F::KIND)
        .with("threads", &threads::list::<F>(request, &repo)?)
        .filtered(request, FILTERS, "state")
        .render()
}

fn show<F: Family>(request: &Request, repo: Readable) -> Result<Response> {
    let number = F::number(request);
    match repo.thread_title(number)? {
        // People write `#12` without knowing which of the two it is.
        Some((kind, _)) if kind != F::KIND => Ok(Response::redirect(&threads::href(&repo, kind, number))),
        _ => {
            repo.mark_thread_read(number);
            conversation::<F>(request, &repo)?.render()
        }
    }
}

fn conversation<F: Family>(request: &Request, repo: &Readable) -> Result<Page> {
    let thread = F::find(request, repo)?;
    let (page, _) = thread_page(request, repo, &thread, "threads/conversation.html")?;
    Ok(with_choices(page, repo)?
        .with("timeline", &timeline::load(request, repo, &thread)?)
        .with("agent_revision", &revisions::latest_by_agent(repo, &thread)?)
        .with("subscription", &repo.subscription(&thread)?)
        .with("pending", &pending::shown(repo, &thread)?)
        .with("may_dismiss", &(repo.may(PageKind::Settings) && repo.may(PageKind::Comment))))
}

fn subscribe<F: Family>(request: &Request, repo: Participating) -> Result<Response> {
    #[derive(Deserialize)]
    struct Form {
        state: Subscription,
    }
    repo.set_subscription(F::KIND, F::number(request), request.form::<Form>()?.state)?;
    answer::<F>(request, &repo, &ThreadForm::default(), Ok(home::<F>(request, &repo)))
}

fn begin_issue(request: &Request, repo: Participating) -> Result<Response> {
    let mut typed = ThreadForm::default();
    typed.begin_with(request, templates::of_kind(&readable(&repo)?, ThreadKind::Issue)?);
    new_issue(request, &repo, &typed)?.render()
}

fn new_issue(request: &Request, repo: &Participating, typed: &ThreadForm) -> Result<Page> {
    let repo = readable(repo)?;
    let page = Page::of_repo(request, &repo, Tab::Issues, "threads/new_issue.html")?;
    Ok(with_choices(page, &repo)?
        .with("typed", typed)
        .with("templates", &templates::of_kind(&repo, ThreadKind::Issue)?))
}

fn open_issue(request: &Request, repo: Participating) -> Result<Response> {
    let form = ThreadForm::read(request)?;
    let opened = form.new_thread().and_then(|new| Ok(repo.open_issue(&new)?));
    redirect_or_show_again(opened.map(|number| threads::href(&repo, ThreadKind::Issue, number)), || {
        new_issue(request, &repo, &form)
    })
}
