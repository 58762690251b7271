//! What to offer someone who has typed `@` or `#`.

use hub_http::Surface::Api;
use hub_http::store::{ThreadFilter, ThreadKind};
use hub_http::{Json, QueryParam, Request, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use crate::Readable;
use crate::common::list::List;

const TYPED: QueryParam = QueryParam {
    name: "typed",
    about: "`@` and the start of a handle, or `#` and the start of a number or a word.",
};
const MAX_OFFERED: usize = 8;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/completions", "List handles of those who have taken part, or issues and proposals")
            .query(&[TYPED])
            .repo(PageKind::Issues, complete),
    ]
}

#[derive(Serialize, ToSchema)]
struct Completion {
    /// Such as `@ada` or `#12`.
    text: String,
    /// A thread's title, or whose agent it is.
    about: String,
}

fn complete(request: &Request, repo: Readable) -> Result<Json<List<Completion>>> {
    let typed = request.query_text(TYPED.name).unwrap_or_default().to_lowercase();
    if let Some(start) = typed.strip_prefix('@') {
        let actors = repo
            .participants()?
            .into_iter()
            .filter(|actor| actor.handle.as_str().to_lowercase().starts_with(start));
        let offers = actors.take(MAX_OFFERED).map(|actor| Completion {
            text: format!("@{}", actor.handle),
            about: actor.operator.map(|operator| format!("An agent of {operator}")).unwrap_or_default(),
        });
        return Ok(Json(List::whole(offers.collect())));
    }
    let filter = ThreadFilter { text: typed, ..ThreadFilter::default() };
    let mut threads = repo.threads(ThreadKind::Issue, &filter, None, MAX_OFFERED)?;
    threads.extend(repo.threads(ThreadKind::Proposal, &filter, None, MAX_OFFERED)?);
    threads.sort_by_key(|thread| (format!("#{}", thread.number) != filter.text, -thread.number));
    let offers = threads
        .into_iter()
        .take(MAX_OFFERED)
        .map(|thread| Completion { text: format!("#{}", thread.number), about: thread.title });
    Ok(Json(List::whole(offers.collect())))
}
