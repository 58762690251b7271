use hub_api::Readable;
use hub_api::checks;
use hub_api::code::commits::{self, Commit, FILTERS};
use hub_api::code::diff;
use hub_api::common::list::PAGING;
use hub_http::{Request, Response, Result, Route, Surface};
use hub_policy::PageKind;

use super::diff::ShownDiff;
use super::diff::view::VIEW;
use super::picker::Picker;
use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("R/commits", "History")
            .costly()
            .cached()
            .query(FILTERS)
            .query(PAGING)
            .repo(PageKind::Commits, history),
        Surface::Page
            .get("R/commits/{commit+}", "A commit and its changes")
            .costly()
            .cached()
            .query(PAGING)
            .query(VIEW)
            .repo(PageKind::Commits, |request, repo| show(request, &repo, "code/commit.html")),
        Surface::Page
            .get("R/commits/{commit+}/diff", "A commit's changes alone")
            .costly()
            .cached()
            .query(PAGING)
            .query(VIEW)
            .repo(PageKind::Commits, |request, repo| show(request, &repo, "code/commit_diff.html")),
    ]
}

fn history(request: &Request, repo: Readable) -> Result<Response> {
    let page = Page::of_repo(request, &repo, Tab::Commits, "code/history.html")?;
    page.with("history", &commits::history(request, &repo)?)
        .with_value("picker", Picker::load(&repo)?)
        .render()
}

fn show(request: &Request, repo: &Readable, template: &'static str) -> Result<Response> {
    let commit = commits::find(request, repo)?;
    let mut diff = diff::of_commit(request, repo, &commit)?;
    let page = Page::of_repo(request, repo, Tab::Commits, template)?
        .with("commit", &Commit::load(repo, &commit)?)
        .with("checks", &checks::of_commit(repo, commit.id)?);
    repo.mark_commit_read(commit.id);
    page.with("shown", &ShownDiff::without_notes(request, repo, &mut diff)?).with("diff", &diff).render()
}
