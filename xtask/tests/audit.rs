//! The audit passes on the hub as it is, and names the route of each fault that is planted in it.
#![cfg(test)]

use std::collections::BTreeMap;
use std::sync::Mutex;

use actix_web::web;
use hub_api::Readable;
use hub_api::intel::search::{self, Syntax};
use hub_http::Surface::{Api, Page};
use hub_http::store::{Account, Administrator, ConfirmedAccount, RepoFilter, RepoListing};
use hub_http::store::{DEFAULT_AGENT_LIFETIME, IfTaken, NewAgent, RepoHandle};
use hub_http::{Created, Input, Method, Problem, Request, Response, Result, Route};
use hub_policy::class::GitFetch;
use hub_policy::{PageKind, Role};
use hub_ssh::{Command, Exchange};
use xtask::audit::{self, Check, Namespace, Subject, mount_probe};

/// What a planted handler remembers. The audit runs several hubs in one process.
type PerHub<T> = Mutex<BTreeMap<String, T>>;

/// The hub with `route` added, or put in the place of the one with its method and path.
fn planting(route: Route, is_swept: fn(&Route) -> bool) -> Subject {
    let mut subject =
        Subject { is_swept, sweeps_ssh: false, namespaces: &[Namespace::Person], ..Subject::hub().unwrap() };
    subject.routes.retain(|other| other.to_string() != route.to_string());
    subject.routes.push(route);
    subject
}

/// Asserts that each of `checks` names `route`, and that no other route is blamed.
#[track_caller]
fn assert_caught(subject: &Subject, route: &str, checks: &[Check]) -> String {
    let report = audit::run(subject).unwrap();
    for check in checks {
        assert!(report.findings.iter().any(|finding| finding.check == *check), "{check:?}: {report}");
    }
    assert!(report.findings.iter().all(|finding| finding.route == route), "{report}");
    report.to_string()
}

fn fixed_text<Capability>(_: &Request, _: Capability) -> Result<Response> {
    Ok(Response::text("fixed"))
}

#[test]
fn the_hub_has_no_findings() {
    let mut subject = Subject::hub().unwrap();
    // An organisation's repo takes every route's queries to the other database, and a person's would repeat them.
    if std::env::var_os("HUB_TEST_POSTGRES").is_some() {
        subject.namespaces = &[Namespace::Organisation];
    }
    let report = audit::run(&subject).unwrap();
    assert!(report.findings.is_empty(), "{report}");
}

#[test]
fn a_route_mounted_outside_the_table() {
    let extras = |config: &mut web::ServiceConfig| {
        mount_probe(config);
        config.route("/{owner}/{repo}/debug", web::get().to(async || "debug"));
    };
    let subject = Subject { extras, is_swept: |_| false, sweeps_ssh: false, ..Subject::hub().unwrap() };
    assert_caught(&subject, "GET /{owner}/{repo}/debug", &[Check::Router]);
}

#[test]
fn a_repo_route_declared_open_even_with_an_exemption() {
    let mut subject =
        planting(Page.get("R/badge", "A badge").open("Badges are harmless.", fixed_text), |_| false);
    subject.exemptions += "open GET /{owner}/{repo}/badge\n";
    assert_caught(&subject, "GET /{owner}/{repo}/badge", &[Check::Table]);
}

#[test]
fn an_open_route_without_an_exemption() {
    let subject = planting(Page.get("/about", "About").open("Fixed text.", fixed_text), |_| false);
    assert_caught(&subject, "GET /about", &[Check::Table]);
}

#[test]
fn settings_declared_as_a_read_page() {
    let route = Page.get("R/settings", "Settings").repo(PageKind::Repo, fixed_text::<Readable>);
    assert_caught(&planting(route, |_| false), "GET /{owner}/{repo}/settings", &[Check::Table]);
}

