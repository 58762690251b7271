//! The request that opens every transfer: which of these objects does the hub have, and where do they go?

use std::collections::BTreeMap;

use hub_http::Surface::Lfs;
use hub_http::store::{LFS_TOKEN_LIFETIME, LfsOid, RepoHandle};
use hub_http::{Problem, Request, Response, Result, Route, StatusCode, header};
use hub_policy::PageKind;
use hub_policy::class::{GitFetch, GitPropose};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{answer, not_stored, url};

const MAX_OBJECTS: usize = 1000;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Lfs.post(
            "R/info/lfs/objects/batch",
            "Begin LFS transfers; an upload also needs the kind PushProposal",
        )
        .json::<Batch>(json!({"operation": "download", "objects": [{"oid": "{oid}", "size": 5}]}))
        .repo(PageKind::Fetch, batch),
    ]
}

#[derive(Deserialize, ToSchema)]
struct Batch {
    operation: Operation,
    objects: Vec<Wanted>,
    transfers: Option<Vec<String>>,
    hash_algo: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Operation {
    Download,
    Upload,
}

#[derive(Deserialize, ToSchema)]
struct Wanted {
    oid: String,
    size: u64,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
enum Transfer {
    Basic,
    /// Uploads that can be resumed.
    Tus,
}

#[derive(Serialize)]
struct Answered {
    oid: String,
    size: u64,
    /// Whether the actions hold their own credential.
    authenticated: bool,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    actions: BTreeMap<Operation, Action>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<ObjectError>,
}

#[derive(Serialize)]
struct Action {
    href: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    header: Option<BTreeMap<&'static str, String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_in: Option<u64>,
}

#[derive(Serialize)]
struct ObjectError {
    code: u16,
    message: String,
}

fn batch(request: &Request, repo: RepoHandle<GitFetch>) -> Result<Response> {
    let Batch { operation, objects, transfers, hash_algo } = request.json()?;
    let mut uploading = match operation {
        Operation::Upload => {
            let uploader = repo.reopen::<GitPropose>(PageKind::PushProposal)?;
            Some((uploader.lfs_room()?, uploader))
        }
        Operation::Download => None,
    };
    if objects.len() > MAX_OBJECTS {
        let detail = format!("A batch has at most {MAX_OBJECTS} objects.");
        return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
    }
    if hash_algo.is_some_and(|name| name != "sha256") {
        return Err(Problem::new(StatusCode::CONFLICT, "Objects are named by their SHA-256 only."));
    }
    // A reader's unfinished uploads would escape their allowance.
    let is_resumable = operation == Operation::Upload
        && repo.may(PageKind::Push)
        && transfers.is_some_and(|offered| offered.iter().any(|name| name == "tus"));
    let transfer = if is_resumable { Transfer::Tus } else { Transfer::Basic };
    let oids: Vec<LfsOid> = objects.iter().filter_map(|wanted| wanted.oid.parse().ok()).collect();
    let stored = repo.lfs_objects_among(&oids)?;

    let mut path_for = |Wanted { oid, size }: &Wanted| -> Result<Option<String>> {
        let parsed = oid.parse()?;
        match (stored.get(&parsed), &mut uploading) {
            (Some(_), None) => Ok(Some(format!("objects/{oid}"))),
            (None, None) => Err(not_stored()),
            (Some(_), Some(_)) => Ok(None),
            (None, Some((room, uploader))) => {
                uploader.take_lfs_room(room, &parsed, *size)?;
                Ok(Some(if is_resumable {
                    format!("uploads/{oid}/{size}")
                } else {
                    format!("objects/{oid}")
                }))
            }
        }
    };
    // A client that came by SSH has no other way to sign a transfer. A git password is not passed on, as the client
    // would then never renew it.
    let token = request.header(header::AUTHORIZATION).filter(|value| value.starts_with("Bearer "));
    let action = |path: String| Action {
        href: url(request, repo.repo(), &path),
        header: token.map(|token| BTreeMap::from([("Authorization", token.to_owned())])),
        expires_in: token.map(|_| LFS_TOKEN_LIFETIME.as_secs() / 2),
    };
    let answered = objects.into_iter().map(|wanted| {
        let (path, error) = match path_for(&wanted) {
            Ok(path) => (path, None),
            Err(problem) => (
                None,
                Some(ObjectError { code: problem.status().as_u16(), message: problem.detail().into() }),
            ),
        };
        let actions = BTreeMap::from_iter(path.map(|path| (operation, action(path))));
        Answered { oid: wanted.oid, size: wanted.size, authenticated: token.is_some(), actions, error }
    });
    answer(&json!({"transfer": transfer, "objects": Vec::from_iter(answered), "hash_algo": "sha256"}))
}
