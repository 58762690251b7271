//! Finding a file by some of the letters of its path.

use hub_http::Surface::Api;
use hub_http::git::ByteSlice;
use hub_http::{Href, Json, Problem, QueryParam, Request, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::revision::resolve_commit;
use crate::Readable;
use crate::common::list::{List, PAGING};

pub const QUERY: &[QueryParam] = &[
    QueryParam { name: "name", about: "A path must have these characters in this order, in any case." },
    QueryParam { name: "ref", about: "The default branch unless given." },
];
const MAX_QUERY_CHARS: usize = 200;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/find", "Find files among the first 100,000, the best match first")
            .costly()
            .query(QUERY)
            .query(PAGING)
            .repo(PageKind::Tree, |request, repo| find(request, &repo).map(Json)),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct FoundFile {
    path: String,
    href: Href,
}

/// The best comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Match {
    StartOfName,
    InName,
    InPath,
    /// As `smrs` is in `src/main.rs`.
    StartsOfWords,
    ScatteredInName,
    Scattered,
}

pub fn find(request: &Request, repo: &Readable) -> Result<List<FoundFile>> {
    let wanted = request.query_text("name").unwrap_or_default().to_lowercase().replace(' ', "");
    if wanted.chars().count() > MAX_QUERY_CHARS {
        return Err(Problem::bad_request(format!("`name` has at most {MAX_QUERY_CHARS} characters.")));
    }
    let git = repo.git()?;
    let (revision, commit) = match request.query("ref") {
        Some(name) => resolve_commit(git, &name)?,
        None if git.default_branch()?.is_none() => return Ok(List::whole(Vec::new())),
        None => resolve_commit(git, b"HEAD")?,
    };
    let all = repo.changes(None, commit)?;
    let paths = all.files.iter().map(|file| file.path());
    let mut found: Vec<_> =
        paths.filter_map(|path| Some((judge(&path.to_str_lossy().to_lowercase(), &wanted)?, path))).collect();
    found.sort_by(|one, other| (&one.0, one.1.len()).cmp(&(&other.0, other.1.len())));
    let base = Href::repo(repo.repo()).join("blob").join(&revision.spelling);
    List::page_of(request, found, |(_, path)| {
        Ok(FoundFile { path: path.to_str_lossy().into(), href: base.join(path) })
    })
}

fn judge(path: &str, wanted: &str) -> Option<Match> {
    let name = path.rsplit('/').next().unwrap_or(path);
    let has_in_order = |text: &str| {
        let mut rest = text.chars();
        wanted.chars().all(|letter| rest.any(|other| other == letter))
    };
    Some(if !has_in_order(path) {
        return None;
    } else if name.starts_with(wanted) {
        Match::StartOfName
    } else if name.contains(wanted) {
        Match::InName
    } else if path.contains(wanted) {
        Match::InPath
    } else if begins_words(path, wanted) {
        Match::StartsOfWords
    } else if has_in_order(name) {
        Match::ScatteredInName
    } else {
        Match::Scattered
    })
}

fn begins_words(path: &str, wanted: &str) -> bool {
    let mut rest = wanted.chars().filter(|letter| letter.is_alphanumeric()).peekable();
    for word in path.split(|c: char| !c.is_alphanumeric()) {
        word.chars().take_while(|letter| rest.next_if_eq(letter).is_some()).for_each(drop);
    }
    rest.peek().is_none()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_starts_of_words_beat_scattered_letters() {
        assert!(super::judge("src/main.rs", "smrs") < super::judge("schemas.rs", "smrs"));
    }
}
