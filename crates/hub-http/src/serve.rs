//! The one path that every request takes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix_web::body::SizedStream;
use actix_web::http::{ConnectionType, Method, StatusCode};
use actix_web::web::{self, Payload, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse};
use hub_git::{CancelToken, Priority};
use hub_store::Reuse;

use crate::body::BodyStream;
use crate::buffer::Buffer;
use crate::cached::Caching;
use crate::finish::finish;
use crate::limiter::{CostClass, WorkPermit};
use crate::response::Body;
use crate::route::Admitted;
use crate::router::Resource;
use crate::site::Site;
use crate::waiting::Waiter;
use crate::{
    Gate, Input, Problem, Request, Response, Result, Route, Surface, body, browser, credentials, multipart,
};

/// Streaming a response takes about as much memory as holding one of this size.
const MAX_UNCOUNTED_RESPONSE_BYTES: usize = 1 << 20;

/// A request on its way between the async side and a blocking thread, with the permits that it holds.
struct RequestContext {
    site: Arc<Site>,
    resource: Arc<Resource>,
    request: Request,
    cost: CostClass,
    cancel_token: CancelToken,
    permit: Option<WorkPermit>,
    anonymous_permit: Option<WorkPermit>,
    waiter: Option<Waiter>,
}

/// Actix drops a request's future when its client leaves.
struct CancelOnDrop(CancelToken);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

async fn serve(site: Arc<Site>, incoming: HttpRequest, payload: Payload) -> HttpResponse {
    let started = Instant::now();
    let resource = site.router.find(incoming.path(), incoming.uri().query()).clone();
    let timing = site.begin_timing();
    let client = site.settings.proxies.client_of(&incoming);
    let new_request = || Request::new(&incoming, client, resource.pattern.clone(), site.origin.clone());
    let request = new_request();
    let route = resource.route_for(&request);
    let cost = route.map_or(CostClass::Page, Route::cost_class);
    let cancel_token = CancelToken::default();
    // A write runs to its end, whoever is waiting.
    let _cancel_on_drop = request.method.is_safe().then(|| CancelOnDrop(cancel_token.clone()));
    let context = RequestContext {
        site: site.clone(),
        resource: resource.clone(),
        request,
        cost,
        cancel_token,
        permit: None,
        anonymous_permit: None,
        waiter: None,
    };
    let (response, permits) = context.run(payload).await.unwrap_or_else(|problem| {
        let request = new_request();
        (finish(&request, site.refuse(&resource, &request, &problem)), Vec::new())
    });
    // The query is left out: a login link's secret is there.
    let method = incoming.method();
    let path = incoming.path();
    let status = response.status.as_u16();
    let elapsed = started.elapsed();
    tracing::debug!(%client, %method, path, status, microseconds = elapsed.as_micros() as u64, "request");
    if let Some(timing) = timing {
        timing.finish(route, response.status);
    }
    // After either of these a git client may pause for any time, to ask for a password or to make its pack. libgit2
    // does not reconnect if the connection has been closed meanwhile, unless it was told that it would be.
    let is_before_pause = method == Method::GET || response.status == StatusCode::UNAUTHORIZED;
    let is_git = route.is_some_and(|route| route.surface() == Surface::Git);
    let mut response = send(response, method, permits, site.settings.stall);
    if is_git && is_before_pause {
        response.head_mut().set_connection_type(ConnectionType::Close);
    }
    response
}

