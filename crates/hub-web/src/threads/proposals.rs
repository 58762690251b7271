//! What only proposals have: their form, commits, changes, revisions and symbols.

use hub_api::code::revision::slug;
use hub_api::code::{compare, refs};
use hub_api::common::list::PAGING;
use hub_api::threads::changes::{self, SINCE};
use hub_api::threads::{self, Family, Proposals, impact, proposals, revisions, templates, timeline};
use hub_api::{Participating, Readable, readable};
use hub_http::git::{BString, RefKind, without_trailers};
use hub_http::store::{NewProposal, ThreadKind};
use hub_http::{
    Href, Input, QueryParam, Request, Response, Result, Route, StatusCode, Surface, decode_component,
};
use hub_policy::PageKind;
use serde::Deserialize;

use super::seen::SEEN;
use super::triage::with_choices;
use super::{TEMPLATE, ThreadForm, home, thread_page};
use crate::code::diff::view::{self, VIEW};
use crate::code::diff::{Commenting, Notes, ShownDiff};
use crate::render::page::{Page, Tab, redirect_or_show_again};

const FROM: QueryParam = QueryParam { name: "from_branch", about: "The branch to propose." };
const TO: QueryParam = QueryParam { name: "to_branch", about: "The branch to merge it into." };
const AT: QueryParam =
    QueryParam { name: "at", about: "The line under which to show the form for a comment." };
const SUGGEST: QueryParam = QueryParam {
    name: "suggest",
    about: "Fills that form with a suggestion, for the lines from this one on.",
};
/// In the address of a form, the cursor of the diff's page that it is on.
const DIFF_PAGE: &str = "diff";
const BRANCH_CHOICES: usize = 1000;

pub(super) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary);
    let post = |path, summary| Surface::Page.post(path, summary);
    vec![
        get("R/proposals/new", "The form for a new proposal")
            .query(&[FROM, TO, TEMPLATE])
            .repo(PageKind::Propose, choose),
        post("R/proposals/new", "Open a proposal")
            .input(Input::Form(&[
                ("title", "Start faster"),
                ("from_slug", "{from_branch}"),
                ("to_slug", "{to_branch}"),
            ]))
            .repo(PageKind::Propose, propose),
        get("R/proposals/{proposal}/commits", "A proposal's commits")
            .query(PAGING)
            .repo(PageKind::Proposals, commits),
        get("R/proposals/{proposal}/diff", "A proposal's changes")
            .costly()
            .query(PAGING)
            .query(&[AT, SUGGEST, SEEN, SINCE])
            .query(VIEW)
            .repo(PageKind::Proposals, changes),
        get("R/proposals/{proposal}/revisions", "Who made each revision of a proposal")
            .costly()
            .query(PAGING)
            .repo(PageKind::Proposals, record),
        get("R/proposals/{proposal}/symbols", "The symbols that a proposal changes")
            .costly()
            .query(PAGING)
            .repo(PageKind::Proposals, symbols),
        get("R/proposals/{proposal}/comments/{comment}/replies", "A comment on a line, with its replies")
            .query(PAGING)
            .repo(PageKind::Proposals, replies),
    ]
}

/// Percent-encoded, since a branch's name need not be UTF-8.
#[derive(Deserialize)]
struct BranchesForm {
    from_slug: String,
    to_slug: String,
}

fn choose(request: &Request, repo: Participating) -> Result<Response> {
    let to = request.query(TO.name).map_or_else(|| repo.default_branch_name(), |name| Ok(name.into()))?;
    new_proposal(
        request,
        &readable(&repo)?,
        request.query(FROM.name).map(Into::into),
        &to,
        ThreadForm::default(),
    )?
    .render()
}

/// With no branch chosen, the one that was committed to last is offered.
fn new_proposal(
    request: &Request,
    repo: &Readable,
    from: Option<BString>,
    to: &BString,
    mut typed: ThreadForm,
) -> Result<Page> {
    let branches = refs::newest_first(repo, RefKind::Branch)?;
    let from =
        from.or_else(|| branches.iter().find(|branch| branch.name != *to).map(|branch| branch.name.clone()));
    let names: Vec<String> =
        branches.iter().take(BRANCH_CHOICES).map(|branch| branch.name.to_string()).collect();
    let is_new = typed.title.is_none();
    let templates = templates::of_kind(repo, ThreadKind::Proposal)?;
    let mut page =
        with_choices(Page::of_repo(request, repo, Tab::Proposals, "threads/new_proposal.html")?, repo)?
            .with("branches", &names)
            .with("templates", &templates)
            .with("from", &from.as_ref().map(|name| [name.to_string(), slug(name)]))
            .with("to", &[to.to_string(), slug(to)]);
    let [base, head] = [Some(to), from.as_ref()].map(|name| name.map(|name| RefKind::Branch.full_name(name)));
    match base.zip(head).map(|(base, head)| compare::between(request, repo, &base, &head)) {
        Some(Ok(mut comparison)) => {
            if let Some(first) = comparison.commits.last().and_then(|first| first.id.parse().ok()) {
                let message = repo.git()?.commit(first)?.message;
                let (subject, body) = message.split_once('\n').unwrap_or((&message, ""));
                typed.title.get_or_insert(subject.into());
                typed.body.get_or_insert(without_trailers(body.trim_start_matches('\n')).into());
            }
            if is_new && typed.title.is_some() {
                typed.begin_with(request, templates);
            }
            let branches = Href::default().query(FROM.name, from.unwrap_or_default()).query(TO.name, to);
            let shown = comparison
                .diff
                .as_mut()
                .map(|diff| ShownDiff::take(request, repo, diff, &branches, Notes::default()));
            page = page.with("shown", &shown.transpose()?).with("comparison", &comparison);
        }
        Some(Err(problem)) if problem.status() == StatusCode::NOT_FOUND => page = page.refusing(&problem),
        Some(Err(problem)) => return Err(problem),
        None => {}
    }
    Ok(page.with("typed", &typed))
}

