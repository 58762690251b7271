//! Declaring a route. There is no way to give a handler without choosing its gate.

use std::sync::Arc;

use actix_web::http::Method;
use hub_policy::class::Access;
use hub_policy::{Class, PageKind};
use hub_store::Store;
use hub_store::gated::{
    Account, Administrator, Inbox, OrgHandle, OrgRole, OwnedOrg, RepoHandle, RepoListing, RunnerHandle,
    Unauthenticated, Whoami,
};
use serde_json::Value;
use utoipa::ToSchema;

use crate::cached::CacheSlot;
use crate::limiter::CostClass;
use crate::schema::{Answer, Schema};
use crate::{Pattern, Reply, Request, Response, Result};

/// Who a route speaks to. It sets the form of refusals and which credentials count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Surface {
    Page,
    Api,
    Git,
    /// The Git LFS API, which lies under a repo's address for git.
    Lfs,
}

/// What stands before a route's handler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    /// `hub_policy::decide`, for the repo in the path.
    Repo(PageKind),
    /// Any person, who reaches only their own data.
    Account,
    /// A person with at least this role in the organisation in the path.
    Org(OrgRole),
    /// An administrator of the hub.
    Admin,
    /// Any identity, an agent too, which learns only who it is.
    Whoami,
    /// Any identity, which reaches its own notifications from the repos that it may read.
    Inbox,
    /// A runner, which reaches the jobs of the repos that its maker owns.
    Runner,
    /// Anyone, with results filtered for them.
    Listing,
    /// Anyone, for the reason given.
    Open(&'static str),
}

#[derive(Clone, Copy, Debug)]
pub struct QueryParam {
    pub name: &'static str,
    pub about: &'static str,
}

