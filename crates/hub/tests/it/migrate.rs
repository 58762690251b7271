//! `hub repo migrate`, and the routes behind it.

mod gitea;
mod github;
mod rules;

use serde_json::Value;

/// As `name SOURCE/HUB`, for each count of the report that is not 0.
fn counts(report: &Value) -> String {
    let all =
        report["counts"].as_array().unwrap().iter().filter(|count| count["source"] != 0 || count["hub"] != 0);
    Vec::from_iter(all.map(|it| format!("{} {}/{}", it["name"].as_str().unwrap(), it["source"], it["hub"])))
        .join(", ")
}
