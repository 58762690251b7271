//! Mounting the route table.

use std::sync::Arc;
use std::time::Duration;

use actix_web::http::{Method, StatusCode, header};
use hub_policy::PageKind;
use hub_policy::class::Read;
use hub_store::Store;
use hub_store::gated::RepoHandle;

use crate::buffer::BufferSpace;
use crate::finish::{ErrorPage, refusal};
use crate::limiter::Limiter;
use crate::metrics::Metrics;
use crate::{Origin, Pattern, Problem, Request, Response, Route, Surface, TrustedProxies};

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
    pub(crate) resources: Vec<Arc<Resource>>,
    error_page: ErrorPage,
}

/// The routes that share a path. The one that answers for unknown paths has none.
pub(crate) struct Resource {
    pub(crate) pattern: Arc<Pattern>,
    pub(crate) routes: Vec<Route>,
}

impl Site {
    pub fn new(
        store: Store,
        origin: Origin,
        settings: Settings,
        mut routes: Vec<Route>,
        error_page: ErrorPage,
    ) -> Arc<Self> {
        routes.sort_by(|a, b| a.pattern().segments().cmp(b.pattern().segments()));
        let resources = routes.chunk_by(|a, b| a.pattern() == b.pattern()).filter_map(|routes| {
            Some(Arc::new(Resource {
                pattern: Arc::new(routes.first()?.pattern().clone()),
                routes: routes.to_vec(),
            }))
        });
        Arc::new(Self {
            store,
            origin: Arc::new(origin),
            resources: resources.collect(),
            error_page,
            limiter: Limiter::new(),
            request_space: BufferSpace::for_requests(),
            response_space: BufferSpace::for_responses(),
            metrics: settings.keeps_metrics.then(Metrics::new),
            settings,
        })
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
