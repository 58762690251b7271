use std::io::Read;

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName};
use bytes::Bytes;
use serde::Serialize;
use utoipa::ToSchema;

use crate::href::encode_component;
use crate::{Answer, Href, Problem, Result, Schema};

const JSON: &str = "application/json";

pub struct Response {
    pub(crate) status: StatusCode,
    pub(crate) headers: Vec<(HeaderName, String)>,
    pub(crate) body: Body,
}

pub(crate) enum Body {
    Whole(Bytes),
    /// With its length, if that is known.
    Stream(Box<dyn Read + Send>, Option<u64>),
}

impl Response {
    pub fn bytes(media_type: &str, body: impl Into<Bytes>) -> Self {
        Self::new(Body::Whole(body.into())).with_header(header::CONTENT_TYPE, media_type)
    }

    pub fn html(body: String) -> Self {
        Self::bytes("text/html; charset=utf-8", body)
    }

    pub fn text(body: impl Into<Bytes>) -> Self {
        Self::bytes("text/plain; charset=utf-8", body)
    }

    pub fn stream(media_type: &str, body: impl Read + Send + 'static, length: Option<u64>) -> Self {
        Self::new(Body::Stream(Box::new(body), length)).with_header(header::CONTENT_TYPE, media_type)
    }

    pub fn redirect(to: &Href) -> Self {
        Self::empty(StatusCode::SEE_OTHER).with_header(header::LOCATION, to.as_str())
    }

    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    /// Replaces any earlier value.
    pub fn with_header(mut self, name: HeaderName, value: impl Into<String>) -> Self {
        self.headers.retain(|(other, _)| *other != name);
        self.headers.push((name, value.into()));
        self
    }

    /// Makes a browser save the body instead of opening it.
    pub fn saved_as(self, file_name: &str) -> Self {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let plain = file_name.replace(|c| !is_plain(c), "_");
        let exact = encode_component(file_name.as_bytes());
        self.with_header(
            header::CONTENT_DISPOSITION,
            format!("attachment; filename=\"{plain}\"; filename*=UTF-8''{exact}"),
        )
    }

    pub fn empty(status: StatusCode) -> Self {
        Self::new(Body::Whole(Bytes::new())).with_status(status)
    }

    pub(crate) fn header(&self, name: &HeaderName) -> Option<&str> {
        self.headers.iter().find(|(other, _)| other == name).map(|(_, value)| value.as_str())
    }

    fn new(body: Body) -> Self {
        Self { status: StatusCode::OK, headers: Vec::new(), body }
    }
}

/// What a handler may return. The type also describes the answer in the OpenAPI document.
pub trait Reply: 'static {
    const ANSWER: Answer;

    fn into_response(self) -> Result<Response>;
}

pub struct Json<T>(pub T);
pub struct Created<T>(pub T);
pub struct NoContent;

impl Reply for Response {
    const ANSWER: Answer =
        Answer { status: StatusCode::OK, other_status: None, media_type: None, schema: None };

    fn into_response(self) -> Result<Response> {
        Ok(self)
    }
}

impl<T: Serialize + ToSchema + 'static> Reply for Json<T> {
    const ANSWER: Answer =
        Answer { media_type: Some(JSON), schema: Some(Schema::of::<T>), ..Response::ANSWER };

    fn into_response(self) -> Result<Response> {
        Ok(Response::bytes(JSON, serde_json::to_vec(&self.0).map_err(Problem::internal)?))
    }
}

impl<T: Serialize + ToSchema + 'static> Reply for Created<T> {
    const ANSWER: Answer = Answer { status: StatusCode::CREATED, ..Json::<T>::ANSWER };

    fn into_response(self) -> Result<Response> {
        Ok(Json(self.0).into_response()?.with_status(StatusCode::CREATED))
    }
}

impl Reply for NoContent {
    const ANSWER: Answer = Answer { status: StatusCode::NO_CONTENT, ..Response::ANSWER };

    fn into_response(self) -> Result<Response> {
        Ok(Response::empty(StatusCode::NO_CONTENT))
    }
}
