//! Rendering a template inside the frame that all pages share.

use std::collections::BTreeMap;

use hub_api::repo::Repo;
use hub_http::store::RepoHandle;
use hub_http::{Href, Problem, QueryParam, Request, Response, Result, StatusCode, header};
use hub_policy::PageKind;
use hub_policy::class::Access;
use include_dir::{Dir, File};
use once_cell::sync::Lazy;
use serde::Serialize;
use tera::{Context, Tera, TeraResult, Value};

use super::static_files::TEMPLATES;
pub(crate) use super::tabs::Tab;
use super::{filters, static_files, tabs};

static TERA: Lazy<TeraResult<Tera>> = Lazy::new(|| {
    let mut tera = Tera::new();
    filters::register(&mut tera);
    tera.global_context().insert("asset_version", static_files::version());
    let files =
        files_in(&TEMPLATES).into_iter().filter_map(|file| file.path().to_str().zip(file.contents_utf8()));
    // Tera escapes only in templates with this ending.
    tera.add_raw_templates(files.filter(|(name, _)| name.ends_with(".html")))?;
    Ok(tera)
});

fn files_in<'a>(folder: &'a Dir<'a>) -> Vec<&'a File<'a>> {
    folder.files().chain(folder.dirs().flat_map(files_in)).collect()
}

pub(crate) struct Page {
    template: &'static str,
    context: Context,
    status: StatusCode,
}

impl Page {
    pub(crate) fn new(request: &Request, template: &'static str) -> Self {
        Self { template, context: Context::new(), status: StatusCode::OK }
            .with("viewer", &request.viewer().handle().map(|handle| handle.as_str()))
            .with("is_admin", &request.viewer().is_admin())
            .with("unread", &request.unread())
            .with("form_token", &request.form_token())
            .with("hub_url", &request.origin().url())
            .with("is_first_page", &request.query("cursor").is_none_or(|cursor| cursor == b"0"))
            .with("limit", &request.query_text("limit"))
    }

    pub(crate) fn of_repo<A: Access>(
        request: &Request,
        handle: &RepoHandle<A>,
        tab: Tab,
        template: &'static str,
    ) -> Result<Self> {
        Self::new(request, template).inside(request, handle, Some(tab))
    }

    /// Adds the repo's header.
    pub(crate) fn inside<A: Access>(
        self,
        request: &Request,
        handle: &RepoHandle<A>,
        tab: Option<Tab>,
    ) -> Result<Self> {
        let watching = handle.may(PageKind::Watch).then(|| handle.watch_level()).transpose()?;
        Ok(self
            .with("repo", &Repo::new(request, handle)?)
            .with("tabs", &tabs::of(handle, tab)?)
            .with("watching", &watching))
    }

    pub(crate) fn with(mut self, name: &'static str, value: &(impl Serialize + ?Sized)) -> Self {
        self.context.insert(name, value);
        self
    }

    pub(crate) fn with_value(mut self, name: &'static str, value: Value) -> Self {
        self.context.insert_value(name, value);
        self
    }

    /// For a page with a form that makes or uses a passkey.
    pub(crate) fn with_passkeys(self, request: &Request) -> Self {
        // The commands that such a page shows must lead back to the host name that has the cookie.
        self.with("hub_url", &request.origin().url_for_host(request.header(header::HOST)))
            .with("passkey_origin", &request.origin().relying_party().map(|site| site.origin))
    }

    /// Gives the template each `filter`, and as `kept` a query with all but `switch`, which its links choose.
    pub(crate) fn filtered(self, request: &Request, params: &[QueryParam], switch: &str) -> Self {
        let filters: BTreeMap<_, _> = params
            .iter()
            .map(|param| (param.name, request.query_text(param.name).unwrap_or_default()))
            .collect();
        let others = filters.iter().filter(|(name, _)| **name != switch);
        let kept = others.fold(Href::default(), |href, (name, value)| href.query(name, value));
        self.with("filter", &filters)
            .with("kept", &kept.as_str().strip_prefix('?').map_or(String::new(), |query| format!("{query}&")))
    }

    /// Shows why the request was refused, and answers with that status.
    pub(crate) fn refusing(self, problem: &Problem) -> Self {
        Self { status: problem.status(), ..self }.with("problem", problem)
    }

    pub(crate) fn render(self) -> Result<Response> {
        let tera = TERA.as_ref().map_err(Problem::internal)?;
        let html = tera.render(self.template, &self.context).map_err(Problem::internal)?;
        Ok(Response::html(html).with_status(self.status))
    }
}

pub(crate) fn warm_up() {
    Lazy::force(&TERA);
}

/// Goes on to where a form leads. If its sender can correct it, shows it `again`, with what was typed.
pub(crate) fn redirect_or_show_again(
    outcome: Result<Href>,
    again: impl FnOnce() -> Result<Page>,
) -> Result<Response> {
    let correctable = [StatusCode::UNPROCESSABLE_ENTITY, StatusCode::CONFLICT, StatusCode::PAYLOAD_TOO_LARGE];
    match outcome {
        Ok(next) => Ok(Response::redirect(&next)),
        Err(problem) if correctable.contains(&problem.status()) => again()?.refusing(&problem).render(),
        Err(problem) => Err(problem),
    }
}
