use std::collections::{BTreeSet, HashMap};
use std::str::FromStr;
use std::sync::Arc;

use hub_code::shorten;
use hub_http::Surface::Api;
use hub_http::git::{self, BString, ByteSlice, Mailmap, ObjectId, TrailerKind, Window};
use hub_http::store::{Check, CheckState};
use hub_http::{Href, Json, Problem, QueryParam, Request, Result, Route, store};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::revision::{Revision, no_such_revision, resolve_commit, slug};
use super::signature::GitSignature;
use crate::Readable;
use crate::common::list::{self, DEFAULT_LIMIT, List, PAGING};
use crate::common::markdown;
use crate::common::time::Time;
use crate::repo::pusher::Pusher;

pub const FILTERS: &[QueryParam] = &[
    QueryParam { name: "ref", about: "A branch, tag or commit. The default branch unless given." },
    QueryParam {
        name: "path",
        about: "Only commits that changed this folder, or this file under any of its names.",
    },
];

const MAX_LINE_CHARS: usize = 300;
const MAX_MESSAGE_CHARS: usize = 100_000;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/commits", "List commits, newest first")
            .costly()
            .cached()
            .query(FILTERS)
            .query(PAGING)
            .repo(PageKind::Commits, |request, repo| history(request, &repo).map(Json)),
        Api.get("R/commits/{commit+}", "Get a commit")
            .repo(PageKind::Commits, |request, repo| Commit::load(&repo, &find(request, &repo)?).map(Json)),
    ]
}

/// What a commit claims about someone, as the repo's `.mailmap` corrects it. Nothing in it is verified.
#[derive(Clone, Serialize, ToSchema)]
pub struct Person {
    name: String,
    email: String,
    time: Time,
    /// What the commit itself says, as `name <address>`. Present if `.mailmap` changed it.
    #[serde(skip_serializing_if = "Option::is_none")]
    written_as: Option<String>,
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = CommitBrief)]
pub struct CommitSummary {
    pub id: String,
    /// The first line of the message, up to 300 characters.
    subject: String,
    author: Person,
    /// The person who has confirmed the author's address. Anyone can put any address in a commit.
    claimed_author: Option<String>,
    committed_at: Time,
    href: Href,
    /// Who first pushed it to this repo. Unlike everything else here, the hub verified this.
    pushed_by: Option<Pusher>,
    claimed: Claimed,
    /// Present for a signed commit, in a list of commits and on the commit itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    signature: Option<GitSignature>,
    /// The worst of its checks. Present if it has some, where `signature` would be and for a branch.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) check_state: Option<CheckState>,
}

/// What the commit's trailers say.
#[derive(Clone, Serialize, ToSchema)]
pub(crate) struct Claimed {
    co_authors: Vec<String>,
    agents: Vec<String>,
    models: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Commit {
    #[serde(flatten)]
    summary: CommitSummary,
    /// The message after the subject, up to 100,000 characters.
    body: String,
    /// The subject as HTML, in which `#12`, `@handle`, commit ids and web addresses are links.
    subject_html: String,
    /// The body likewise, with its spaces and line breaks, for a `<pre>`.
    body_html: String,
    committer: Person,
    parents: Vec<String>,
    tree: String,
}

#[derive(Serialize, ToSchema)]
pub struct History {
    /// Null in an empty repo.
    r#ref: Option<Revision>,
    path: String,
    path_slug: String,
    #[serde(flatten)]
    commits: List<CommitSummary>,
    /// Where the commits of this page renamed the file.
    renames: Vec<Rename>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = FileRename)]
struct Rename {
    commit: String,
    old_path: String,
    new_path: String,
}

/// It holds the tip, so that a push between two pages neither repeats nor skips a commit.
struct Cursor {
    tip: ObjectId,
    skip: u32,
}

impl CommitSummary {
    pub(crate) fn load(repo: &Readable, id: ObjectId) -> Result<Self> {
        Self::of(repo, &repo.git()?.commit(id)?)
    }

    fn of(repo: &Readable, commit: &git::Commit) -> Result<Self> {
        let mut summary = Self::new(repo, commit, repo.pushers_of(&[commit.id])?.get(&commit.id));
        Self::name_authors(repo, [&mut summary])?;
        Ok(summary)
    }

    pub(crate) fn with_checks(self, repo: &Readable, id: ObjectId) -> Result<Self> {
        Ok(Self { check_state: Check::overall(&repo.commit_checks(id)?), ..self })
    }

