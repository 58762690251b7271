use hub_api::repo::{CreateRepo, Visibility};
use hub_http::store::Account;
use hub_http::{Href, Input, Request, Response, Result, Route, Surface};
use serde::{Deserialize, Serialize};

use crate::render::page::{Page, redirect_or_show_again};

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
    Page::new(request, "repo/new.html").with("typed", typed)
}

fn create(request: &Request, account: Account) -> Result<Response> {
    let form: NewRepoForm = request.form()?;
    let NewRepoForm { name, description, visibility } = form.clone();
    let new = CreateRepo { name, description: Some(description), visibility: Some(visibility) }.check();
    redirect_or_show_again(new.and_then(|new| Ok(Href::repo(account.create_repo(&new)?.repo()))), || {
        Ok(page(request, &form))
    })
}