/// The body that a route takes, with a valid example. The audit sends that example, and fills in
/// each value written as `{name}`.
#[derive(Clone)]
pub enum Input {
    Nothing,
    Json(fn() -> Schema, Value),
    Form(&'static [(&'static str, &'static str)]),
    /// Git's own protocol, of this media type. It is streamed to the handler.
    Git(&'static str),
    /// The bytes of a file, streamed to the handler.
    File,
    /// A browser's form that ends with a file, which is streamed to the handler.
    FileForm,
}

/// A handler whose gate has been passed.
pub(crate) struct Admitted {
    pub(crate) handler: Box<Handler>,
    pub(crate) slot: Option<CacheSlot>,
}

type Handler = dyn FnOnce(&Request) -> Result<Response>;
type Enter = dyn Fn(&Store, &Request) -> Result<Admitted> + Send + Sync;

/// One line of the route table.
#[derive(Clone)]
pub struct Route {
    spec: RouteBuilder,
    gate: Gate,
    answer: Answer,
    enter: Arc<Enter>,
}

/// A route that still lacks its gate and handler.
#[derive(Clone)]
pub struct RouteBuilder {
    surface: Surface,
    method: Method,
    pattern: Pattern,
    summary: &'static str,
    exact_query: Option<&'static str>,
    query: Vec<QueryParam>,
    input: Input,
    download_type: Option<&'static str>,
    is_costly: bool,
    is_cached: bool,
}

impl Input {
    /// Whether the handler reads it as a stream, and not from memory.
    pub(crate) fn is_streamed(&self) -> bool {
        matches!(self, Self::Git(_) | Self::File | Self::FileForm)
    }
}

impl Surface {
    /// Begins a route. A leading `R` in `path` stands for this surface's address of a repo.
    pub fn route(self, method: Method, path: &str, summary: &'static str) -> RouteBuilder {
        let repo = if self == Self::Api { "/api/repos/{owner}/{repo}" } else { "/{owner}/{repo}" };
        let pattern =
            Pattern::new(path.strip_prefix('R').map_or(path.to_owned(), |rest| format!("{repo}{rest}")));
        RouteBuilder {
            surface: self,
            method,
            pattern,
            summary,
            exact_query: None,
            query: Vec::new(),
            input: Input::Nothing,
            download_type: None,
            is_costly: false,
            is_cached: false,
        }
    }

    pub fn get(self, path: &str, summary: &'static str) -> RouteBuilder {
        self.route(Method::GET, path, summary)
    }

    pub fn post(self, path: &str, summary: &'static str) -> RouteBuilder {
        self.route(Method::POST, path, summary)
    }
}

impl RouteBuilder {
    pub fn query(mut self, params: &[QueryParam]) -> Self {
        self.query.extend(params);
        self
    }

    /// Matches this whole query string only, so that gate and handler cannot read it differently. A page with
    /// such a query comes before any other route at its path.
    pub fn only_with_query(self, query: &'static str) -> Self {
        Self { exact_query: Some(query), ..self }
    }

    pub fn json<T: ToSchema>(self, example: Value) -> Self {
        self.input(Input::Json(Schema::of::<T>, example))
    }

    pub fn input(self, input: Input) -> Self {
        Self { input, ..self }
    }

    /// Marks an answer that may be long in coming or going. Such routes do not use the permits of pages.
    pub fn download(self, media_type: &'static str) -> Self {
        Self { download_type: Some(media_type), ..self }
    }

    /// Marks work that grows with a repo's size or history. Anonymous callers get few permits for it.
    pub fn costly(self) -> Self {
        Self { is_costly: true, ..self }
    }

    /// Keeps a repo route's answers. They must depend only on the address, the viewer and that one repo.
    pub fn cached(self) -> Self {
        Self { is_cached: true, ..self }
    }

    /// Gates the route by the policy. `A` must be the class of `kind`, or nobody gets in.
    pub fn repo<A: Access, R: Reply>(
        self,
        kind: PageKind,
        handler: fn(&Request, RepoHandle<A>) -> Result<R>,
    ) -> Route {
        let is_cached = self.is_cached;
        self.gated(Gate::Repo(kind), handler, move |store, request| {
            let (owner, name) = request.repo_address();
            let repo = store.repo(request.viewer(), &owner, &name, kind)?;
            let slot = is_cached.then(|| CacheSlot::new(request, &repo));
            Ok((repo, slot))
        })
    }

    pub fn account<R: Reply>(self, handler: fn(&Request, Account) -> Result<R>) -> Route {
        self.gated(Gate::Account, handler, |store, request| Ok((store.account(request.viewer())?, None)))
    }

    pub fn org_member<R: Reply>(self, handler: fn(&Request, OrgHandle) -> Result<R>) -> Route {
        self.gated(Gate::Org(OrgRole::Member), handler, |store, request| {
            Ok((store.org(request.viewer(), &request.param_text("org"))?, None))
        })
    }

    pub fn org_owner<R: Reply>(self, handler: fn(&Request, OwnedOrg) -> Result<R>) -> Route {
        self.gated(Gate::Org(OrgRole::Owner), handler, |store, request| {
            Ok((store.org(request.viewer(), &request.param_text("org"))?.owned()?, None))
        })
    }

    pub fn administrator<R: Reply>(self, handler: fn(&Request, Administrator) -> Result<R>) -> Route {
        self.gated(Gate::Admin, handler, |store, request| {
            Ok((store.account(request.viewer())?.administrator()?, None))
        })
    }

    pub fn whoami<R: Reply>(self, handler: fn(&Request, Whoami) -> Result<R>) -> Route {
        self.gated(Gate::Whoami, handler, |_, request| Ok((request.viewer().whoami()?, None)))
    }

    pub fn inbox<R: Reply>(self, handler: fn(&Request, Inbox) -> Result<R>) -> Route {
        self.gated(Gate::Inbox, handler, |store, request| Ok((store.inbox(request.viewer())?, None)))
    }

    pub fn runner<R: Reply>(self, handler: fn(&Request, RunnerHandle) -> Result<R>) -> Route {
        self.gated(Gate::Runner, handler, |store, request| Ok((store.runner(request.viewer())?, None)))
    }

    pub fn listing<R: Reply>(self, handler: fn(&Request, RepoListing) -> Result<R>) -> Route {
        self.gated(Gate::Listing, handler, |store, request| Ok((store.listing(request.viewer()), None)))
    }

    pub fn open<R: Reply>(
        self,
        reason: &'static str,
        handler: fn(&Request, Unauthenticated) -> Result<R>,
    ) -> Route {
        self.gated(Gate::Open(reason), handler, |store, _| Ok((store.unauthenticated(), None)))
    }

    fn gated<Capability: 'static, R: Reply>(
        self,
        gate: Gate,
        handler: fn(&Request, Capability) -> Result<R>,
        open: impl Fn(&Store, &Request) -> Result<(Capability, Option<CacheSlot>)> + Send + Sync + 'static,
    ) -> Route {
        let enter = move |store: &Store, request: &Request| -> Result<Admitted> {
            let (capability, slot) = open(store, request)?;
            Ok(Admitted {
                handler: Box::new(move |request| handler(request, capability)?.into_response()),
                slot,
            })
        };
        let answer = Answer { media_type: self.download_type.or(R::ANSWER.media_type), ..R::ANSWER };
        Route { spec: self, gate, answer, enter: Arc::new(enter) }
    }
}

impl Route {
    pub fn surface(&self) -> Surface {
        self.spec.surface
    }

    pub fn method(&self) -> &Method {
        &self.spec.method
    }

    pub fn pattern(&self) -> &Pattern {
        &self.spec.pattern
    }

    pub fn summary(&self) -> &'static str {
        self.spec.summary
    }

    pub fn gate(&self) -> Gate {
        self.gate
    }

    pub fn exact_query(&self) -> Option<&'static str> {
        self.spec.exact_query
    }

    pub fn query_params(&self) -> &[QueryParam] {
        &self.spec.query
    }

    pub fn input(&self) -> &Input {
        &self.spec.input
    }

    pub fn answer(&self) -> Answer {
        self.answer
    }

    /// Git fetches with POST, and changes nothing by it.
    pub fn changes_state(&self) -> bool {
        !self.method().is_safe() && !matches!(self.gate, Gate::Repo(kind) if kind.class() == Class::GitFetch)
    }

    pub(crate) fn cost_class(&self) -> CostClass {
        let is_transfer =
            self.spec.download_type.is_some() || matches!(self.input(), Input::File | Input::FileForm);
        match (is_transfer, self.spec.is_costly) {
            (false, false) => CostClass::Page,
            (false, true) => CostClass::CostlyPage,
            (true, false) => CostClass::Transfer,
            (true, true) => CostClass::CostlyTransfer,
        }
    }

    pub(crate) fn enter(&self, store: &Store, request: &Request) -> Result<Admitted> {
        (self.enter)(store, request)
    }
}

impl std::fmt::Display for Route {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.method(), self.pattern())?;
        self.exact_query().map_or(Ok(()), |query| write!(f, "?{query}"))
    }
}
