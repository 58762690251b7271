//! A repo's git data, with a marker in every field.

use std::cell::RefCell;
use std::collections::BTreeMap;

use hub_testkit::WorkTree;

use super::fixtures::{FEATURES, checks, lfs};

/// The markers in git's data and in the repo's own row. Each feature in `fixtures/` adds its own.
const READERS_FIELDS: [&str; 18] = [
    "agent",
    "author",
    "body",
    "branch",
    "coauthor",
    "description",
    "email",
    "feature",
    "file",
    "folder",
    "literal",
    "model",
    "module",
    "subject",
    "symbol",
    "tagname",
    "tagnote",
    "text",
];
const OWNERS_FIELDS: [&str; 2] = ["friend", "pattern"];

pub(super) struct Content {
    /// Begins each marker, and differs between contents.
    prefix: &'static str,
    pub(super) tree: WorkTree,
    pub(super) first: String,
    pub(super) tip: String,
    /// The tip of a second branch, one commit ahead.
    pub(super) proposed: String,
    empty_pack: Vec<u8>,
    /// The ids that the hub chose, in the one repo that is seeded with this content.
    ids: RefCell<BTreeMap<&'static str, String>>,
}

impl Content {
    pub(super) fn new(prefix: &'static str) -> Self {
        let tree = WorkTree::init(&format!("{prefix}branch"));
        let empty_pack = tree.pipe(&["pack-objects", "--stdout"], b"");
        let mut content = Self {
            prefix,
            tree,
            empty_pack,
            first: String::new(),
            tip: String::new(),
            proposed: String::new(),
            ids: RefCell::default(),
        };
        let author =
            format!("--author={} <{}@example.com>", content.marker("author"), content.marker("email"));
        let commit = |text: String| {
            let code = format!("def _{prefix}symbol():\n    return '{prefix}literal', {}\n", text.len());
            content.tree.write(content.source_file(), code);
            content.tree.write(content.file(), &text).write("README.md", &text).git(&["add", "--all"]);
            let subject = content.marker("subject");
            let body = format!(
                "{prefix}body\n\n- [ ] Do it\n\nAgent-Id: {prefix}agent\nModel-Id: {prefix}model\nCo-authored-by: {prefix}coauthor"
            );
            content.tree.git(&["commit", &author, "--message", &subject, "--message", &body]);
            content.tree.git(&["rev-parse", "HEAD"])
        };
        let text = content.marker("text");
        content.tree.write(".github/ISSUE_TEMPLATE.md", &text);
        content.tree.write(".hub/ci.toml", checks::ci_file(&content));
        let first = commit(format!("# {text}\n"));
        let tip = commit(format!("# {text}\n\n{text}\n"));
        content.tree.git(&["switch", "--create", &content.marker("feature")]);
        let proposed = commit(format!("# {text}\n\n{text}\n\n{text}\n"));
        content.first = first;
        content.tip = tip;
        content.proposed = proposed;
        content.tree.git(&[
            "tag",
            "--message",
            &content.marker("tagnote"),
            &content.marker("tagname"),
            &content.first,
        ]);
        content
    }

    pub(super) fn marker(&self, field: &str) -> String {
        format!("{}{field}", self.prefix)
    }

    /// The handle of a collaborator who does nothing, and is listed first.
    pub(super) fn friend(&self) -> String {
        format!("a{}", self.marker("friend"))
    }

    /// The body of a push that creates a ref at a commit which the hub has.
    pub(super) fn push_of(&self, commit: &str, name: &str) -> Vec<u8> {
        let command = format!("{:040} {commit} {name}\0report-status", 0);
        [format!("{:04x}{command}0000", command.len() + 4).as_bytes(), &self.empty_pack].concat()
    }

    pub(super) fn file(&self) -> String {
        format!("{}/{}.md", self.marker("folder"), self.marker("file"))
    }

    /// It defines one function, which nothing calls and every commit changes.
    pub(super) fn source_file(&self) -> String {
        format!("{}/{}.py", self.marker("folder"), self.marker("module"))
    }

    /// Makes the thing that carries this marker, unless it is there, and keeps the id that the hub gave it.
    pub(super) fn make_once(&self, field: &'static str, make: impl FnOnce() -> String) {
        self.ids.borrow_mut().entry(field).or_insert_with(make);
    }

    /// For a thing that is made anew after it has been lost.
    pub(super) fn keep_id(&self, field: &'static str, id: String) {
        self.ids.borrow_mut().insert(field, id);
    }

    pub(super) fn id_of(&self, field: &str) -> Option<String> {
        self.ids.borrow().get(field).cloned()
    }

    /// Each field's marker, and the ids of the commits and of the LFS object.
    pub(super) fn markers(&self) -> Vec<String> {
        let marked =
            [Audience::Readers, Audience::Writers, Audience::Owner, Audience::Author, Audience::Jobs]
                .into_iter()
                .flat_map(|audience| self.markers_for(audience));
        marked
            .chain([&self.first, &self.tip, &self.proposed].map(String::clone))
            .chain([lfs::oid_in(self)])
            .collect()
    }

    pub(super) fn markers_for(&self, audience: Audience) -> Vec<String> {
        let own: &[&str] = match audience {
            Audience::Readers => &READERS_FIELDS,
            Audience::Writers | Audience::Author | Audience::Jobs => &[],
            Audience::Owner => &OWNERS_FIELDS,
        };
        let of_features = FEATURES.iter().flat_map(|feature| feature.fields(audience));
        own.iter().chain(of_features).map(|field| self.marker(field)).collect()
    }
}

/// Who may see a field, among those who may read its repo.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::audit) enum Audience {
    Readers,
    Writers,
    Owner,
    /// The person who wrote it, and not even her agents or another owner.
    Author,
    /// Nobody, but for the runner of a job on a protected branch.
    Jobs,
}