fn propose(request: &Request, repo: Participating) -> Result<Response> {
    let form = ThreadForm::read(request)?;
    let BranchesForm { from_slug, to_slug } = request.form()?;
    let [from, to] = [from_slug, to_slug].map(|slug| BString::from(decode_component(&slug)));
    let opened = form.new_thread().and_then(|thread| {
        Ok(repo.propose(&NewProposal {
            thread,
            from_branch: from.clone(),
            to_branch: to.clone(),
            is_draft: form.draft == Some(true),
            reviewers: form.reviewers().unwrap_or_default(),
        })?)
    });
    redirect_or_show_again(opened.map(|number| threads::href(&repo, ThreadKind::Proposal, number)), || {
        new_proposal(request, &readable(&repo)?, Some(from), &to, form)
    })
}

fn commits(request: &Request, repo: Readable) -> Result<Response> {
    let thread = Proposals::find(request, &repo)?;
    let (page, _) = thread_page(request, &repo, &thread, "threads/commits.html")?;
    page.with("commits", &proposals::commits(request, &repo, &thread)?).render()
}

fn changes(request: &Request, repo: Readable) -> Result<Response> {
    let thread = Proposals::find(request, &repo)?;
    // The version is read before the diff. Should the base move in between, an approval is then refused.
    let (page, seen) = thread_page(request, &repo, &thread, "threads/diff.html")?;
    let mut changes = changes::load(request, &repo, &thread)?;
    let notes = Notes {
        comments: changes.comments.drain(..).chain(changes.pending_comments.drain(..)).collect(),
        commenting: match changes.since {
            _ if !repo.may_comment(&thread) => Commenting::Nowhere,
            Some(_) => Commenting::OnNewSide,
            None => Commenting::OnBothSides,
        },
        composing_at: request.query_text(AT.name),
        suggesting_from: request.query_text(SUGGEST.name).and_then(|text| text.parse().ok()),
    };
    let since = changes.since.map(|number| number.to_string()).unwrap_or_default();
    let kept = |href: Href| href.query(SINCE.name, &since).query(SEEN.name, &seen.version);
    let shown = ShownDiff::take(request, &repo, &mut changes.diff, &kept(Href::default()), notes)?;
    let cursor = request.query_text("cursor").and_then(|text| text.parse::<u32>().ok()).unwrap_or(0);
    let form_query = kept(view::keep(request, &Href::default().query(DIFF_PAGE, cursor.to_string())));
    page.with("is_line_gone", &(request.query(AT.name).is_some() && !shown.has_form()))
        .with("shown", &shown)
        .with("changes", &changes)
        .with("revisions", &revisions::all(&repo, &thread)?)
        .with("form_query", &form_query)
        .render()
}

/// The page of the diff that the request's form was on, if it was on one.
pub(super) fn back_to_diff(request: &Request, repo: &Participating) -> Option<Href> {
    let page = home::<Proposals>(request, repo).join("diff").query("cursor", request.query(DIFF_PAGE)?);
    Some(view::keep(request, &page).query(SINCE.name, request.query(SINCE.name).unwrap_or_default()))
}

fn record(request: &Request, repo: Readable) -> Result<Response> {
    let thread = Proposals::find(request, &repo)?;
    let (page, _) = thread_page(request, &repo, &thread, "threads/revisions.html")?;
    page.with("revisions", &revisions::list(request, &repo, &thread)?).render()
}

fn symbols(request: &Request, repo: Readable) -> Result<Response> {
    let thread = Proposals::find(request, &repo)?;
    let (page, _) = thread_page(request, &repo, &thread, "threads/symbols.html")?;
    page.with("impact", &impact::load(request, &repo, &thread)?).render()
}

fn replies(request: &Request, repo: Readable) -> Result<Response> {
    let thread = Proposals::find(request, &repo)?;
    let (page, _) = thread_page(request, &repo, &thread, "threads/replies.html")?;
    page.with("event", &timeline::replies(request, &repo, &thread)?).render()
}
