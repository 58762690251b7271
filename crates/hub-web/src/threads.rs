//! Lists of issues and proposals, and the conversation that each has.

pub(crate) mod proposals;
pub(crate) mod seen;

use hub_api::common::list::PAGING;
use hub_api::threads::timeline::{self, CreateComment};
use hub_api::threads::{
    self, CreateIssue, FILTERS, Family, Issues, Proposals, Thread, UpdateThread, split_commas,
};
use hub_api::{Participating, Readable, Writable, readable};
use hub_http::store::{self, DiffSide, Number, RepoHandle, ThreadKind, ThreadState};
use hub_http::{Href, Input, Request, Response, Result, Route, Surface};
use hub_policy::PageKind;
use hub_policy::class::Access;
use serde::{Deserialize, Serialize};

use self::seen::Seen;
use crate::code::diff::view;
use crate::render::page::{Page, Tab, redirect_or_show_again};

pub(crate) fn routes() -> Vec<Route> {
    [own_routes(), proposals::routes()].concat()
}

fn own_routes() -> Vec<Route> {
    let own = vec![
        Surface::Page
            .get("R/issues/new", "The form for a new issue")
            .repo(PageKind::OpenIssue, |request, repo| {
                new_issue(request, &repo, &ThreadForm::default())?.render()
            }),
        Surface::Page
            .post("R/issues/new", "Open an issue")
            .input(Input::Form(&[("title", "It crashes on start")]))
            .repo(PageKind::OpenIssue, open_issue),
    ];
    [own, routes_of::<Issues>(), routes_of::<Proposals>()].concat()
}

fn routes_of<F: Family>() -> Vec<Route> {
    let post = |end: &str, summary, example| {
        Surface::Page.post(&format!("{}/{end}", F::ONE), summary).input(Input::Form(example))
    };
    vec![
        Surface::Page
            .get(F::LIST, "A list, with filters")
            .query(FILTERS)
            .query(PAGING)
            .repo(F::PAGE_KIND, list::<F>),
        Surface::Page.get(F::ONE, "Its conversation").query(PAGING).repo(F::PAGE_KIND, show::<F>),
        post("edit", "Edit its title and text", &[("title", "It crashes on exit")])
            .repo(PageKind::Comment, |request, repo| edit::<F>(request, &repo)),
        post("triage", "Label and assign it", &[("labels", "bug")])
            .repo(PageKind::Triage, |request, repo: Writable| {
                edit::<F>(request, &repo.reopen(PageKind::Comment)?)
            }),
        post("comments", "Comment, close or reopen", &[("comment", "I see it too."), ("state", "closed")])
            .repo(PageKind::Comment, comment::<F>),
        post("comments/{comment}", "Edit or delete a comment", &[("comment", "No longer.")])
            .repo(PageKind::Comment, change_comment::<F>),
    ]
}

/// The fields of every form about an issue or proposal, so that whichever is refused can be shown again.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ThreadForm {
    pub(crate) title: Option<String>,
    pub(crate) body: Option<String>,
    labels: Option<String>,
    assignees: Option<String>,
    /// As the page showed them, so that what others have changed since is kept.
    shown_labels: String,
    shown_assignees: String,
    to_branch: Option<String>,
    pub(crate) comment: String,
    state: Option<ThreadState>,
    delete: Option<String>,
    pub(crate) head: Option<String>,
    pub(crate) version: Option<String>,
    path_slug: Option<String>,
    side: Option<DiffSide>,
    line: Option<Number>,
    reply_to: Option<Number>,
}

impl ThreadForm {
    pub(crate) fn new_thread(&self) -> Result<store::NewThread> {
        let [labels, assignees] = self.lists();
        CreateIssue {
            title: self.title.clone().unwrap_or_default(),
            body: self.body.clone(),
            labels,
            assignees,
        }
        .check()
    }

    fn lists(&self) -> [Option<Vec<String>>; 2] {
        [&self.labels, &self.assignees].map(|text| text.as_deref().map(split_commas))
    }
}

/// A page under the heading that a thread's tabs share.
pub(crate) fn thread_page(
    request: &Request,
    repo: &Readable,
    thread: &store::Thread,
    template: &'static str,
) -> Result<(Page, Seen)> {
    let shown = Thread::load(repo, thread)?;
    let page = Page::of_repo(request, repo, tab(thread.kind), template)?;
    let seen = Seen::of(request, repo, &shown);
    Ok((page.with("thread", &shown).with("seen", &seen).with("typed", &ThreadForm::default()), seen))
}

/// Goes on to `outcome`, or shows the conversation with the refusal and what was typed.
pub(crate) fn answer<F: Family>(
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
    redirect_or_show_again(outcome, || Ok(conversation::<F>(request, &readable(repo)?)?.with("typed", form)))
}

fn tab(kind: ThreadKind) -> Tab {
    if kind == ThreadKind::Issue { Tab::Issues } else { Tab::Proposals }
}

