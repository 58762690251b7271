//! Giving a repo to another owner, and answering such offers.

use hub_http::Surface::Api;
use hub_http::store::{self, Account};
use hub_http::{Answer, Json, Method, NoContent, Reply, Request, Response, Result, Route, StatusCode};
use hub_policy::PageKind::Settings;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::Repo;
use crate::Owned;
use crate::common::list::List;
use crate::common::time::Time;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.post(
            "R/transfer",
            "Give a repo to you or an organisation of yours, or offer it to anyone else (202)",
        )
        .json::<TransferRequest>(json!({"to": "{recipient}"}))
        .repo(Settings, transfer),
        Api.route(Method::DELETE, "R/transfer", "Withdraw the offer of a repo").repo(
            Settings,
            |_, repo: Owned| {
                repo.withdraw_transfer()?;
                Ok(NoContent)
            },
        ),
        Api.get("/api/transfers", "List the repos that are offered to you or to your organisations")
            .account(|_, account| offers(&account).map(Json)),
        Api.post("/api/transfers/{transfer_id}/accept", "Accept a repo").account(|request, account| {
            Repo::new(request, &account.accept_transfer(&request.param_text("transfer_id"))?).map(Json)
        }),
        Api.route(Method::DELETE, "/api/transfers/{transfer_id}", "Decline a repo").account(
            |request, account| {
                account.decline_transfer(&request.param_text("transfer_id"))?;
                Ok(NoContent)
            },
        ),
    ]
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TransferRequest {
    /// The handle of a person or an organisation.
    to: String,
}

#[derive(Serialize, ToSchema)]
struct Transfer {
    /// Whether the recipient has yet to accept.
    pending: bool,
    to: String,
    /// Where the repo is now.
    full_name: String,
}

impl Reply for Transfer {
    const ANSWER: Answer = Answer { other_status: Some(StatusCode::ACCEPTED), ..Json::<Self>::ANSWER };

    fn into_response(self) -> Result<Response> {
        let status = if self.pending { StatusCode::ACCEPTED } else { StatusCode::OK };
        Ok(Json(self).into_response()?.with_status(status))
    }
}

#[derive(Serialize, ToSchema)]
pub struct TransferOffer {
    id: String,
    /// As `owner/name`.
    repo: String,
    to: String,
    expires_at: Time,
}

impl From<store::TransferOffer> for TransferOffer {
    fn from(offer: store::TransferOffer) -> Self {
        Self {
            repo: format!("{}/{}", offer.owner, offer.name),
            to: offer.recipient().to_string(),
            expires_at: Time(offer.expires_at),
            id: offer.id,
        }
    }
}

pub fn offers(account: &Account) -> Result<List<TransferOffer>> {
    Ok(List::whole(account.transfer_offers()?.into_iter().map(TransferOffer::from).collect()))
}

fn transfer(request: &Request, repo: Owned) -> Result<Transfer> {
    let store::Repo { owner, name, .. } = repo.repo();
    Ok(match repo.transfer(&request.json::<TransferRequest>()?.to)? {
        store::Transfer::Done { owner } => {
            Transfer { pending: false, to: owner.to_string(), full_name: format!("{owner}/{name}") }
        }
        store::Transfer::Offered { to } => {
            Transfer { pending: true, to: to.to_string(), full_name: format!("{owner}/{name}") }
        }
    })
}
