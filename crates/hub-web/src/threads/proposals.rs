//! What only proposals have: their form, commits, changes, reviews and merge.

use hub_api::code::revision::slug;
use hub_api::code::{compare, refs};
use hub_api::common::list::PAGING;
use hub_api::threads::proposals::{self, CreateReview, Merge, MergeMethod};
use hub_api::threads::{self, Family, Proposals, impact, timeline};
use hub_api::{Participating, Readable, Writable, readable};
use hub_http::git::{BString, RefKind};
use hub_http::store::{NewProposal, ThreadKind, Verdict};
use hub_http::{
    Href, Input, QueryParam, Request, Response, Result, Route, StatusCode, Surface, decode_component,
};
use hub_policy::PageKind;
use serde::Deserialize;

use super::seen::SEEN;
use super::{ThreadForm, answer, thread_page};
use crate::code::diff::view::VIEW;
use crate::code::diff::{Notes, ShownDiff};
use crate::render::page::{Page, Tab, redirect_or_show_again};

const FROM: QueryParam = QueryParam { name: "from_branch", about: "The branch to propose." };
const TO: QueryParam = QueryParam { name: "to_branch", about: "The branch to merge it into." };
const AT: QueryParam =
    QueryParam { name: "at", about: "The line under which to show the form for a comment." };
const BRANCH_CHOICES: usize = 1000;

pub(crate) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary);
    let post = |path, summary| Surface::Page.post(path, summary);
    vec![
        get("R/proposals/new", "The form for a new proposal")
            .query(&[FROM, TO])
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
            .query(&[AT, SEEN])
            .query(VIEW)
            .repo(PageKind::Proposals, changes),
        get("R/proposals/{proposal}/symbols", "The symbols that a proposal changes")
            .costly()
            .query(PAGING)
            .repo(PageKind::Proposals, symbols),
        get("R/proposals/{proposal}/comments/{comment}/replies", "A comment on a line, with its replies")
            .query(PAGING)
            .repo(PageKind::Proposals, replies),
        post("R/proposals/{proposal}/reviews", "Approve, or request changes")
            .input(Input::Form(&[("verdict", "approve")]))
            .repo(PageKind::Comment, review),
        post("R/proposals/{proposal}/merge", "Merge")
            .input(Input::Form(&[("method", "merge"), ("head", "{proposed}")]))
            .repo(PageKind::Merge, merge),
    ]
}

/// Percent-encoded, since a branch's name need not be UTF-8.
#[derive(Deserialize)]
struct BranchesForm {
    from_slug: String,
    to_slug: String,
}

#[derive(Deserialize)]
struct ReviewForm {
    verdict: Verdict,
}

#[derive(Deserialize)]
struct MergeForm {
    method: MergeMethod,
    head: String,
    version: Option<String>,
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
    let mut page = Page::of_repo(request, repo, Tab::Proposals, "threads/new_proposal.html")?
        .with("branches", &names)
        .with("labels", &repo.labels()?)
        .with("from", &from.as_ref().map(|name| [name.to_string(), slug(name)]))
        .with("to", &[to.to_string(), slug(to)]);
    let [base, head] = [Some(to), from.as_ref()].map(|name| name.map(|name| RefKind::Branch.full_name(name)));
    match base.zip(head).map(|(base, head)| compare::between(request, repo, &base, &head)) {
        Some(Ok(mut comparison)) => {
            if let Some(first) = comparison.commits.last().and_then(|first| first.id.parse().ok()) {
                let message = repo.git()?.commit(first)?.message;
                let (subject, body) = message.split_once('\n').unwrap_or((&message, ""));
                typed.title.get_or_insert(subject.into());
                typed.body.get_or_insert(body.trim_start_matches('\n').into());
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
    let form: ThreadForm = request.form()?;
    let BranchesForm { from_slug, to_slug } = request.form()?;
    let [from, to] = [from_slug, to_slug].map(|slug| BString::from(decode_component(&slug)));
    let opened = form.new_thread().and_then(|thread| {
        Ok(repo.propose(&NewProposal { thread, from_branch: from.clone(), to_branch: to.clone() })?)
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
    let mut changes = proposals::changes(request, &repo, &thread)?;
    let cursor =
        request.query_text("cursor").and_then(|text| text.parse::<u32>().ok()).unwrap_or(0).to_string();
    let notes = Notes {
        comments: std::mem::take(&mut changes.comments),
        may_comment: repo.may(PageKind::Comment),
        composing_at: request.query_text(AT.name),
    };
    let own_query = Href::default().query(SEEN.name, &seen.version);
    let shown = ShownDiff::take(request, &repo, &mut changes.diff, &own_query, notes)?;
    let is_line_gone = request.query(AT.name).is_some() && !shown.has_form();
    page.with("shown", &shown)
        .with("diff", &changes.diff)
        .with("cursor", &cursor)
        .with("is_line_gone", &is_line_gone)
        .with("are_comments_cut", &changes.are_comments_cut)
        .render()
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

fn review(request: &Request, repo: Participating) -> Result<Response> {
    let form: ThreadForm = request.form()?;
    let ReviewForm { verdict } = request.form()?;
    let posted = CreateReview {
        verdict,
        body: Some(form.comment.clone()),
        head: form.head.clone(),
        version: form.version.clone(),
    }
    .post(request, &repo);
    let outcome =
        posted.and_then(|at| timeline::href_of(&repo, ThreadKind::Proposal, Proposals::number(request), at));
    answer::<Proposals>(request, &repo, &form, outcome)
}

fn merge(request: &Request, repo: Writable) -> Result<Response> {
    let MergeForm { method, head, version } = request.form()?;
    let merged = Merge { method: Some(method), head: Some(head), version }.apply(request, &repo);
    let outcome = merged.map(|()| threads::href(&repo, ThreadKind::Proposal, Proposals::number(request)));
    answer::<Proposals>(request, &repo, &ThreadForm::default(), outcome)
}