    fn name_authors<'a>(repo: &Readable, summaries: impl IntoIterator<Item = &'a mut Self>) -> Result<()> {
        let summaries = Vec::from_iter(summaries);
        let people = repo.people_with_addresses(summaries.iter().map(|each| each.author.email.as_str()))?;
        let mailmap = mailmap(repo)?;
        for summary in summaries {
            // The account goes by the commit's own address, so that a mailmap cannot name one.
            summary.claimed_author =
                people.get(&summary.author.email.to_ascii_lowercase()).map(ToString::to_string);
            summary.author.correct(&mailmap);
        }
        Ok(())
    }

    /// In the order of `ids`, reading each commit once however often it is there.
    pub(crate) fn load_all(repo: &Readable, ids: &[ObjectId]) -> Result<Vec<Self>> {
        let distinct = Vec::from_iter(BTreeSet::from_iter(ids.iter().copied()));
        let git = repo.git()?;
        let pushers = repo.pushers_of(&distinct)?;
        let summaries =
            distinct.into_iter().map(|id| Ok((id, Self::new(repo, &git.commit(id)?, pushers.get(&id)))));
        let mut summaries = summaries.collect::<Result<HashMap<_, _>>>()?;
        Self::name_authors(repo, summaries.values_mut())?;
        Ok(ids.iter().filter_map(|id| summaries.get(id).cloned()).collect())
    }

    /// The page that the request asks for, of the ids that `load` gives.
    pub(crate) fn page(
        request: &Request,
        repo: &Readable,
        load: impl FnOnce(Window) -> Result<Vec<ObjectId>>,
    ) -> Result<List<Self>> {
        Self::fill(repo, list::window(request, DEFAULT_LIMIT)?, |window| {
            // Git removes in time what a force-push left behind, and the database may still name it.
            let git = repo.git()?;
            load(window)?.into_iter().map(|id| Ok(git.peel_to_commit(id)?)).collect()
        })
    }

    /// An id that is `None` takes its place in the window, and is not shown.
    fn fill(
        repo: &Readable,
        window: Window,
        load: impl FnOnce(Window) -> Result<Vec<Option<ObjectId>>>,
    ) -> Result<List<Self>> {
        let ids = load(Window { take: window.take + 1, ..window })?;
        let git = repo.git()?;
        let present = Vec::from_iter(ids.iter().flatten().copied());
        let pushers = repo.pushers_of(&present)?;
        let mut signatures = repo.commit_signatures(&present)?;
        let checks = repo.checks_by_commit(&present)?;
        let mut summary = |id: ObjectId| {
            let check_state = checks.get(&id).and_then(|checks| Check::overall(checks));
            let signature = signatures.remove(&id).map(GitSignature::from);
            Ok(Self { signature, check_state, ..Self::new(repo, &git.commit(id)?, pushers.get(&id)) })
        };
        let List { items, next_cursor } =
            List::fill(window, ids.into_iter().map(Ok), |id| id.map(&mut summary).transpose())?;
        let mut items = Vec::from_iter(items.into_iter().flatten());
        Self::name_authors(repo, &mut items)?;
        Ok(List { items, next_cursor })
    }

    fn new(repo: &Readable, commit: &git::Commit, pusher: Option<&store::Actor>) -> Self {
        Self {
            pushed_by: pusher.map(|pusher| Pusher::new(repo, pusher)),
            claimed: Claimed::new(&commit.trailers()),
            id: commit.id.to_string(),
            subject: clip(subject(commit), MAX_LINE_CHARS),
            author: Person::new(&commit.author),
            claimed_author: None,
            signature: None,
            check_state: None,
            committed_at: Time::claimed(commit.committer.time),
            href: Href::repo(repo.repo()).join("commits").join(commit.id.to_string()),
        }
    }
}

impl Claimed {
    pub(crate) fn new(trailers: &[(TrailerKind, String)]) -> Self {
        let values = |wanted| {
            trailers.iter().filter(|(kind, _)| *kind == wanted).map(|(_, value)| value.clone()).collect()
        };
        Self {
            co_authors: values(TrailerKind::CoAuthor),
            agents: values(TrailerKind::Agent),
            models: values(TrailerKind::Model),
        }
    }
}

