//! What a route declares of its bodies, for the OpenAPI document.

use actix_web::http::StatusCode;
use utoipa::ToSchema;
use utoipa::openapi::{RefOr, schema};

/// A JSON schema, with the named schemas that it refers to.
#[derive(Clone)]
pub struct Schema {
    pub root: RefOr<schema::Schema>,
    pub referenced: Vec<(String, RefOr<schema::Schema>)>,
}

/// What a route answers when it succeeds.
#[derive(Clone, Copy)]
pub struct Answer {
    pub status: StatusCode,
    /// Another status that comes with the same body.
    pub other_status: Option<StatusCode>,
    pub media_type: Option<&'static str>,
    pub schema: Option<fn() -> Schema>,
}

impl Schema {
    pub fn of<T: ToSchema>() -> Self {
        let mut referenced = Vec::new();
        T::schemas(&mut referenced);
        Self { root: T::schema(), referenced }
    }
}
