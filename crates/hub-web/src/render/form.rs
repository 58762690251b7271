//! What the forms for accounts, organisations and access share.

use hub_http::{Href, Input, Response, Result, RouteBuilder, Surface};

use super::page::Page;

type Example = &'static [(&'static str, &'static str)];

pub(crate) fn post(path: &str, summary: &'static str, example: Example) -> RouteBuilder {
    Surface::Page.post(path, summary).input(Input::Form(example))
}

/// Goes on to where a form leads, or shows it `again` with the refusal and with what was typed. Such a form may name
/// someone who does not exist, or carry a passkey that is refused, so any fault of the sender's can be corrected.
pub(crate) fn redirect_or_explain(
    outcome: Result<Href>,
    again: impl FnOnce() -> Result<Page>,
) -> Result<Response> {
    respond_or_explain(outcome.map(|next| Response::redirect(&next)), again)
}

pub(crate) fn respond_or_explain(
    outcome: Result<Response>,
    again: impl FnOnce() -> Result<Page>,
) -> Result<Response> {
    match outcome {
        Err(problem) if problem.status().is_client_error() => again()?.refusing(&problem).render(),
        other => other,
    }
}

/// A handle, as people type or paste one.
pub(crate) fn typed_handle(text: &str) -> &str {
    text.trim().trim_start_matches('@')
}

/// A field that was left empty counts as absent.
pub(crate) fn filled(text: &str) -> Option<String> {
    let text = text.trim();
    (!text.is_empty()).then(|| text.to_owned())
}
