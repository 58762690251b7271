use hub_api::Owned;
use hub_api::code::revision::slug;
use hub_api::repo::transfer::TransferOffer;
use hub_api::repo::{UpdateRepo, Visibility};
use hub_http::git::RefKind;
use hub_http::store::{RepoChanges, Transfer};
use hub_http::{Href, Input, Problem, Request, Response, Result, Route, Surface, decode_component};
use hub_policy::{PageKind, fold_name};
use serde::{Deserialize, Serialize};

use crate::render::form::{post, redirect_or_explain, typed_handle};
use crate::render::page::{Page, Tab, redirect_or_show_again};

const MAX_BRANCH_CHOICES: usize = 1000;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("R/settings", "A repo's settings")
            .repo(PageKind::Settings, |request, repo| page(request, &repo)?.render()),
        Surface::Page
            .post("R/settings", "Change the settings that the form names")
            .input(Input::Form(&[("description", "Things to forget")]))
            .repo(PageKind::Settings, update),
        Surface::Page
            .post("R/settings/delete", "Delete a repo for good")
            .input(Input::Form(&[("confirm", "{repo}")]))
            .repo(PageKind::Settings, delete),
        post(
            "R/settings/transfer",
            "Give a repo away",
            &[("to", "{recipient}"), ("transfer_confirm", "{repo}")],
        )
        .repo(PageKind::Settings, transfer),
        post("R/settings/transfer/withdraw", "Withdraw the offer of a repo", &[])
            .repo(PageKind::Settings, withdraw),
    ]
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct SettingsForm {
    name: Option<String>,
    description: Option<String>,
    visibility: Option<Visibility>,
    /// Percent-encoded, since a branch's name need not be UTF-8.
    default_branch: Option<String>,
    archived: Option<bool>,
    mails_only_links: Option<bool>,
    confirm: Option<String>,
    to: String,
    transfer_confirm: String,
}

#[derive(Serialize)]
struct BranchChoice {
    name: String,
    slug: String,
}

fn page(request: &Request, repo: &Owned) -> Result<Page> {
    let default = repo.default_branch_name()?;
    let others =
        repo.git()?.refs_by_name(RefKind::Branch, MAX_BRANCH_CHOICES)?.into_iter().map(|branch| branch.name);
    let names = std::iter::once(default.clone()).chain(others.filter(|name| *name != default));
    let branches: Vec<_> =
        names.map(|name| BranchChoice { name: name.to_string(), slug: slug(&name) }).collect();
    Ok(Page::of_repo(request, repo, Tab::Settings, "repo/settings.html")?
        .with("branches", &branches)
        .with("offer", &repo.transfer_offer()?.map(TransferOffer::from))
        .with("disk", &repo.disk_use()?.map(|disk| (disk.used_bytes, disk.quota_bytes)))
        .with("is_saved", &request.query("saved").is_some())
        .with("typed", &SettingsForm::default()))
}

fn update(request: &Request, mut repo: Owned) -> Result<Response> {
    let form: SettingsForm = request.form()?;
    let SettingsForm { name, description, visibility, default_branch, archived, mails_only_links, .. } =
        form.clone();
    let default_branch = default_branch.map(|slug| decode_component(&slug).into());
    let changes =
        UpdateRepo { name, description, visibility, archived, mails_only_links, default_branch: None }
            .check();
    let updated = changes.and_then(|changes| Ok(repo.update(RepoChanges { default_branch, ..changes })?));
    let saved = updated.map(|()| Href::repo(repo.repo()).join("settings").query("saved", "1"));
    redirect_or_show_again(saved, || Ok(page(request, &repo)?.with("typed", &form)))
}

fn transfer(request: &Request, repo: Owned) -> Result<Response> {
    let form: SettingsForm = request.form()?;
    let name = &repo.repo().name;
    let attempt = || {
        if fold_name(form.transfer_confirm.trim()) != fold_name(name.as_str()) {
            return Err(Problem::invalid(format!(
                "Nothing was changed. To transfer this repo, type its name: `{name}`."
            )));
        }
        Ok(match repo.transfer(typed_handle(&form.to))? {
            Transfer::Done { owner } => {
                Href::root().join(owner.as_str()).join(name.as_str()).join("settings/access")
            }
            Transfer::Offered { .. } => Href::repo(repo.repo()).join("settings").fragment("transfer"),
        })
    };
    redirect_or_explain(attempt(), || Ok(page(request, &repo)?.with("typed", &form)))
}

fn withdraw(request: &Request, repo: Owned) -> Result<Response> {
    let next =
        repo.withdraw_transfer().map(|()| Href::repo(repo.repo()).join("settings")).map_err(Problem::from);
    redirect_or_explain(next, || page(request, &repo))
}

fn delete(request: &Request, repo: Owned) -> Result<Response> {
    let form: SettingsForm = request.form()?;
    let name = &repo.repo().name;
    let owner = Href::root().join(repo.repo().owner.as_str());
    if fold_name(form.confirm.as_deref().unwrap_or_default().trim()) != fold_name(name.as_str()) {
        let problem =
            Problem::invalid(format!("Nothing was deleted. To delete this repo, type its name: `{name}`."));
        return page(request, &repo)?.with("typed", &form).refusing(&problem).render();
    }
    repo.delete()?;
    Ok(Response::redirect(&owner))
}
