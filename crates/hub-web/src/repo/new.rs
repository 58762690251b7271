use hub_api::orgs;
use hub_api::repo::{CreateRepo, Visibility};
use hub_http::store::Account;
use hub_http::{Href, Input, QueryParam, Request, Response, Result, Route, Surface};
use serde::{Deserialize, Serialize};

use crate::render::page::{Page, redirect_or_show_again};

const OWNER: QueryParam = QueryParam { name: "owner", about: "The organisation that is chosen at first." };

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get("/new", "The form for a new repo").query(&[OWNER]).account(|request, account| {
            let form = NewRepoForm { owner: request.query_text(OWNER.name), ..NewRepoForm::default() };
            page(request, &account, &form)?.render()
        }),
        Surface::Page
            .post("/new", "Create a repo")
            .input(Input::Form(&[("name", "{new_name}")]))
            .account(create),
    ]
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct NewRepoForm {
    owner: Option<String>,
    name: String,
    description: String,
    visibility: Visibility,
}

fn page(request: &Request, account: &Account, typed: &NewRepoForm) -> Result<Page> {
    Ok(Page::new(request, "repo/new.html").with("orgs", &orgs::list(account)?.items).with("typed", typed))
}

fn create(request: &Request, account: Account) -> Result<Response> {
    let form: NewRepoForm = request.form()?;
    let NewRepoForm { owner, name, description, visibility } = form.clone();
    let new =
        CreateRepo { owner, name, description: Some(description), visibility: Some(visibility) }.check();
    redirect_or_show_again(new.and_then(|new| Ok(Href::repo(account.create_repo(&new)?.repo()))), || {
        page(request, &account, &form)
    })
}