/// The store gives handlers no unfiltered query, so this one forgets the filter in the way that is left: it
/// shows everyone the repos that it has listed for anyone.
#[test]
fn a_listing_that_forgets_its_filter() {
    fn list(request: &Request, listing: RepoListing) -> Result<Response> {
        static KNOWN: PerHub<Vec<String>> = Mutex::new(BTreeMap::new());
        let mut hubs = KNOWN.lock().unwrap();
        let known = hubs.entry(request.origin().url()).or_default();
        for (repo, _) in listing.repos(RepoFilter::All, None, 1000)?.repos {
            let name = repo.repo().name.to_string();
            if !known.contains(&name) {
                known.push(name);
            }
        }
        Ok(Response::text(known.join("\n")))
    }
    let subject =
        planting(Api.get("/api/repos", "List").listing(list), |route| route.to_string() == "GET /api/repos");
    let report =
        assert_caught(&subject, "GET /api/repos", &[Check::Sweep, Check::TwoWorlds, Check::GoingPrivate]);
    assert!(report.contains("is shown `zqname`"), "{report}");
}

#[test]
fn a_count_that_includes_hidden_repos() {
    fn count(request: &Request, listing: RepoListing) -> Result<Response> {
        static MOST: PerHub<usize> = Mutex::new(BTreeMap::new());
        let mut hubs = MOST.lock().unwrap();
        let most = hubs.entry(request.origin().url()).or_default();
        *most = listing.repos(RepoFilter::All, None, 1000)?.repos.len().max(*most);
        Ok(Response::text(most.to_string()))
    }
    let subject = planting(Page.get("/", "Count").listing(count), |route| route.to_string() == "GET /");
    assert_caught(&subject, "GET /", &[Check::TwoWorlds]);
}

#[test]
fn a_search_whose_answers_are_shared() {
    fn search(request: &Request, listing: RepoListing) -> Result<Response> {
        static LONGEST: PerHub<String> = Mutex::new(BTreeMap::new());
        let answer = serde_json::to_string(&search::everywhere(request, &listing, Syntax::Literal)?).unwrap();
        let mut hubs = LONGEST.lock().unwrap();
        let longest = hubs.entry(request.origin().url()).or_default();
        if answer.len() > longest.len() {
            *longest = answer;
        }
        Ok(Response::text(longest.clone()))
    }
    let route = Api.get("/api/search", "A search").query(hub_api::intel::search::QUERY).listing(search);
    let subject = planting(route, |route| route.summary() == "A search");
    let report =
        assert_caught(&subject, "GET /api/search", &[Check::Sweep, Check::TwoWorlds, Check::GoingPrivate]);
    assert!(report.contains("anonymous is shown `"), "{report}");
}

#[test]
fn a_cache_that_is_not_keyed_by_repo() {
    fn show(request: &Request, repo: Readable) -> Result<Response> {
        static CACHE: Mutex<Vec<(Vec<u8>, String)>> = Mutex::new(Vec::new());
        let mut cache = CACHE.lock().unwrap();
        let id = request.param("commit");
        if !cache.iter().any(|(known, _)| *known == id) {
            cache.push((id.clone(), hub_api::code::commits::find(request, &repo)?.message));
        }
        Ok(Response::text(cache.iter().find(|(known, _)| *known == id).unwrap().1.clone()))
    }
    let route = Api.get("R/message/{commit}", "A message").repo(PageKind::Commits, show);
    let subject = planting(route, |route| route.summary() == "A message");
    assert_caught(
        &subject,
        "GET /api/repos/{owner}/{repo}/message/{commit}",
        &[Check::Sweep, Check::NameUsedAgain],
    );
}

