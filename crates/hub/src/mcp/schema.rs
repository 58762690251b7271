//! A tool's schema, made from the type of its arguments. Every word of it is sent to the model on every turn.

use rmcp::model::JsonObject;
use rmcp::schemars::JsonSchema;
use rmcp::schemars::generate::SchemaSettings;
use serde_json::{Value, json};

/// It has the type's comment as its `description`.
pub(super) fn of<T: JsonSchema>() -> JsonObject {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    let mut schema = settings.into_generator().into_root_schema_for::<T>().to_value();
    simplify(&mut schema);
    if let Some(Value::Object(properties)) = schema.get_mut("properties") {
        properties.values_mut().for_each(simplify);
    }
    match schema {
        Value::Object(fields) => fields,
        _ => JsonObject::new(),
    }
}

pub(super) fn add_text_property(schema: &mut JsonObject, name: &str, description: &str) {
    if let Value::Object(properties) = schema.entry("properties").or_insert(json!({})) {
        properties.insert(name.into(), json!({"type": "string", "description": description}));
    }
}

/// Leaves what every client understands. Several refuse a list of types, which is how an option would be written.
fn simplify(schema: &mut Value) {
    let Value::Object(fields) = schema else { return };
    for noise in ["$schema", "title", "format", "minimum", "default", "additionalProperties"] {
        fields.remove(noise);
    }
    if let Some(first) = fields.get("type").and_then(|types| types.get(0)).cloned() {
        fields.insert("type".into(), first);
    }
    if let Some(Value::Array(choices)) = fields.get_mut("enum") {
        choices.retain(|choice| !choice.is_null());
    }
    if let Some(Value::String(description)) = fields.get_mut("description") {
        *description = description.replace('\n', " ");
    }
}
