//! Previewing a text and attaching a file to it.
//!
//! Any form with a text box can be sent here instead of to its own address. The page that comes back holds that form
//! again, with the file's link added to its text. The script takes from that page only what it needs.

use hub_api::code::raw::ANY_BYTES;
use hub_api::common::markdown;
use hub_api::threads::attachments::{self, ATTACHMENT};
use hub_api::{Participating, readable};
use hub_http::store::Prose;
use hub_http::{FORM_TOKEN_FIELD, Href, Input, Request, Response, Result, Route, Surface};
use hub_policy::PageKind;

use crate::render::page::{Page, Tab};

const TEXT_FIELDS: [&str; 2] = ["body", "comment"];

pub(super) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .post("R/preview", "Preview a text, and attach a file to it")
            .input(Input::FileForm)
            .repo(PageKind::Comment, preview),
        Surface::Page
            .get(ATTACHMENT, "An attachment")
            .download(ANY_BYTES)
            .repo(PageKind::Issues, attachments::download),
    ]
}

fn preview(request: &Request, repo: Participating) -> Result<Response> {
    let mut fields: Vec<(String, String)> = request.form()?;
    let mut take = |names: &[&str]| fields.extract_if(.., |(name, _)| names.contains(&name.as_str())).last();
    take(&[FORM_TOKEN_FIELD, "file"]);
    let file_name = take(&["file_name"]).map(|(_, name)| name).filter(|name| !name.is_empty());
    let (text_field, mut text) = take(&TEXT_FIELDS).unwrap_or(("body".into(), String::new()));

    let attached = file_name.map(|name| attachments::upload(request, &repo, &name, None)).transpose();
    if let Ok(Some(attachment)) = &attached {
        text = [text.trim_end(), &attachment.markdown].join("\n\n").trim_start_matches('\n').to_owned();
    }
    let html = text
        .parse::<Prose>()
        .map_err(Into::into)
        .and_then(|text| markdown::render(&readable(&repo)?, text.as_str()));

    let home = Href::repo(repo.repo());
    let own = request
        .query_text("to")
        .and_then(|to| Href::on_this_hub(&to))
        .filter(|to| to.as_str().starts_with(&format!("{home}/")));
    let action = own.unwrap_or_else(|| home.join("issues/new"));
    let tab = if action.as_str().starts_with(home.join("proposals").as_str()) {
        Tab::Proposals
    } else {
        Tab::Issues
    };
    let page = Page::of_repo(request, &repo, tab, "threads/preview.html")?
        .with("action", &action)
        .with("is_on_line", &fields.iter().any(|(name, _)| name == "path_slug"))
        .with("fields", &fields)
        .with("text_field", &text_field)
        .with("text", &text)
        .with("html", html.as_deref().unwrap_or_default());
    match attached.err().or(html.err()) {
        Some(problem) if problem.status().is_client_error() => page.refusing(&problem).render(),
        Some(problem) => Err(problem),
        None => page.render(),
    }
}
