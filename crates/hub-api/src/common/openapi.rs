//! The OpenAPI document, made from the route table so that no route can be missing from it.

use hub_http::Surface::Api;
use hub_http::{Answer, Gate, Input, Problem, Reply, Response, Result, Route, Schema, Segment};
use once_cell::sync::Lazy;
use serde_json::{Map, Value, json};

const JSON: &str = "application/json";

static DOCUMENT: Lazy<String> = Lazy::new(|| document(&crate::routes()).to_string());

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("/api/openapi.json", "Get this document")
            .open("Describes the API, and is the same on every hub.", |_, _| Ok(Document)),
    ]
}

struct Document;

impl Reply for Document {
    const ANSWER: Answer = Answer { media_type: Some(JSON), ..Response::ANSWER };

    fn into_response(self) -> Result<Response> {
        Ok(Response::bytes(JSON, DOCUMENT.as_str()))
    }
}

fn document(routes: &[Route]) -> Value {
    let mut paths = Map::new();
    let mut schemas = Map::new();
    let problem = define(&mut schemas, Schema::of::<Problem>());
    schemas.insert("Problem".into(), problem);
    for route in routes.iter().filter(|route| route.surface() == Api) {
        let path = paths.entry(route.pattern().to_string().replace("*}", "}")).or_insert(json!({}));
        if let Some(methods) = path.as_object_mut() {
            methods.insert(route.method().as_str().to_lowercase(), operation(route, &mut schemas));
        }
    }
    let about = "An Ed25519 signature on each request: `MSign handle=\"…\" alg=\"ed25519\" ts=… sig=\"…\"`.";
    json!({
        "openapi": "3.1.0",
        "info": {"title": "Hub", "version": env!("CARGO_PKG_VERSION")},
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"msign": {"type": "apiKey", "in": "header", "name": "Authorization", "description": about}},
        },
    })
}

fn operation(route: &Route, schemas: &mut Map<String, Value>) -> Value {
    let answer = route.answer();
    let content: Map<String, Value> = Map::from_iter(answer.media_type.map(|media_type| {
        let schema = answer.schema.map_or(json!({}), |schema| define(schemas, schema()));
        (media_type.to_owned(), json!({"schema": schema}))
    }));
    let (description, security) = match route.gate() {
        Gate::Repo(kind) => {
            (format!("Decided by the policy, as page kind `{kind:?}`."), json!([{}, {"msign": []}]))
        }
        Gate::Account | Gate::Inbox | Gate::Whoami => {
            ("Reaches only the caller's own data.".to_owned(), json!([{"msign": []}]))
        }
        Gate::Org(role) => {
            (format!("Needs the role `{}` in the organisation.", role.as_str()), json!([{"msign": []}]))
        }
        Gate::Admin => ("Needs an administrator of the hub.".to_owned(), json!([{"msign": []}])),
        Gate::Runner => ("Needs a runner's own key.".to_owned(), json!([{"msign": []}])),
        Gate::Listing => ("Holds only what the caller may see.".to_owned(), json!([{}, {"msign": []}])),
        Gate::Open(reason) => (reason.to_owned(), json!([])),
    };
    let mut responses = Map::from_iter([(
        "default".to_owned(),
        json!({
            "description": "A refusal or failure. A hidden repo answers exactly as a missing one.",
            "content": {"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}},
        }),
    )]);
    for status in [answer.status].into_iter().chain(answer.other_status) {
        responses.insert(
            status.as_str().into(),
            json!({"description": status.canonical_reason(), "content": content}),
        );
    }
    let mut operation = json!({
        "operationId": operation_id(route),
        "summary": route.summary(),
        "description": description,
        "security": security,
        "parameters": parameters(route),
        "responses": responses,
    });
    let content = match route.input() {
        Input::Json(schema, example) => {
            Some(json!({"application/json": {"schema": define(schemas, schema()), "example": example}}))
        }
        Input::File => Some(json!({"application/octet-stream": {}})),
        _ => None,
    };
    if let Some((content, fields)) = content.zip(operation.as_object_mut()) {
        fields.insert("requestBody".into(), json!({"required": true, "content": content}));
    }
    operation
}

fn operation_id(route: &Route) -> String {
    let path = route.pattern().to_string().replace("/api", "").replace("/repos/{owner}/{repo}", "/repo");
    let words = path.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.fold(route.method().as_str().to_lowercase(), |id, word| format!("{id}_{word}"))
}

fn parameters(route: &Route) -> Vec<Value> {
    let parameter = |name: &str, at: &str, about: &str| {
        let kind = if name == "limit" { "integer" } else { "string" };
        json!({"name": name, "in": at, "required": at == "path", "description": about, "schema": {"type": kind}})
    };
    let in_path = route.pattern().segments().filter_map(|segment| match segment {
        Segment::Literal(_) => None,
        Segment::Param(name) | Segment::Rest(name) => {
            Some(parameter(name, "path", about_path_parameter(name)))
        }
    });
    in_path
        .chain(route.query_params().iter().map(|param| parameter(param.name, "query", param.about)))
        .collect()
}

fn about_path_parameter(name: &str) -> &'static str {
    match name {
        "ref_folder" => "A branch, tag or commit, then optionally `/` and a folder's path.",
        "ref_file" => "A branch, tag or commit, then `/` and a file's path.",
        "range" => "`base...head`, or one revision.",
        "archive" => "A branch, tag or commit, then `.tar.gz` or `.zip`.",
        "pattern" => "A branch's name, in which `*` stands for any characters.",
        "issue" | "proposal" => "Its number.",
        "symbol" => "`path::qualified.name`.",
        "topic" => "The last word of a topic's own path, such as `hotspots`.",
        "comment" => "The comment's `id`.",
        "tag" => "The release's tag, with any slash written as `%2F`.",
        "commit" => "A commit's id, whole or shortened.",
        _ => "",
    }
}

/// Adds what a schema refers to, and returns the schema.
fn define(schemas: &mut Map<String, Value>, schema: Schema) -> Value {
    for (name, referenced) in schema.referenced {
        let referenced = with_optional_parts(json!(referenced));
        let earlier = schemas.insert(name.clone(), referenced.clone());
        debug_assert!(earlier.is_none_or(|earlier| earlier == referenced), "two schemas are named {name}");
    }
    with_optional_parts(json!(schema.root))
}

/// utoipa describes a flattened `Option` as a part that is either null or present, and an object is never null. The only
/// such parts are those that a proposal has and an issue lacks.
fn with_optional_parts(schema: Value) -> Value {
    let mut schema = match schema {
        Value::Object(fields) => {
            fields.into_iter().map(|(name, inner)| (name, with_optional_parts(inner))).collect()
        }
        Value::Array(items) => items.into_iter().map(with_optional_parts).collect(),
        other => other,
    };
    for part in schema.get_mut("allOf").and_then(Value::as_array_mut).into_iter().flatten() {
        let Some([first, second]) = part.get("oneOf").and_then(Value::as_array).map(Vec::as_slice) else {
            continue;
        };
        let null = json!({"type": "null"});
        if [first, second].contains(&&null) {
            let present = if *first == null { second } else { first };
            let is_issue = json!({"properties": {"kind": {"const": "issue"}}, "required": ["kind"]});
            *part = json!({"anyOf": [present, is_issue]});
        }
    }
    schema
}
