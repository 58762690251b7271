//! Finding the other forge's API, and reading its lists to their ends.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, bail, ensure};
use jiff::{SignedDuration, Timestamp};
use serde::de::{DeserializeOwned, IgnoredAny};
use url::Url;

use super::http::{Denied, Http, Page};
use super::report::Progress;
use super::wire::{Issue, Item, Project, User};

const TOKEN_ADVICE: &str = "give one in HUB_MIGRATE_TOKEN or with `--token-file`";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flavor {
    GitHub,
    /// Forgejo too.
    Gitea,
}

pub(super) struct Forge {
    pub(super) flavor: Flavor,
    /// Both end with a slash.
    pub(super) web: Url,
    api: Url,
    pub(super) http: Http,
}

pub(super) enum Subject {
    Project(Project),
    Organisation { name: String, projects: Vec<Project> },
    Person(Vec<Project>),
}

impl Forge {
    /// A forge may be served under a path, so the address alone does not say whether it is a repo's or an owner's.
    pub(super) fn find(address: &str, token: Option<String>) -> Result<(Self, Subject)> {
        let whole = if address.contains("://") { address.to_owned() } else { format!("https://{address}") };
        let url = Url::parse(&whole).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.context(
            "give the source's address as a browser shows it, such as https://github.com/OWNER/REPO",
        )?;
        ensure!(!url.authority().contains('@'), "the address must hold no user or token: {TOKEN_ADVICE}");
        let parts = Vec::from_iter(
            url.path()
                .trim_end_matches('/')
                .trim_end_matches(".git")
                .split('/')
                .filter(|part| !part.is_empty()),
        );
        ensure!(!parts.is_empty(), "the address must name a repo or an owner, as in {url}OWNER/REPO");
        if matches!(url.host_str(), Some("github.com" | "www.github.com")) {
            let forge = Self::new(
                Flavor::GitHub,
                "https://github.com/".parse()?,
                "https://api.github.com/".parse()?,
                token,
            );
            return forge.with_subject(&parts);
        }
        // An address may also go on past its repo, as that of an issue does.
        for start in (0..parts.len()).take(4) {
            let (above, names) = parts.split_at(start);
            let web =
                url.join(&format!("/{}", String::from_iter(above.iter().map(|part| format!("{part}/")))))?;
            for (flavor, api, probe) in
                [(Flavor::Gitea, "api/v1/", "version"), (Flavor::GitHub, "api/v3/", "meta")]
            {
                let forge = Self::new(flavor, web.clone(), web.join(api)?, token.clone());
                match forge.get::<BTreeMap<String, IgnoredAny>>(probe) {
                    Ok(_) => return forge.with_subject(names),
                    Err(error) if matches!(Denied::status_of(&error), Some(401 | 403)) => {
                        return Err(forge.explain(error));
                    }
                    Err(error) if error.is::<ureq::Error>() => return Err(error),
                    Err(_) => {}
                }
            }
        }
        bail!("{url} has no API of GitHub, Gitea or Forgejo: for git data alone, use `hub repo import`")
    }

    fn new(flavor: Flavor, web: Url, api: Url, token: Option<String>) -> Self {
        Self { flavor, http: Http::new(&[&web, &api], token), web, api }
    }

    /// `path` is that of any page of a repo or an owner, below the forge's own.
    fn with_subject(self, path: &[&str]) -> Result<(Self, Subject)> {
        let subject = match (self.flavor, path) {
            (_, [owner] | [owner, "-", ..])
            | (Flavor::GitHub, ["orgs", owner, ..])
            | (Flavor::Gitea, ["org", owner, ..]) => self.owner(owner),
            _ => {
                self.get(&format!("repos/{}", path.get(..2).unwrap_or(path).join("/"))).map(Subject::Project)
            }
        };
        let subject = subject.map_err(|error| self.explain(error))?;
        Ok((self, subject))
    }

    fn explain(&self, error: anyhow::Error) -> anyhow::Error {
        match (Denied::status_of(&error), &self.http.token) {
            (Some(401 | 403 | 404), None) => {
                anyhow!("{error:#}. What is private needs a token: {TOKEN_ADVICE}")
            }
            (Some(401), Some(_)) => anyhow!("{error:#}. The token is wrong, or has expired"),
            (Some(403 | 404), Some(_)) => {
                anyhow!("{error:#}. Check the address, and that the token may read it")
            }
            _ => error,
        }
    }

    fn owner(&self, owner: &str) -> Result<Subject> {
        match self.list(&format!("orgs/{owner}/repos")) {
            Err(error) if Denied::status_of(&error) == Some(404) => {}
            listed => return Ok(Subject::Organisation { name: owner.into(), projects: listed? }),
        }
        // GitHub lists a person's private repos only at another address.
        let is_own = || self.get::<User>("user").is_ok_and(|user| user.login.eq_ignore_ascii_case(owner));
        if self.flavor == Flavor::GitHub && is_own() {
            return self.list("user/repos?affiliation=owner").map(Subject::Person);
        }
        self.list(&format!("users/{owner}/repos")).map(Subject::Person)
    }

    /// It is made from the address that the user gave, which the forge's own idea of its address may not be.
    pub(super) fn address_of(&self, project: &Project) -> Url {
        self.address_named(&project.full_name)
    }

