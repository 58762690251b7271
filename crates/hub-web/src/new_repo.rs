use hub_api::repos::{CreateRepo, Visibility};
use hub_http::store::Account;
use hub_http::{Href, Input, Request, Response, Result, Route, Surface};
use serde::{Deserialize, Serialize};

use crate::page::{Page, is_correctable};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("/new", "The form for a new repo")
            .account(|request, _| page(request, &NewRepoForm::default()).render()),
        Surface::Page
            .post("/new", "Create a repo")
            .input(Input::Form(&[("name", "{new_name}")]))
            .account(create),
    ]
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct NewRepoForm {
    name: String,
    description: String,
    visibility: Visibility,
}

fn page(request: &Request, typed: &NewRepoForm) -> Page {
    Page::new(request, "account/new_repo.html").with("typed", typed)
}

fn create(request: &Request, account: Account) -> Result<Response> {
    let form: NewRepoForm = request.form()?;
    let NewRepoForm { name, description, visibility } = form.clone();
    let new = CreateRepo { name, description: Some(description), visibility: Some(visibility) }.check();
    match new.and_then(|new| Ok(account.create_repo(&new)?)) {
        Ok(repo) => Ok(Response::redirect(&Href::repo(repo.repo()))),
        Err(problem) if is_correctable(&problem) => page(request, &form).refusing(&problem).render(),
        Err(problem) => Err(problem),
    }
}
