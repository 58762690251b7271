//! Search. It asks each repo that the viewer may see in turn, and shares no index or score between repos, so
//! nothing hidden has a way into hits, counts or their order.

mod hits;

use std::fmt;
use std::str::FromStr;

use hub_http::Surface::Api;
use hub_http::store::intel::Query;
use hub_http::store::{RepoCursor, RepoFilter, RepoListing};
use hub_http::{Json, Problem, QueryParam, Request, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use self::hits::{Finder, Hit, HitType};
use crate::Readable;
use crate::common::list::{self, List, PAGING};

pub const QUERY: &[QueryParam] = &[
    QueryParam {
        name: "q",
        about: "Code and symbols must hold it as it is written, in any case. Repos and issues must have each word.",
    },
    QueryParam { name: "type", about: "`repos`, `issues`, `symbols` or `code`. All of them unless given." },
    QueryParam {
        name: "syntax",
        about: "`literal`, or `query` to read `q` as words, \"phrases\", /regular expressions/, `path:` and `lang:`. \
                It is `literal` in the API unless given.",
    },
];

const PER_PAGE: usize = 30;
const MAX_QUERY_CHARS: usize = 200;
/// One page looks through no more. Its cursor leads on from there.
const MAX_REPOS: usize = 500;
/// How many of each type one repo may bring, where others are to be seen too.
const SAMPLE: usize = 5;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("/api/search", "Search all repos that you may see, with up to 5 hits of each type from each")
            .costly()
            .query(QUERY)
            .query(PAGING)
            .listing(|request, listing| everywhere(request, &listing, Syntax::Literal).map(Json)),
        Api.get("R/search", "Search a repo's issues and proposals, and its default branch")
            .costly()
            .query(QUERY)
            .query(PAGING)
            .repo(PageKind::Repo, |request, repo| within(request, &repo, Syntax::Literal).map(Json)),
    ]
}

/// How the text of a search is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    Literal,
    Query,
}

#[derive(Serialize, ToSchema)]
pub struct Hits {
    /// A page may be short, or empty, and still have a next one.
    #[serde(flatten)]
    list: List<Hit>,
    /// Whether some code went unsearched, because over 64 MiB had to be read in one repo, or a search with
    /// `syntax=query` took over 5 seconds.
    is_cut: bool,
}

#[derive(Serialize, ToSchema)]
pub struct RepoHits {
    /// Where code and symbols are from. Null until the first index is done.
    indexed_commit: Option<String>,
    #[serde(flatten)]
    hits: Hits,
}

/// Repos that match come first, and then what is in each repo.
enum Cursor {
    Names(Option<RepoCursor>),
    Contents { after: Option<RepoCursor>, skip: usize },
}

pub fn within(request: &Request, repo: &Readable, default: Syntax) -> Result<RepoHits> {
    let (query, syntax) = parse_query(request, default)?;
    let wanted = wanted_type(request)?;
    let mut finder = Finder::new(&query, syntax);
    let list = List::paged(request, PER_PAGE, |window| {
        let mut hits = Vec::new();
        for each in HitType::IN_REPO
            .into_iter()
            .filter(|each| !query.is_empty() && wanted.is_none_or(|wanted| wanted == *each))
        {
            let limit =
                if wanted.is_none() && each != HitType::Code { SAMPLE } else { window.skip + window.take };
            hits.extend(finder.find(repo, each, limit)?);
        }
        Ok(hits.into_iter().skip(window.skip).take(window.take).collect())
    })?;
    Ok(RepoHits {
        indexed_commit: repo.text_index()?.map(|index| index.commit.to_string()),
        hits: Hits { list, is_cut: finder.is_cut },
    })
}