#[test]
fn a_draft_that_gives_itself_away() {
    fn show(request: &Request, repo: Readable) -> Result<Response> {
        static SEEN: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());
        let mut seen = SEEN.lock().unwrap();
        let tag = request.param("tag");
        match repo.release(&tag) {
            Ok(release) => {
                seen.extend(release.is_draft.then_some(tag));
                Ok(Response::text(release.title))
            }
            Err(_) if seen.contains(&tag) => Err(Problem::not_found("This is not published yet.")),
            Err(error) => Err(error.into()),
        }
    }
    let route = Api.get("R/titles/{tag}", "A title").repo(PageKind::Releases, show);
    let subject = planting(route, |route| route.summary() == "A title");
    assert_caught(&subject, "GET /api/repos/{owner}/{repo}/titles/{tag}", &[Check::InnerGates]);
}

#[test]
fn a_route_that_the_sweep_cannot_exercise() {
    let route = Api.get("R/widgets/{widget}", "A widget").repo(PageKind::Repo, fixed_text::<Readable>);
    let subject = planting(route, |route| route.summary() == "A widget");
    let report = assert_caught(&subject, "GET /api/repos/{owner}/{repo}/widgets/{widget}", &[Check::Sweep]);
    assert!(report.contains("cannot be exercised"), "{report}");
}

/// The store lets no cookie make a link, so this handler lends the cookie an earlier request's signature.
#[test]
fn a_cookie_that_makes_a_login_link() {
    fn renew(request: &Request, account: Account) -> Result<Response> {
        static SIGNED: PerHub<ConfirmedAccount> = Mutex::new(BTreeMap::new());
        let mut signed = SIGNED.lock().unwrap();
        let key = format!("{} {}", request.origin().url(), account.handle());
        if let Ok(account) = account.signed() {
            signed.insert(key.clone(), account);
        }
        signed.get(&key).map(ConfirmedAccount::create_login_link).transpose()?;
        Ok(Response::text("renewed"))
    }
    let route = Page.post("/account/renew", "Renew").input(Input::Form(&[])).account(renew);
    let mut subject = planting(route, |route| route.summary() == "Renew");
    subject.exemptions += "account POST /account/renew\n";
    let report = assert_caught(&subject, "POST /account/renew", &[Check::Credentials]);
    assert!(report.contains("bob by cookie: Makes(LoginLink) of bob's"), "{report}");
}

#[test]
fn a_new_repos_name_that_is_refused_because_a_hidden_repo_has_it() {
    fn check_name(request: &Request, listing: RepoListing) -> Result<Response> {
        static KNOWN: PerHub<Vec<String>> = Mutex::new(BTreeMap::new());
        let mut hubs = KNOWN.lock().unwrap();
        let known = hubs.entry(request.origin().url()).or_default();
        let visible = listing.repos(RepoFilter::All, None, 1000)?.repos;
        known.extend(visible.iter().map(|(repo, _)| repo.repo().name.to_string()));
        let form: BTreeMap<String, String> = request.form()?;
        let is_taken = form.get("name").is_some_and(|name| known.contains(name));
        Ok(Response::text(if is_taken { "taken" } else { "free" }))
    }
    let route =
        Page.post("/new/check", "Names").input(Input::Form(&[("name", "{new_name}")])).listing(check_name);
    let mut subject = planting(route, |route| route.summary() == "Names");
    subject.routes.push(Page.get("/new/check", "Names").listing(check_name));
    subject.exemptions += "listing POST /new/check\nlisting GET /new/check\n";
    assert_caught(&subject, "POST /new/check", &[Check::TwoWorlds]);
}