fn list<F: Family>(request: &Request, repo: Readable) -> Result<Response> {
    Page::of_repo(request, &repo, tab(F::KIND), "threads/list.html")?
        .with("kind", &F::KIND)
        .with("threads", &threads::list::<F>(request, &repo)?)
        .with("labels", &repo.labels()?)
        .filtered(request, FILTERS, "state")
        .render()
}

fn show<F: Family>(request: &Request, repo: Readable) -> Result<Response> {
    let number = F::number(request);
    match repo.thread_title(number)? {
        // People write `#12` without knowing which of the two it is.
        Some((kind, _)) if kind != F::KIND => Ok(Response::redirect(&threads::href(&repo, kind, number))),
        _ => conversation::<F>(request, &repo)?.render(),
    }
}

fn conversation<F: Family>(request: &Request, repo: &Readable) -> Result<Page> {
    let thread = F::find(request, repo)?;
    let (page, _) = thread_page(request, repo, &thread, "threads/conversation.html")?;
    Ok(page.with("timeline", &timeline::load(request, repo, &thread)?).with("labels", &repo.labels()?))
}

fn new_issue(request: &Request, repo: &Participating, typed: &ThreadForm) -> Result<Page> {
    let page = Page::of_repo(request, repo, Tab::Issues, "threads/new_issue.html")?;
    Ok(page.with("typed", typed).with("labels", &readable(repo)?.labels()?))
}

fn open_issue(request: &Request, repo: Participating) -> Result<Response> {
    let form: ThreadForm = request.form()?;
    let opened = form.new_thread().and_then(|new| Ok(repo.open_issue(&new)?));
    redirect_or_show_again(opened.map(|number| threads::href(&repo, ThreadKind::Issue, number)), || {
        new_issue(request, &repo, &form)
    })
}

fn edit<F: Family>(request: &Request, repo: &Participating) -> Result<Response> {
    let form: ThreadForm = request.form()?;
    let number = F::number(request);
    let [labels, assignees] = form.lists();
    let thread = F::find(request, &readable(repo)?)?;
    let labels = labels.map(|typed| with_others_changes(typed, &form.shown_labels, thread.labels));
    let handles = thread.assignees.iter().map(|actor| actor.handle.to_string()).collect();
    let assignees = assignees.map(|typed| with_others_changes(typed, &form.shown_assignees, handles));
    let changes = UpdateThread {
        title: form.title.clone(),
        body: form.body.clone(),
        state: None,
        to_branch: form.to_branch.clone(),
        labels,
        assignees,
    }
    .check();
    let edited = changes.and_then(|changes| Ok(repo.update_thread(F::KIND, number, &changes)?));
    answer::<F>(request, repo, &form, edited.map(|()| threads::href(repo, F::KIND, number)))
}

fn with_others_changes(mut typed: Vec<String>, shown: &str, present: Vec<String>) -> Vec<String> {
    let shown = split_commas(shown);
    typed.retain(|item| present.contains(item) || !shown.contains(item));
    typed.extend(present.into_iter().filter(|item| !shown.contains(item)));
    typed
}

fn comment<F: Family>(request: &Request, repo: Participating) -> Result<Response> {
    let mut form: ThreadForm = request.form()?;
    let number = F::number(request);
    let home = threads::href(&repo, F::KIND, number);
    let mut act = || {
        let mut next = home.clone();
        if form.state.is_none() || !form.comment.trim().is_empty() {
            let ThreadForm { comment: body, path_slug, line, side, head, version, reply_to, .. } =
                form.clone();
            let position = CreateComment { body, path: None, path_slug, line, side, head, version, reply_to }
                .following_its_line::<F>(request, &repo)?
                .post::<F>(request, &repo)?;
            form.comment.clear();
            next = match request.query("diff") {
                Some(page) => view::keep(request, &home.join("diff").query("cursor", page))
                    .fragment(&format!("event-{position}")),
                None => timeline::href_of(&repo, F::KIND, number, position)?,
            };
        }
        if form.state.is_some() {
            repo.update_thread(
                F::KIND,
                number,
                &UpdateThread { state: form.state, ..UpdateThread::default() }.check()?,
            )?;
        }
        Ok(next)
    };
    let outcome = act();
    answer::<F>(request, &repo, &form, outcome)
}

fn change_comment<F: Family>(request: &Request, repo: Participating) -> Result<Response> {
    let form: ThreadForm = request.form()?;
    let number = F::number(request);
    let position = timeline::position(request);
    let changed = match form.delete {
        Some(_) => repo.delete_comment(F::KIND, number, position),
        None => form.comment.parse().and_then(|body| repo.edit_comment(F::KIND, number, position, &body)),
    };
    let outcome =
        changed.map_err(Into::into).and_then(|()| timeline::href_of(&repo, F::KIND, number, position));
    answer::<F>(request, &repo, &form, outcome)
}
