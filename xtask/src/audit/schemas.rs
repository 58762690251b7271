//! Holding the API's JSON, both ways, to the OpenAPI document that the hub serves.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use boon::{Compiler, SchemaIndex, Schemas};
use hub_http::{Input, Route};
use hub_testkit::{Answer, TestHub};
use serde_json::{Value, json};

use super::call::Call;
use super::{Check, Report};

const PROBLEM: &str = "application/problem+json";

pub(super) struct Validator {
    document: Value,
    schemas: Schemas,
    /// By their place in the document.
    compiled: HashMap<String, SchemaIndex>,
    /// Most answers repeat, above all the refusals.
    checked: HashSet<u64>,
}

impl Validator {
    pub(super) fn new(hub: &TestHub) -> Self {
        let document = hub.anonymous().get_json("/api/openapi.json");
        Self { document, schemas: Schemas::new(), compiled: HashMap::new(), checked: HashSet::new() }
    }

    pub(super) fn check(&mut self, route: &Route, call: &Call, answer: &Answer, report: &mut Report) {
        let media_type = answer.header("content-type");
        // The LFS API is another project's, and is not in our document.
        if !media_type.contains("json") || media_type == hub_http::LFS_JSON {
            return;
        }
        let path = route.pattern().to_string().replace("*}", "}").replace('/', "~1");
        let operation = format!("/paths/{path}/{}", route.method().as_str().to_lowercase());
        let fault = if media_type == PROBLEM {
            self.fault("/components/schemas/Problem", &answer.body)
        } else {
            let content = "content/application~1json/schema";
            let in_answer =
                self.fault(&format!("{operation}/responses/{}/{content}", answer.status), &answer.body);
            in_answer.or_else(|| match route.input() {
                Input::Json(..) => self.fault(&format!("{operation}/requestBody/{content}"), &call.body),
                _ => None,
            })
        };
        report.judge(Check::Schemas, route, fault.map(|fault| format!("at {}, {fault}", call.path)));
    }

    fn fault(&mut self, pointer: &str, json: &[u8]) -> Option<String> {
        let mut hasher = DefaultHasher::new();
        (pointer, json).hash(&mut hasher);
        if !self.checked.insert(hasher.finish()) {
            return None;
        }
        self.validate(pointer, json).err().map(|why| format!("the JSON does not fit {pointer}: {why:.600}"))
    }

    fn validate(&mut self, pointer: &str, json: &[u8]) -> Result<(), String> {
        let value: Value = serde_json::from_slice(json).map_err(|error| error.to_string())?;
        let index = self.compile(pointer)?;
        self.schemas.validate(&value, index).map_err(|error| format!("{error:#}"))
    }

    fn compile(&mut self, pointer: &str) -> Result<SchemaIndex, String> {
        if let Some(index) = self.compiled.get(pointer) {
            return Ok(*index);
        }
        let schema = self.document.pointer(pointer).ok_or("the document has no such schema")?;
        // A field that the document leaves out is a fault too, unless it names no fields at all.
        let is_any =
            ["properties", "allOf", "oneOf", "$ref"].iter().all(|keyword| schema.get(keyword).is_none());
        let whole = json!({"allOf": [schema], "unevaluatedProperties": is_any, "components": self.document.get("components")});
        let name = format!("urn:schema:{}", self.compiled.len());
        let mut compiler = Compiler::new();
        compiler.add_resource(&name, whole).map_err(|error| format!("{error:#}"))?;
        let index = compiler.compile(&name, &mut self.schemas).map_err(|error| format!("{error:#}"))?;
        self.compiled.insert(pointer.to_owned(), index);
        Ok(index)
    }
}