impl Commit {
    pub fn load(repo: &Readable, commit: &git::Commit) -> Result<Self> {
        let (shown, _) = shorten(subject(commit), MAX_LINE_CHARS);
        let rest = commit.message.strip_prefix(shown).unwrap_or_default();
        let signature = repo.commit_signatures(&[commit.id])?.remove(&commit.id).map(GitSignature::from);
        let body = clip(rest.trim_start_matches('\n'), MAX_MESSAGE_CHARS);
        let (subject_html, body_html) =
            markdown::render_commit(repo, &clip(subject(commit), MAX_LINE_CHARS), &body)?;
        let mut committer = Person::new(&commit.committer);
        committer.correct(&*mailmap(repo)?);
        Ok(Self {
            summary: CommitSummary { signature, ..CommitSummary::of(repo, commit)? }
                .with_checks(repo, commit.id)?,
            body,
            subject_html,
            body_html,
            committer,
            parents: commit.parents.iter().map(ObjectId::to_string).collect(),
            tree: commit.tree.to_string(),
        })
    }
}

impl Person {
    fn new(person: &git::Person) -> Self {
        let [name, email] = [&person.name, &person.email].map(|text| clip(text, MAX_LINE_CHARS));
        Self { name, email, time: Time::claimed(person.time), written_as: None }
    }

    fn correct(&mut self, mailmap: &Mailmap) {
        if let Some((name, email)) = mailmap.resolve(&self.name, &self.email) {
            self.written_as = Some(format!("{} <{}>", self.name, self.email));
            self.name = clip(&name, MAX_LINE_CHARS);
            self.email = clip(&email, MAX_LINE_CHARS);
        }
    }
}

/// In whichever encoding it was saved. What is no text is empty.
pub(super) fn as_text(bytes: &[u8]) -> String {
    hub_code::decode(bytes).map(|text| text.content.into_owned()).unwrap_or_default()
}

fn mailmap(repo: &Readable) -> Result<Arc<Mailmap>> {
    repo.revision_cache().get_or_compute("mailmap", || {
        let mailmap = repo.git()?.mailmap(as_text)?;
        let size = mailmap.weight();
        Ok::<_, Problem>((mailmap, size))
    })
}

/// The commit named by the route's `{commit}`.
pub fn find(request: &Request, repo: &Readable) -> Result<git::Commit> {
    let git = repo.git()?;
    Ok(git.commit(resolve_commit(git, &request.param("commit"))?.1)?)
}

pub fn history(request: &Request, repo: &Readable) -> Result<History> {
    let git = repo.git()?;
    let path: BString = request.query("path").unwrap_or_default().trim_with(|c| c == '/').into();
    let cursor = list::cursor::<Cursor>(request)?;
    let take = list::limit(request, DEFAULT_LIMIT)?;
    let history = |r#ref, commits| History {
        r#ref,
        path: path.to_string(),
        path_slug: slug(&path),
        commits,
        renames: Vec::new(),
    };
    let name = match request.query("ref") {
        Some(name) => name,
        None => match git.default_branch()? {
            Some(branch) => git.unambiguous_name(&branch)?.into(),
            None => return Ok(history(None, List::whole(Vec::new()))),
        },
    };
    let revision = git.resolve(&name)?.ok_or_else(|| no_such_revision(&name))?;
    let Some(tip) = revision.target.commit() else {
        return Ok(history(Some(Revision::from(&revision)), List::whole(Vec::new())));
    };
    let (tip, skip) = match cursor {
        Some(Cursor { tip, skip }) => (resolve_commit(git, tip.to_string().as_bytes())?.1, skip as usize),
        None => (tip, 0),
    };
    let mut renames = Vec::new();
    let log = |window| {
        let log = git.log_through_renames(tip, &path, window)?;
        renames = log.renames;
        Ok(log.commits.into_iter().map(Some).collect())
    };
    let List { items, next_cursor } = CommitSummary::fill(repo, Window { skip, take }, log)?;
    let next_cursor = next_cursor.map(|skip| format!("{tip}.{skip}"));
    let renames = renames.iter().map(|rename| Rename {
        commit: rename.commit.to_string(),
        old_path: rename.old_path.to_string(),
        new_path: rename.new_path.to_string(),
    });
    let renames = renames.filter(|rename| items.iter().any(|item| item.id == rename.commit)).collect();
    Ok(History { renames, ..history(Some(Revision::from(&revision)), List { items, next_cursor }) })
}

fn subject(commit: &git::Commit) -> &str {
    commit.message.lines().next().unwrap_or_default()
}

pub(crate) fn clip(text: &str, max_chars: usize) -> String {
    match shorten(text, max_chars) {
        (whole, 0) => whole.to_owned(),
        (start, _) => format!("{start}…"),
    }
}

impl FromStr for Cursor {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (tip, skip) = text.split_once('.').ok_or(())?;
        Ok(Self { tip: tip.parse().map_err(drop)?, skip: skip.parse().map_err(drop)? })
    }
}
