//! Editing a file in the browser.

use hub_api::Participating;
use hub_api::code::edit::{self, BranchFile, EditFile};
use hub_api::code::revision::slug;
use hub_http::{Request, Response, Result, Route, Surface};
use hub_policy::PageKind;
use serde::Deserialize;

use crate::render::form::{post, redirect_or_explain};
use crate::render::page::{Page, Tab};

const PATH: &str = "R/edit/{branch_file*}";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get(PATH, "The form that edits a file").repo(PageKind::Propose, begin),
        post(PATH, "Commit or propose an edit", &[("content", "{new_name}"), ("propose", "true")])
            .repo(PageKind::Propose, save),
    ]
}

/// The API's type would refuse the form's token.
#[derive(Deserialize)]
struct EditForm {
    content: String,
    message: Option<String>,
    commit: Option<String>,
    propose: Option<bool>,
}

fn begin(request: &Request, repo: Participating) -> Result<Response> {
    let file = BranchFile::of_request(request, &repo)?;
    let editable = edit::editable(repo.git()?, file.at.node)?;
    let typed = EditFile {
        content: editable.text(),
        message: None,
        commit: Some(file.tip.to_string()),
        propose: None,
    };
    page(request, &repo, &typed)?.with("encoding", editable.encoding()).render()
}

fn save(request: &Request, repo: Participating) -> Result<Response> {
    let EditForm { content, message, commit, propose } = request.form()?;
    let typed = EditFile { content, message, commit, propose };
    redirect_or_explain(typed.save(request, &repo).map(|edited| edited.href), || page(request, &repo, &typed))
}

/// The file or its branch may have gone while someone typed, and their text is shown again all the same.
fn page(request: &Request, repo: &Participating, typed: &EditFile) -> Result<Page> {
    let named = request.param("branch_file");
    let page = Page::of_repo(request, repo, Tab::Code, "code/edit.html")?
        .with("typed", typed)
        .with("slug", &slug(&named));
    Ok(match BranchFile::of_request(request, repo) {
        Ok(file) => page
            .with("path", &file.at.path.to_string())
            .with("branch", &file.branch.to_string())
            .with("may_commit", &repo.may_commit_to(&file.branch)?),
        Err(_) => page
            .with("path", &String::from_utf8_lossy(&named))
            .with("branch", "its branch")
            .with("may_commit", &false),
    })
}
