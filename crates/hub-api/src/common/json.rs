//! JSON that has no type of its own.

use serde_json::Value;

/// An object with the fields of both.
pub fn merged(mut object: Value, more: Value) -> Value {
    if let (Value::Object(fields), Value::Object(more)) = (&mut object, more) {
        fields.extend(more);
    }
    object
}
