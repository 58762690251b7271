use std::cell::{Cell, OnceCell};
use std::io::{self, Read, Seek, Write};
use std::net::IpAddr;
use std::sync::Arc;

use actix_web::HttpRequest;
use actix_web::http::header::{self, AsHeaderName, HeaderMap};
use actix_web::http::{Method, StatusCode, Uri};
use bytes::Bytes;
use hub_git::model::GitError;
use hub_store::gated::{Inbox, Network, Token, Viewer};
use serde::de::DeserializeOwned;
use tempfile::SpooledTempFile;

use crate::body_limits::{CHUNK_BYTES, MAX_GIT_BODY_BYTES, broken, too_large};
use crate::conditions::Conditions;
use crate::gzip::Gunzip;
use crate::href::query_value;
use crate::waiting::Wait;
use crate::{Origin, Pattern, Problem, Result, Segment};

/// The header shows any more as "99+".
const MAX_UNREAD: i64 = 100;

/// What a handler knows of a request.
pub struct Request {
    pub(crate) method: Method,
    pub(crate) uri: Uri,
    pub(crate) headers: HeaderMap,
    pub(crate) conditions: Conditions,
    /// JSON or a form. It is empty until the gate is passed.
    pub(crate) body: Bytes,
    pub(crate) upload: Cell<Option<Box<dyn Read + Send>>>,
    /// The SHA-256 that stands for the body in a signature. It was worked out, or the upload is checked against it.
    pub(crate) digest: [u8; 32],
    pub(crate) viewer: Viewer,
    /// The cookie's secret, if that is what identified the viewer.
    pub(crate) cookie: Option<Token>,
    pub(crate) wait: Cell<Option<Wait>>,
    /// It is here only for [`Self::unread`].
    pub(crate) inbox: Option<Inbox>,
    unread: OnceCell<i64>,
    client: IpAddr,
    pattern: Arc<Pattern>,
    origin: Arc<Origin>,
}

impl Request {
    pub(crate) fn new(
        request: &HttpRequest,
        client: IpAddr,
        pattern: Arc<Pattern>,
        origin: Arc<Origin>,
    ) -> Self {
        Self {
            method: request.method().clone(),
            uri: request.uri().clone(),
            headers: request.headers().clone(),
            conditions: Conditions::of(request),
            body: Bytes::new(),
            upload: Cell::new(None),
            digest: [0; 32],
            viewer: Viewer::default(),
            cookie: None,
            wait: Cell::new(None),
            inbox: None,
            unread: OnceCell::new(),
            client,
            pattern,
            origin,
        }
    }

    pub fn viewer(&self) -> &Viewer {
        &self.viewer
    }

    /// For a page's header: how many notifications the viewer has not read, up to 100. It is asked once, when first
    /// needed. A page is worth more than its count, so a failure counts as none.
    pub fn unread(&self) -> i64 {
        let count = || self.inbox.as_ref().and_then(|inbox| inbox.unread().ok()).unwrap_or(0).min(MAX_UNREAD);
        *self.unread.get_or_init(count)
    }

    pub fn network(&self) -> Network {
        self.client.into()
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// A parameter of the route's pattern, decoded. It is empty if the pattern has no such parameter.
    pub fn param(&self, name: &str) -> Vec<u8> {
        self.pattern.value(self.uri.path(), name).unwrap_or_default()
    }

    pub fn param_text(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.param(name)).into_owned()
    }

    /// The last fixed word of the route's pattern, for routes that share a handler.
    pub fn last_literal(&self) -> &str {
        let words = self.pattern.segments().filter_map(|segment| match segment {
            Segment::Literal(word) => Some(word),
            Segment::Param(_) | Segment::Rest(_) => None,
        });
        words.last().unwrap_or_default()
    }

    /// A query parameter, decoded. An empty one counts as absent.
    pub fn query(&self, name: &str) -> Option<Vec<u8>> {
        query_value(self.uri.query()?, name).filter(|value| !value.is_empty())
    }

    pub fn query_text(&self, name: &str) -> Option<String> {
        self.query(name).map(|value| String::from_utf8_lossy(&value).into_owned())
    }

    /// The body as JSON, also when it was saved with a byte-order mark or as UTF-16.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        let not_json = |why: String| Problem::bad_request(format!("The body is not valid JSON: {why}."));
        let text = hub_code::decode(&self.body).ok_or_else(|| not_json("it is not text".into()))?;
        if !text.encoding.starts_with("UTF") {
            return Err(not_json("it is in a legacy encoding, so save it as UTF-8".into()));
        }
        let value: serde_json::Value =
            serde_json::from_str(&text.content).map_err(|error| not_json(error.to_string()))?;
        if !value.is_object() {
            return Err(Problem::invalid("The body must be a JSON object."));
        }
        serde_path_to_error::deserialize(value)
            .map_err(|error| Problem::invalid(format!("In the body: {error}.")))
    }

    /// For a body that may be left out.
    pub fn json_or_default<T: DeserializeOwned + Default>(&self) -> Result<T> {
        if self.body.trim_ascii().is_empty() { Ok(T::default()) } else { self.json() }
    }

    pub fn form<T: DeserializeOwned>(&self) -> Result<T> {
        serde_urlencoded::from_bytes(&self.body)
            .map_err(|error| Problem::bad_request(format!("In the form: {error}.")))
    }

    /// A file, as it arrives. It is whole and genuine only once reading has ended without an error.
    pub fn upload(&self) -> Box<dyn Read + Send> {
        self.upload.take().unwrap_or_else(|| Box::new(io::empty()))
    }

    pub fn content_length(&self) -> Option<u64> {
        self.header(header::CONTENT_LENGTH)?.parse().ok()
    }

    /// The body of a git request as it arrives, decompressed.
    pub fn git_stream(&self) -> Result<Box<dyn Read>> {
        let raw = self.upload();
        match self.header(header::CONTENT_ENCODING) {
            None | Some("identity") => Ok(raw),
            Some("gzip" | "x-gzip") => Ok(Box::new(Gunzip::new(raw))),
            Some(_) => Err(Problem::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "The only content encoding read is gzip.",
            )),
        }
    }

    /// The whole body of a git request that holds no pack. A large one is kept in a file.
    pub fn git_body(&self) -> Result<impl Read + Send + use<>> {
        let mut stream = self.git_stream()?;
        let mut body = SpooledTempFile::new(CHUNK_BYTES);
        let mut chunk = Vec::new();
        let mut size = 0;
        while (&mut stream).take(CHUNK_BYTES as u64).read_to_end(&mut chunk).map_err(broken)? > 0 {
            size += chunk.len();
            if size > MAX_GIT_BODY_BYTES {
                return Err(too_large(MAX_GIT_BODY_BYTES));
            }
            body.write_all(&chunk).map_err(GitError::from)?;
            chunk.clear();
        }
        body.rewind().map_err(GitError::from)?;
        Ok(body)
    }

    /// The owner and repo in the path. The gate and the git password both read them here.
    pub(crate) fn repo_address(&self) -> (String, String) {
        let name = self.param_text("repo");
        (self.param_text("owner"), name.strip_suffix(".git").unwrap_or(&name).to_owned())
    }
}