#[test]
fn an_answer_that_does_not_fit_the_document() {
    let route = Api
        .get("/api/user", "Who")
        .whoami(|_, _| Ok(Response::bytes("application/json", r#"{"handle": 7}"#)));
    let report =
        assert_caught(&planting(route, |route| route.summary() == "Who"), "GET /api/user", &[Check::Schemas]);
    assert!(report.contains("want string, but got number"), "{report}");
}

/// The store gives an administrator no way to a repo or a team, so these handlers share what a member has seen.
#[test]
fn an_administrators_page_that_names_teams() {
    static TEAMS: PerHub<String> = Mutex::new(BTreeMap::new());
    fn show(request: &Request, _: Administrator) -> Result<Response> {
        Ok(Response::text(TEAMS.lock().unwrap().get(&request.origin().url()).cloned().unwrap_or_default()))
    }
    let note = Page.get("/-/orgs/{org}", "Teams").org_member(|request, org| {
        let names = org.teams()?.iter().map(|team| team.name.to_string()).collect();
        TEAMS.lock().unwrap().insert(request.origin().url(), names);
        Ok(Response::text("noted"))
    });
    let mut subject = planting(note, |route| route.summary() == "Teams");
    subject.namespaces = &[Namespace::Organisation];
    subject.routes.push(Page.get("/admin/teams", "Teams").administrator(show));
    subject.exemptions += "admin GET /admin/teams\n";
    let report =
        assert_caught(&subject, "GET /admin/teams", &[Check::Organisation, Check::LeftTeam, Check::Transfer]);
    assert!(report.contains("an administrator is shown `zqteam`"), "{report}");
}

/// The store asks the policy before every message, so this leaves the access in place while claiming to end it.
#[test]
fn a_removal_after_which_mail_and_webhooks_go_on() {
    let route =
        Api.route(Method::DELETE, "/api/orgs/{org}/members/{handle}", "Remove").org_member(fixed_text);
    let report = audit::run_sinks(&planting(route, |_| false));
    assert!(report.findings.iter().all(|finding| finding.route == "RemovedOwner"), "{report}");
    for fault in ["is sent more after her access has ended", "shows lea a title or a count"] {
        assert!(report.to_string().contains(fault), "{report}");
    }
}

#[test]
fn an_agent_that_is_only_said_to_be_contained() {
    let route = Api.post("/api/identities/agent", "Create").account(|request, account| {
        let body: serde_json::Value = request.json()?;
        let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
        let repo =
            |name| text(name).split_once('/').map(|(owner, name)| (owner.into(), name.into())).unwrap();
        account.signed()?.create_agent(&NewAgent {
            handle: text(&body["handle"]).parse()?,
            if_taken: IfTaken::Refuse,
            public_key: text(&body["public_key_b64"]).parse().unwrap(),
            repos: body["repos"].as_array().unwrap().iter().map(repo).collect(),
            contained_to: None,
            role: Role::Write,
            lifetime: DEFAULT_AGENT_LIFETIME,
        })?;
        Ok(Created(true))
    });
    let report = audit::run_attack(&planting(route, |_| false));
    assert!(report.findings.iter().all(|finding| finding.check == Check::Containment), "{report}");
    for fault in ["to a public one gives 201", "leaks the private repo through an issue"] {
        assert!(report.to_string().contains(fault), "{report}");
    }
}

/// The store gives a command that names no repo no way to one, so this one repeats what a gated one has seen.
#[test]
fn an_ssh_command_that_is_not_gated() {
    static SEEN: PerHub<Vec<u8>> = Mutex::new(BTreeMap::new());
    fn note(exchange: &mut Exchange, repo: RepoHandle<GitFetch>) -> Result<()> {
        let refs = repo.advertise(hub_http::git::Protocol::V0)?;
        SEEN.lock().unwrap().entry(exchange.origin().url()).or_default().extend(&refs);
        exchange.send(refs.as_slice())
    }
    let dump = Command::caller("git-dump", |exchange, _| {
        let seen = SEEN.lock().unwrap().get(&exchange.origin().url()).cloned().unwrap_or_default();
        exchange.send(seen.as_slice())
    });
    let mut subject =
        Subject { is_swept: |_| false, namespaces: &[Namespace::Organisation], ..Subject::hub().unwrap() };
    subject.commands.extend([Command::repo("git-note", PageKind::Fetch, note), dump]);
    let report = assert_caught(&subject, "SSH git-dump", &[Check::Table, Check::Ssh]);
    assert!(report.contains("bob is shown `"), "{report}");
}
