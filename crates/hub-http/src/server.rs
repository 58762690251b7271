//! Mounting the route table, and the one path that every request takes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix_web::body::{BodyStream, SizedStream};
use actix_web::http::{Method, StatusCode, header};
use actix_web::web::{self, Payload, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse};
use hub_store::{Reuse, Store};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::body::{self, MAX_BODY_BYTES, MAX_GIT_BODY_BYTES, Upload};
use crate::digest::{self, Checked, DIGEST_HEADER};
use crate::finish::{finish, refusal};
use crate::response::Body;
use crate::{
    Input, Origin, Pattern, Problem, Request, Response, Result, Route, Surface, browser, credentials,
    multipart,
};

/// How many handlers, and how many downloads or pushes, run at once. They bound threads and git processes.
const PAGES_PER_CORE: usize = 8;
const TRANSFERS_PER_CORE: usize = 16;
const QUEUE_WAIT: Duration = Duration::from_secs(30);

/// Renders a refusal for a browser.
pub type ErrorPage = fn(&Request, &Problem) -> Response;

/// A store and the routes that serve it.
pub struct Site {
    store: Store,
    origin: Arc<Origin>,
    resources: Vec<Arc<Resource>>,
    error_page: ErrorPage,
    pages: Arc<Semaphore>,
    transfers: Arc<Semaphore>,
}

/// The routes that share a path. The one that answers for unknown paths has none.
struct Resource {
    pattern: Arc<Pattern>,
    routes: Vec<Route>,
}

impl Site {
    pub fn new(store: Store, origin: Origin, mut routes: Vec<Route>, error_page: ErrorPage) -> Arc<Self> {
        routes.sort_by(|a, b| a.pattern().segments().cmp(b.pattern().segments()));
        let resources = routes.chunk_by(|a, b| a.pattern() == b.pattern()).filter_map(|routes| {
            Some(Arc::new(Resource {
                pattern: Arc::new(routes.first()?.pattern().clone()),
                routes: routes.to_vec(),
            }))
        });
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Arc::new(Self {
            store,
            origin: Arc::new(origin),
            resources: resources.collect(),
            error_page,
            pages: Arc::new(Semaphore::new(cores * PAGES_PER_CORE)),
            transfers: Arc::new(Semaphore::new(cores * TRANSFERS_PER_CORE)),
        })
    }

    /// Mounts the table, and nothing else.
    pub fn mount(self: &Arc<Self>, config: &mut ServiceConfig) {
        let handler = |resource: &Arc<Resource>| {
            let (site, resource) = (self.clone(), resource.clone());
            move |request: HttpRequest, payload: Payload| {
                serve(site.clone(), resource.clone(), request, payload)
            }
        };
        for resource in &self.resources {
            let mut methods: Vec<&Method> = resource.routes.iter().map(Route::method).collect();
            methods.dedup();
            let mounted =
                methods.into_iter().fold(web::resource(resource.pattern.for_router()), |mounted, method| {
                    mounted.route(web::method(method.clone()).to(handler(resource)))
                });
            // Other methods pass the gate too, before they hear 405.
            config.service(mounted.default_service(web::to(handler(resource))));
        }
        config.default_service(web::to(handler(&Arc::new(Resource {
            pattern: Arc::new(Pattern::new("/")),
            routes: Vec::new(),
        }))));
    }

    fn answer(&self, resource: &Resource, request: &mut Request) -> Result<Response> {
        let route = resource.route_for(request);
        let changes_state = route.is_some_and(Route::changes_state);
        let reuse = if changes_state { Reuse::Refused } else { Reuse::Allowed };
        credentials::authenticate(&self.store, request, resource.surface(request), reuse)?;

        let gate = route.or(resource.routes.first());
        let handler = gate
            .ok_or_else(|| Problem::not_found("There is nothing at this address."))?
            .enter(&self.store, request)?;
        if route.is_none() {
            return Ok(self.no_such_method(resource, request));
        }
        if let Some(Input::FileForm) = route.map(Route::input) {
            multipart::open(request)?;
        }
        if changes_state {
            browser::refuse_cross_site(request)?;
        }
        handler(request)
    }