pub fn everywhere(request: &Request, listing: &RepoListing, default: Syntax) -> Result<Hits> {
    let (query, syntax) = parse_query(request, default)?;
    let wanted = wanted_type(request)?;
    let limit = list::limit(request, PER_PAGE)?;
    let mut finder = Finder::new(&query, syntax);
    let mut items = Vec::new();
    let start = list::cursor(request)?.unwrap_or(Cursor::Names(None));
    let mut cursor = if query.is_empty() { None } else { Some(start) };
    if let Some(Cursor::Names(after)) = &cursor {
        let words = query.as_words().filter(|_| wanted.is_none_or(|wanted| wanted == HitType::Repo));
        let page = words.map(|words| listing.repos(RepoFilter::Matching(&words), after.as_ref(), limit));
        let (repos, next) = page.transpose()?.map(|page| (page.repos, page.next)).unwrap_or_default();
        items.extend(repos.iter().map(|(repo, _)| Hit::of_repo(repo)));
        cursor = match next {
            Some(next) => Some(Cursor::Names(Some(next))),
            None => (wanted != Some(HitType::Repo)).then_some(Cursor::Contents { after: None, skip: 0 }),
        };
    }
    if let Some(Cursor::Contents { mut after, mut skip }) =
        cursor.take_if(|cursor| matches!(cursor, Cursor::Contents { .. }))
    {
        let page = listing.repos(RepoFilter::All, after.as_ref(), MAX_REPOS)?;
        let mut is_finished = page.next.is_none();
        for (repo, at) in page.repos {
            if finder.has_done_enough() {
                is_finished = false;
                break;
            }
            let types =
                HitType::IN_REPO.into_iter().filter(|each| wanted.is_none_or(|wanted| wanted == *each));
            let found = types.map(|each| finder.find(&repo, each, SAMPLE)).collect::<Result<Vec<_>>>()?;
            let mut found = found.into_iter().flatten().skip(skip);
            let room = limit - items.len();
            items.extend(found.by_ref().take(room));
            if found.next().is_some() {
                is_finished = false;
                skip += room;
                break;
            }
            after = Some(at);
            skip = 0;
        }
        cursor = (!is_finished).then_some(Cursor::Contents { after, skip });
    }
    Ok(Hits {
        list: List { items, next_cursor: cursor.map(|cursor| cursor.to_string()) },
        is_cut: finder.is_cut,
    })
}

fn parse_query(request: &Request, default: Syntax) -> Result<(Query, Syntax)> {
    let text = request.query_text("q").unwrap_or_default().trim().to_owned();
    if text.chars().count() > MAX_QUERY_CHARS {
        return Err(Problem::bad_request(format!("A search takes at most {MAX_QUERY_CHARS} characters.")));
    }
    let syntax = match request.query_text("syntax").as_deref() {
        None => default,
        Some("literal") => Syntax::Literal,
        Some("query") => Syntax::Query,
        Some(_) => return Err(Problem::bad_request("`syntax` must be `literal` or `query`.")),
    };
    let query = match syntax {
        Syntax::Literal => Query::literal(&text),
        Syntax::Query => Query::parse(&text).map_err(|error| Problem::bad_request(error.to_string()))?,
    };
    Ok((query, syntax))
}

fn wanted_type(request: &Request) -> Result<Option<HitType>> {
    Ok(match request.query_text("type").as_deref() {
        None => None,
        Some("repos") => Some(HitType::Repo),
        Some("issues") => Some(HitType::Issue),
        Some("symbols") => Some(HitType::Symbol),
        Some("code") => Some(HitType::Code),
        Some(_) => {
            return Err(Problem::bad_request("`type` must be `repos`, `issues`, `symbols` or `code`."));
        }
    })
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (stage, after) = match self {
            Self::Names(after) => ("names".to_owned(), after),
            Self::Contents { after, skip } => (skip.to_string(), after),
        };
        write!(f, "{stage}~{}", after.as_ref().map(ToString::to_string).unwrap_or_default())
    }
}

impl FromStr for Cursor {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (stage, after) = text.split_once('~').ok_or(())?;
        let after = (!after.is_empty()).then(|| after.parse()).transpose()?;
        Ok(match stage {
            "names" => Self::Names(after),
            skip => Self::Contents { after, skip: skip.parse::<u8>().map_err(drop)?.into() },
        })
    }
}