impl RequestContext {
    async fn run(mut self, payload: Payload) -> Result<(Response, Vec<WorkPermit>)> {
        // Neither the body nor the first permit depends on the repo, so these refusals reveal nothing.
        let input = self.resource.route_for(&self.request).map(Route::input);
        body::require_small_head(&self.request)?;
        let payload = BodyStream { payload, stall: self.site.settings.stall };
        body::take_in(&mut self.request, input, payload, &self.site.request_space).await?;
        loop {
            self.permit = Some(self.site.limiter.shared_pool(self.cost).enter().await?);
            let work = web::block(move || {
                let answer = self.answer().unwrap_or_else(|problem| {
                    Some(finish(&self.request, self.site.refuse(&self.resource, &self.request, &problem)))
                });
                (self, answer)
            });
            let answer;
            (self, answer) = work.await.map_err(Problem::internal)?;
            if let Some(wait) = self.request.wait.take() {
                let waiter = self.waiter.take().map_or_else(|| self.site.waiters.enter(&self.request), Ok)?;
                if !self.site.waiters.is_over(&waiter, &wait) {
                    self.permit = None;
                    self.anonymous_permit = None;
                    self.waiter.insert(waiter).pause(wait).await;
                    continue;
                }
            }
            if let Some(mut response) = answer {
                if self.request.method == Method::GET
                    && let Body::Whole(bytes) = &response.body
                    && bytes.len() > MAX_UNCOUNTED_RESPONSE_BYTES
                {
                    // The work is done, so a slow reader holds room in the buffers and no permit.
                    let mut buffer = Buffer::new(self.request.network());
                    buffer.push(&self.site.response_space, bytes.clone()).await?;
                    let length = buffer.len() as u64;
                    response.body = Body::Stream(buffer.into_reader()?, Some(length));
                    return Ok((response, Vec::new()));
                }
                return Ok((response, self.permit.into_iter().chain(self.anonymous_permit).collect()));
            }
            // It holds no other permit while it waits, and passes the gate again afterwards.
            self.permit = None;
            self.anonymous_permit = Some(self.site.limiter.anonymous_pool(self.cost).enter().await?);
        }
    }

    /// `None` if an anonymous caller must first wait for a permit.
    fn answer(&mut self) -> Result<Option<Response>> {
        let Self { site, resource, request, cancel_token, .. } = self;
        let route = resource.route_for(request);
        let changes_state = route.is_some_and(Route::changes_state);
        let reuse = if changes_state { Reuse::Refused } else { Reuse::Allowed };
        let surface = resource.surface(request);
        match self.waiter {
            // Its signature may have grown too old to be checked again.
            Some(_) => site.store.require_current(request.viewer())?,
            None => credentials::authenticate(&site.store, request, surface, reuse)?,
        }
        if surface == Surface::Page {
            request.inbox = site.store.inbox(request.viewer()).ok();
        }
        let gate = route.or(resource.routes.first());
        let gate = gate.ok_or_else(|| Problem::not_found("There is nothing at this address."))?;
        let Admitted { slot, handler } = gate.enter(&site.store, request)?;
        let Some(route) = route else {
            return Ok(Some(finish(request, site.no_such_method(resource, request))));
        };
        if let Some(cached) = slot.as_ref().and_then(|slot| slot.answer(request)) {
            return Ok(Some(cached));
        }

        let is_throttled = request.viewer().handle().is_none() && !matches!(route.gate(), Gate::Open(_));
        if is_throttled && self.anonymous_permit.is_none() {
            let Some(permit) = site.limiter.anonymous_pool(self.cost).try_enter() else { return Ok(None) };
            self.anonymous_permit = Some(permit);
        }
        match route.input() {
            Input::FileForm => multipart::open(request)?,
            Input::Git(_) | Input::File => {}
            Input::Nothing | Input::Json(..) | Input::Form(_) => body::load(request)?,
        }
        if changes_state {
            browser::refuse_cross_site(request, route.surface())?;
        }
        let handle = || {
            cancel_token.run(if is_throttled { Priority::Low } else { Priority::Usual }, || handler(request))
        };
        Ok(Some(match slot {
            Some(slot) => slot.fill(request, || {
                (handle(), if cancel_token.is_cancelled() { Caching::Refused } else { Caching::Allowed })
            })?,
            None => finish(request, handle()?),
        }))
    }
}

fn send(response: Response, method: &Method, permits: Vec<WorkPermit>, stall: Duration) -> HttpResponse {
    let mut builder = HttpResponse::build(response.status);
    for header in response.headers {
        builder.insert_header(header);
    }
    match response.body {
        Body::Whole(bytes) => builder.body(bytes),
        Body::Stream(reader, length) => {
            let reader = if method == Method::HEAD { Box::new(std::io::empty()) } else { reader };
            let chunks = body::download(reader, permits, stall);
            match length {
                Some(length) => builder.body(SizedStream::new(length, chunks)),
                None => builder.body(actix_web::body::BodyStream::new(chunks)),
            }
        }
    }
}

impl Site {
    /// Takes every request. One whose method the path lacks passes the gate too, before it hears 405.
    pub fn mount(self: &Arc<Self>, config: &mut ServiceConfig) {
        let site = self.clone();
        config.default_service(web::to(move |request, payload| serve(site.clone(), request, payload)));
    }
}