    fn no_such_method(&self, resource: &Resource, request: &Request) -> Response {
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

    fn refuse(&self, resource: &Resource, request: &Request, problem: &Problem) -> Response {
        refusal(request, resource.surface(request), problem, self.error_page)
    }

    /// Takes in the body and waits for a place. Neither depends on the repo, so refusals here reveal nothing.
    async fn prepare(
        &self,
        resource: &Resource,
        request: &mut Request,
        payload: Payload,
    ) -> Result<OwnedSemaphorePermit> {
        let route = resource.route_for(request);
        match route.map(Route::input) {
            Some(Input::File) if let Some(digest) = digest::announced(request)? => {
                request.upload.set(Some(Box::new(Checked::new(Upload::new(payload), digest))));
                request.digest = Some(digest);
            }
            Some(Input::Git(_) | Input::File | Input::FileForm) if !credentials::signs_body(request) => {
                request.upload.set(Some(Box::new(Upload::new(payload))))
            }
            Some(Input::File) => {
                let advice = format!("To send more, put its SHA-256 in `{DIGEST_HEADER}`.");
                let read = body::read_whole(payload, MAX_GIT_BODY_BYTES).await;
                request.body = read.map_err(|problem| {
                    Problem::new(problem.status(), format!("{} {advice}", problem.detail()))
                })?;
            }
            Some(Input::Git(_) | Input::FileForm) => {
                request.body = body::read_whole(payload, MAX_GIT_BODY_BYTES).await?
            }
            _ => request.body = body::read_whole(payload, MAX_BODY_BYTES).await?,
        }
        let places = if route.is_some_and(Route::is_transfer) { &self.transfers } else { &self.pages };
        let place = tokio::time::timeout(QUEUE_WAIT, places.clone().acquire_owned()).await;
        let busy = || Problem::new(StatusCode::SERVICE_UNAVAILABLE, "The hub is busy. Try again shortly.");
        place.ok().and_then(Result::ok).ok_or_else(busy)
    }
}

impl Resource {
    fn route_for(&self, request: &Request) -> Option<&Route> {
        let method = if request.method == Method::HEAD { &Method::GET } else { &request.method };
        let has_query =
            |route: &Route| route.exact_query().is_none_or(|query| request.uri.query() == Some(query));
        self.routes.iter().find(|route| route.method() == method && has_query(route))
    }

    fn surface(&self, request: &Request) -> Surface {
        match self.routes.first() {
            _ if request.uri.path().starts_with("/api/") => Surface::Api,
            route => route.map_or(Surface::Page, Route::surface),
        }
    }
}

async fn serve(
    site: Arc<Site>,
    resource: Arc<Resource>,
    incoming: HttpRequest,
    payload: Payload,
) -> HttpResponse {
    let started = Instant::now();
    let new_request = || Request::new(&incoming, resource.pattern.clone(), site.origin.clone());
    let mut request = new_request();
    let answered = match site.prepare(&resource, &mut request, payload).await {
        Ok(place) => {
            let (site, resource) = (site.clone(), resource.clone());
            let work = web::block(move || {
                let answer = site.answer(&resource, &mut request);
                let response = answer.unwrap_or_else(|problem| site.refuse(&resource, &request, &problem));
                (finish(&request, response), Some(place))
            });
            work.await.map_err(Problem::internal)
        }
        Err(problem) => Err(problem),
    };
    let (response, place) = answered.unwrap_or_else(|problem| {
        let request = new_request();
        (finish(&request, site.refuse(&resource, &request, &problem)), None)
    });
    // The query is left out: a login link's secret is there.
    let (method, path, status) = (incoming.method(), incoming.path(), response.status.as_u16());
    tracing::debug!(%method, path, status, elapsed = ?started.elapsed(), "request");
    send(response, method, place)
}

fn send(response: Response, method: &Method, place: Option<OwnedSemaphorePermit>) -> HttpResponse {
    let mut builder = HttpResponse::build(response.status);
    for header in response.headers {
        builder.insert_header(header);
    }
    match response.body {
        Body::Whole(bytes) => builder.body(bytes),
        Body::Stream(reader, length) => {
            let reader = if method == Method::HEAD { Box::new(std::io::empty()) } else { reader };
            let chunks = body::download(reader, place);
            match length {
                Some(length) => builder.body(SizedStream::new(length, chunks)),
                None => builder.body(BodyStream::new(chunks)),
            }
        }
    }
}