    pub(super) fn address_named(&self, full_name: &str) -> Url {
        let mut url = self.web.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(full_name.split('/'));
        }
        url
    }

    pub(super) fn url(&self, path: &str) -> Result<Url> {
        Ok(self.api.join(path)?)
    }

    pub(super) fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        Ok(self.http.json(&self.url(path)?)?.content)
    }

    /// With pull requests.
    pub(super) fn issues(&self, project: &Project) -> Result<Vec<Issue>> {
        let path = format!("repos/{}/issues?state=all", project.full_name);
        unless_turned_off(self.long_list(&path, "Listing issues", |issue: &Issue| issue.updated_at))
    }

    /// By id.
    pub(super) fn list<T: Item>(&self, path: &str) -> Result<Vec<T>> {
        let mut all = BTreeMap::new();
        self.read_pages(path, |page: Vec<T>| {
            let before = all.len();
            all.extend(page.into_iter().map(|item| (item.id(), item)));
            all.len() > before
        })?;
        Ok(all.into_values().collect())
    }

    /// For a list of GitHub's that takes `since`, whose numbered pages end in an error on a large repo. Going on from the
    /// last change that was seen avoids that, and misses nothing that moves in the list meanwhile.
    pub(super) fn long_list<T: Item>(
        &self,
        path: &str,
        task: &str,
        changed_at: fn(&T) -> Timestamp,
    ) -> Result<Vec<T>> {
        let progress = Progress::new(task, None);
        let mut all = BTreeMap::new();
        let mut add = |page: Vec<T>| {
            let before = all.len();
            all.extend(page.into_iter().map(|item| (item.id(), item)));
            progress.advance(all.len() - before);
            all.len() > before
        };
        if self.flavor == Flavor::Gitea {
            self.read_pages(path, add)?;
            return Ok(all.into_values().collect());
        }
        let first =
            with_query(&self.url(path)?, &[("sort", "updated"), ("direction", "asc"), ("per_page", "100")]);
        let mut since = Timestamp::MIN;
        let mut next = Some(first.clone());
        while let Some(url) = next {
            let page: Page<Vec<T>> = self.http.json(&url)?;
            // Others may share the last one's second.
            let reached = page
                .content
                .last()
                .and_then(|last| changed_at(last).checked_sub(SignedDuration::from_secs(1)).ok());
            next = match reached {
                Some(reached) if reached > since && page.next.is_some() => {
                    since = reached;
                    Some(with_query(&first, &[("since", &since.to_string())]))
                }
                _ => page.next,
            };
            add(page.content);
        }
        Ok(all.into_values().collect())
    }

    /// Until the list ends, or `take` returns false.
    pub(super) fn read_pages<T: Item>(&self, path: &str, mut take: impl FnMut(Vec<T>) -> bool) -> Result<()> {
        let url = self.url(path)?;
        if self.flavor == Flavor::GitHub {
            let mut next = Some(with_query(&url, &[("per_page", "100")]));
            while let Some(url) = next {
                let page = self.http.json(&url)?;
                next = if take(page.content) { page.next } else { None };
            }
            return Ok(());
        }
        // Gitea chooses the size of a page itself, and its links may name a host that only it can reach.
        let page = |number: &usize| {
            let url = with_query(&url, &[("limit", "100"), ("page", &number.to_string())]);
            self.http.json::<Option<Vec<T>>>(&url).map(|page| (page.content.unwrap_or_default(), page.total))
        };
        let (first, total) = page(&1)?;
        let size = first.len();
        if !take(first) || total == Some(size) {
            return Ok(());
        }
        for start in (2..).step_by(self.connections()) {
            for (items, _) in self.in_parallel(&Vec::from_iter(start..start + self.connections()), page)? {
                let is_last = items.len() < size;
                if !take(items) || is_last {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// GitHub asks for one request at a time.
    fn connections(&self) -> usize {
        if self.flavor == Flavor::GitHub { 1 } else { 4 }
    }

    pub(super) fn in_parallel<T: Sync, U: Send>(
        &self,
        all: &[T],
        read: impl Fn(&T) -> Result<U> + Sync,
    ) -> Result<Vec<U>> {
        std::thread::scope(|scope| {
            let shares = all.chunks(all.len().div_ceil(self.connections()).max(1));
            let readers = Vec::from_iter(
                shares.map(|share| scope.spawn(|| share.iter().map(&read).collect::<Result<Vec<U>>>())),
            );
            let mut results = Vec::new();
            for reader in readers {
                results.extend(reader.join().map_err(|_| anyhow!("a request to the source failed"))??);
            }
            Ok(results)
        })
    }
}

/// A repo whose issues or releases are turned off has no list of them.
pub(super) fn unless_turned_off<T>(listed: Result<Vec<T>>) -> Result<Vec<T>> {
    match listed {
        Err(error) if matches!(Denied::status_of(&error), Some(404 | 410)) => Ok(Vec::new()),
        listed => listed,
    }
}

/// Each pair replaces any of its name.
fn with_query(url: &Url, pairs: &[(&str, &str)]) -> Url {
    let kept = url.query_pairs().filter(|(name, _)| pairs.iter().all(|(other, _)| name != other));
    let mut changed = url.clone();
    changed.query_pairs_mut().clear().extend_pairs(kept).extend_pairs(pairs);
    changed
}
