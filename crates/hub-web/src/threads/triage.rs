//! Changing a thread's title and text, and what stands beside them.

use hub_api::threads::{Family, UpdateThread, milestones, split_commas};
use hub_api::{Participating, Readable, Writable, readable};
use hub_http::{Request, Response, Result, Route};
use hub_policy::PageKind;

use super::labels::with_labels;
use super::{ThreadForm, answer, home};
use crate::render::form::post;
use crate::render::page::Page;

pub(super) fn routes_of<F: Family>() -> Vec<Route> {
    vec![
        post(&format!("{}/edit", F::ONE), "Edit its title and text", &[("title", "It crashes on exit")])
            .repo(PageKind::Comment, |request, repo| edit::<F>(request, &repo)),
        post(&format!("{}/triage", F::ONE), "Label and assign it", &[("labels", "bug")])
            .repo(PageKind::Triage, |request, repo: Writable| {
                edit::<F>(request, &repo.reopen(PageKind::Comment)?)
            }),
    ]
}

/// Adds the labels, and for a writer what the other pickers offer.
pub(super) fn with_choices(page: Page, repo: &Readable) -> Result<Page> {
    let (mut people, mut teams, mut offered) = (Vec::new(), Vec::new(), Vec::new());
    if repo.may(PageKind::Triage) {
        people.extend(repo.participants()?.iter().map(|actor| actor.handle.to_string()));
        teams.extend(repo.reviewing_teams()?.iter().map(|team| team.name().to_owned()));
        offered = milestones::all(repo)?;
    }
    Ok(with_labels(page, repo)?.with("people", &people).with("teams", &teams).with("milestones", &offered))
}

fn edit<F: Family>(request: &Request, repo: &Participating) -> Result<Response> {
    let form = ThreadForm::read(request)?;
    let thread = F::find(request, &readable(repo)?)?;
    let handles = thread.assignees.iter().map(|actor| actor.handle.to_string()).collect();
    let changes = UpdateThread {
        title: form.title.clone(),
        body: form.body.clone(),
        state: None,
        to_branch: form.to_branch.clone(),
        labels: form.labels().map(|typed| with_others_changes(typed, &form.shown_labels, thread.labels)),
        assignees: form.assignees().map(|typed| with_others_changes(typed, &form.shown_assignees, handles)),
        milestone: form.milestone.clone(),
        locked: form.locked,
        draft: form.draft,
    };
    let edited = form
        .require_no_file()
        .and_then(|()| Ok(repo.update_thread(F::KIND, thread.number, &changes.check()?)?));
    answer::<F>(request, repo, &form, edited.map(|()| home::<F>(request, repo)))
}

fn with_others_changes(mut typed: Vec<String>, shown: &str, present: Vec<String>) -> Vec<String> {
    let shown = split_commas(shown);
    typed.retain(|item| present.contains(item) || !shown.contains(item));
    typed.extend(present.into_iter().filter(|item| !shown.contains(item)));
    typed
}
