//! A repo's issues, proposals, releases, mists and sessions, with a marker in every field.

use std::cell::OnceCell;

use hub_testkit::Caller;
use serde_json::json;

use super::actor::OWNER;
use super::call::Pick;
use super::content::Content;
use super::world::Target;

const NO_ID: &str = "00000000000000000000000000000000";

#[derive(Default)]
pub(super) struct Ids {
    mist: OnceCell<String>,
    secret_mist: OnceCell<String>,
    session: OnceCell<String>,
}

/// What anyone who may read the repo may see.
pub(super) fn readable(owner: &Caller, target: &Target) {
    let content = &target.content;
    let at = |path: &str| format!("{}/{path}", target.api_path());
    let m = |field| content.marker(field);
    let post = |path: &str, body| owner.create(&at(path), &body, "id");

    post("issues", json!({"title": m("issue"), "body": m("topic")}));
    post("issues/1/comments", json!({"body": m("comment")}));
    post("proposals", json!({"title": m("proposal"), "body": m("topic"), "from_branch": m("feature")}));
    post("proposals/2/comments", json!({"body": m("remark"), "path": content.file(), "line": 1}));
    post("proposals/2/comments", json!({"body": m("remark"), "reply_to": 1}));
    post("proposals/2/reviews", json!({"verdict": "approve", "body": m("review")}));
    for thread in ["issues/1", "proposals/2"] {
        owner
            .json("PATCH", &at(thread), &json!({"labels": [m("sticker")], "assignees": [OWNER]}))
            .expect(200);
    }
    post("releases", json!({"tag": m("tagname"), "title": m("release"), "body": m("notes")}));
    upload(owner, &at(&format!("releases/{}/assets/{}", m("tagname"), m("asset"))), &m("bytes"));
    content.ids.mist.get_or_init(|| {
        post("mists", json!({"filename": m("mist"), "content": m("snippet"), "visibility": "public"}))
    });
}

/// What only writers, or only the owner, may know of.
pub(super) fn restricted(owner: &Caller, target: &Target) {
    let content = &target.content;
    let at = |path: &str| format!("{}/{path}", target.api_path());
    let m = |field| content.marker(field);
    let post = |path: &str, body| owner.create(&at(path), &body, "id");

    post(
        "releases",
        json!({"tag": m("drafttag"), "target": "HEAD", "title": m("drafttitle"), "body": m("draftnotes"), "draft": true}),
    );
    upload(owner, &at(&format!("releases/{}/assets/{}", m("drafttag"), m("draftfile"))), &m("draftbytes"));
    content.ids.secret_mist.get_or_init(|| {
        post("mists", json!({"filename": m("hushname"), "content": m("hushtext"), "visibility": "secret"}))
    });
    content.ids.session.get_or_init(|| post("sessions", json!({"intent": m("intent"), "notes": m("diary")})));
}

pub(super) fn upload(caller: &Caller, path: &str, text: &str) {
    caller.send("POST", path, &[], text.as_bytes()).expect(201);
}

/// The value of a parameter that names or finds one of these things.
pub(super) fn value(content: &Content, name: &str, pick: Pick) -> Option<String> {
    let id = |cell: &OnceCell<String>| cell.get().map_or(NO_ID, String::as_str).to_owned();
    Some(match (name, pick) {
        ("issue" | "comment", _) => "1".into(),
        ("proposal", _) => "2".into(),
        ("proposed", _) => content.proposed.clone(),
        ("from_branch", _) => content.marker("feature"),
        ("to_branch", _) => content.marker("branch"),
        ("at", _) => "0-new-1".into(),
        ("state", _) => "open".into(),
        // It begins every marker, and is none itself.
        ("q", _) => content.marker(""),
        ("label", _) => content.marker("sticker"),
        ("author" | "assignee", _) => OWNER.into(),
        ("symbol", _) => format!("{}::_{}", content.source_file(), content.marker("symbol")),
        ("topic", _) => "dead".into(),
        ("kind", _) => "function".into(),
        ("session", _) => id(&content.ids.session),
        ("tag", Pick::Readable) => content.marker("tagname"),
        ("tag", Pick::Restricted) => content.marker("drafttag"),
        ("file_name", Pick::Readable) => content.marker("asset"),
        ("file_name", _) => content.marker("draftfile"),
        ("mist", Pick::Readable) => id(&content.ids.mist),
        ("mist", Pick::Restricted) => id(&content.ids.secret_mist),
        ("tag" | "mist", Pick::Missing) => NO_ID.into(),
        _ => return None,
    })
}
