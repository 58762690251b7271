//! What all requests share: the store, the routes and the limits.

use std::sync::Arc;
use std::time::Duration;

use actix_web::http::{Method, StatusCode, header};
use hub_policy::PageKind;
use hub_policy::class::Read;
use hub_store::Store;
use hub_store::gated::RepoHandle;

use crate::buffer::BufferSpace;
use crate::finish::{ErrorPage, refusal};
use crate::limiter::{CostClass, Limiter, WorkPermit};
use crate::metrics::{Metrics, Timing};
use crate::router::{Resource, Router};
use crate::waiting::Waiters;
use crate::{Origin, Problem, Request, Response, Route, Surface, TrustedProxies, browser};

/// How a site treats its clients.
#[derive(Clone, Debug)]
pub struct Settings {
    pub proxies: TrustedProxies,
    /// How long a client may send or take nothing in the middle of a body.
    pub stall: Duration,
    pub keeps_metrics: bool,
}

impl Settings {
    pub const DEFAULT_STALL_SECONDS: u64 = 120;
}

impl Default for Settings {
    fn default() -> Self {
        let stall = Duration::from_secs(Self::DEFAULT_STALL_SECONDS);
        Self { proxies: TrustedProxies::default(), stall, keeps_metrics: false }
    }
}

/// A store and the routes that serve it.
pub struct Site {
    pub(crate) store: Store,
    pub(crate) origin: Arc<Origin>,
    pub(crate) limiter: Limiter,
    pub(crate) request_space: BufferSpace,
    pub(crate) response_space: BufferSpace,
    pub(crate) settings: Settings,
    pub(crate) metrics: Option<Metrics>,
    pub(crate) router: Router,
    pub(crate) waiters: Waiters,
    error_page: ErrorPage,
}

impl Site {
    pub fn new(
        store: Store,
        origin: Origin,
        settings: Settings,
        routes: Vec<Route>,
        error_page: ErrorPage,
    ) -> Arc<Self> {
        Arc::new(Self {
            store,
            origin: Arc::new(origin),
            router: Router::new(routes),
            waiters: Waiters::default(),
            error_page,
            limiter: Limiter::new(),
            request_space: BufferSpace::for_requests(),
            response_space: BufferSpace::for_responses(),
            metrics: settings.keeps_metrics.then(Metrics::new),
            settings,
        })
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// `None` if no metrics are kept.
    pub fn begin_timing(&self) -> Option<Timing> {
        self.metrics.as_ref().map(Metrics::begin)
    }

    /// For a transfer over SSH, which queues with those over HTTP.
    pub async fn transfer_permit(&self) -> Result<WorkPermit, Problem> {
        self.limiter.shared_pool(CostClass::Transfer).enter().await
    }

    /// Ends the long polls, which would otherwise hold up a server that is stopping.
    pub fn stop_waiting(&self) {
        self.waiters.close();
    }

    /// In the OpenMetrics text format. It asks the database, and so blocks.
    pub fn metrics(&self) -> Option<String> {
        self.metrics.as_ref()?.report(&self.store.admin().vitals()).ok()
    }

    pub(crate) fn no_such_method(&self, resource: &Resource, request: &Request) -> Response {
        let mut methods: Vec<&str> = resource.routes.iter().map(|route| route.method().as_str()).collect();
        methods.dedup();
        let problem = if methods.contains(&request.method.as_str()) {
            Problem::bad_request("Only git's smart HTTP protocol is served: name a `service`.")
        } else {
            Problem::new(
                StatusCode::METHOD_NOT_ALLOWED,
                format!("This address takes {}.", methods.join(", ")),
            )
        };
        self.refuse(resource, request, &problem).with_header(header::ALLOW, methods.join(", "))
    }

    pub(crate) fn refuse(&self, resource: &Resource, request: &Request, problem: &Problem) -> Response {
        let is_hidden = matches!(problem.status(), StatusCode::NOT_FOUND | StatusCode::UNAUTHORIZED);
        if is_hidden && let Some(url) = browser::where_signed_in(request) {
            return Response::empty(StatusCode::SEE_OTHER).with_header(header::LOCATION, url);
        }
        let page = || (self.error_page)(request, problem, self.repo_around(request, problem));
        refusal(resource.surface(request), problem, page)
    }

    /// It passes the gate like any other. The address may match no route, so its first two segments are read here.
    fn repo_around(&self, request: &Request, problem: &Problem) -> Option<RepoHandle<Read>> {
        if !problem.is_missing_thing() {
            return None;
        }
        let mut segments = request.uri.path().split('/').skip(1);
        self.store.repo(request.viewer(), segments.next()?, segments.next()?, PageKind::Repo).ok()
    }
}

impl Resource {
    pub(crate) fn route_for(&self, request: &Request) -> Option<&Route> {
        let method = if request.method == Method::HEAD { &Method::GET } else { &request.method };
        let has_query =
            |route: &Route| route.exact_query().is_none_or(|query| request.uri.query() == Some(query));
        self.routes.iter().find(|route| route.method() == method && has_query(route))
    }

    pub(crate) fn surface(&self, request: &Request) -> Surface {
        match self.routes.first() {
            _ if request.uri.path().starts_with("/api/") => Surface::Api,
            route => route.map_or(Surface::Page, Route::surface),
        }
    }
}
