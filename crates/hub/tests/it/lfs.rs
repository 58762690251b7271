//! Git LFS.

mod client;
mod pages;
mod rules;

use hub_testkit::{Answer, Caller, lfs_oid};
use serde_json::{Value, json};

const LFS: &str = "/alice/notes.git/info/lfs";

fn batch(caller: &Caller, operation: &str, objects: Value) -> Answer {
    caller.post(
        &format!("{LFS}/objects/batch"),
        &json!({"operation": operation, "objects": objects, "transfers": ["tus", "basic"]}),
    )
}

/// What a batch answers for one object.
#[track_caller]
fn ask(caller: &Caller, operation: &str, content: &[u8]) -> Value {
    let objects = json!([{"oid": lfs_oid(content), "size": content.len()}]);
    batch(caller, operation, objects).expect(200).json()["objects"][0].take()
}
