//! Reactions.

use hub_http::Surface::Api;
use hub_http::store::{self, Number, OPENING, ReactionKind};
use hub_http::{NoContent, Request, Result, Route};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{Family, Issues, Proposals};
use crate::{Participating, Readable};

const MAX_NAMED: usize = 10;

pub(crate) fn routes() -> Vec<Route> {
    vec![route::<Issues>(), route::<Proposals>()]
}

fn route<F: Family>() -> Route {
    Api.post(&format!("{}/reactions", F::ONE), "React to its text or to a comment, or take that back")
        .json::<React>(json!({"reaction": "heart"}))
        .repo(PageKind::Comment, |request, repo| {
            request.json::<React>()?.apply::<F>(request, &repo).map(|()| NoContent)
        })
}

#[derive(Serialize, ToSchema)]
pub struct Reaction {
    reaction: ReactionKind,
    count: usize,
    /// Up to 10 of those who gave it.
    handles: Vec<String>,
    is_yours: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct React {
    pub reaction: ReactionKind,
    /// The `id` of a comment. Without it, the reaction is to the thread's own text.
    pub comment: Option<Number>,
    pub remove: Option<bool>,
}

impl React {
    pub fn apply<F: Family>(&self, request: &Request, repo: &Participating) -> Result<()> {
        let position = self.comment.unwrap_or(OPENING);
        Ok(repo.react(F::KIND, F::number(request), position, self.reaction, self.remove != Some(true))?)
    }
}

/// Those among a thread's reactions that are to one text.
pub(crate) fn at(repo: &Readable, all: &[store::Reaction], position: Number) -> Vec<Reaction> {
    let mut own: Vec<_> = all.iter().filter(|each| each.position == position).collect();
    own.sort_by_key(|each| (each.kind as u8, each.actor.handle.as_str()));
    let reaction = |alike: &[&store::Reaction]| {
        Some(Reaction {
            reaction: alike.first()?.kind,
            count: alike.len(),
            handles: alike.iter().take(MAX_NAMED).map(|each| each.actor.handle.to_string()).collect(),
            is_yours: alike.iter().any(|each| repo.is_viewer(&each.actor)),
        })
    };
    own.chunk_by(|one, other| one.kind == other.kind).filter_map(reaction).collect()
}
