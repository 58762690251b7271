//! The routes behind `hub repo migrate`. The client reads the other forge, and sends what it finds.

pub mod batch;

use hub_http::Surface::Api;
use hub_http::store::ImportCounts;
use hub_http::{Json, NoContent, Request, Result, Route};
use hub_policy::PageKind::Settings;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use self::batch::Batch;
use crate::Owned;
use crate::common::list::{DEFAULT_LIMIT, List, PAGING};
use crate::threads::attachments::Attachment;

pub(crate) fn routes() -> Vec<Route> {
    let time = "2020-01-31T12:00:00Z";
    let issue = json!({"number": 900, "state": "open", "title": "It crashes", "created_at": time, "updated_at": time});
    vec![
        Api.get("R/import", "Get where the repo is copied from, and how much has been")
            .repo(Settings, status),
        Api.post("R/import", "Store issues, proposals and releases from another forge, telling nobody")
            .json::<Batch>(json!({"source": "{source_url}", "threads": [issue]}))
            .repo(Settings, |request, repo: Owned| {
                repo.import(&request.json::<Batch>()?.check()?)?;
                Ok(NoContent)
            }),
        Api.get("R/import/threads", "List the imported issues and proposals, each with its version")
            .query(PAGING)
            .repo(Settings, |request, repo: Owned| {
                List::paged(request, DEFAULT_LIMIT, |window| Ok(repo.imported_versions(window)?)).map(Json)
            }),
        Api.get("R/import/attachments", "List the files that you have attached here")
            .query(PAGING)
            .repo(Settings, attachments),
    ]
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct ImportStatus {
    /// Null unless something has been imported.
    pub source: Option<String>,
    pub counts: ImportCounts,
    /// The refs that have been changed here, which an import must not force. Null if there are over 2,000.
    pub own_refs: Option<Vec<String>>,
}

fn status(_: &Request, repo: Owned) -> Result<Json<ImportStatus>> {
    let status = repo.import_status()?;
    let own_refs = status.own_refs.map(|names| names.iter().map(ToString::to_string).collect());
    Ok(Json(ImportStatus { source: status.source, counts: status.counts, own_refs }))
}

fn attachments(request: &Request, repo: Owned) -> Result<Json<List<Attachment>>> {
    let load = |window| {
        Ok(repo.own_attachments(window)?.into_iter().map(|it| Attachment::new(repo.repo(), it)).collect())
    };
    List::paged(request, DEFAULT_LIMIT, load).map(Json)
}
