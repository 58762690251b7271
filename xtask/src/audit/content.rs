//! A repo's git data, with a marker in every field.

use hub_testkit::WorkTree;

const FIELDS: [&str; 16] = [
    "agent",
    "author",
    "body",
    "branch",
    "coauthor",
    "description",
    "email",
    "file",
    "folder",
    "friend",
    "model",
    "pattern",
    "subject",
    "tagname",
    "tagnote",
    "text",
];

pub(super) struct Content {
    /// Begins each marker, and differs between contents.
    prefix: &'static str,
    pub(super) tree: WorkTree,
    pub(super) first: String,
    pub(super) tip: String,
    pub(super) empty_pack: Vec<u8>,
}

impl Content {
    pub(super) fn new(prefix: &'static str) -> Self {
        let tree = WorkTree::init(&format!("{prefix}branch"));
        let empty_pack = tree.pipe(&["pack-objects", "--stdout"], b"");
        let mut content = Self { prefix, tree, empty_pack, first: String::new(), tip: String::new() };
        let author =
            format!("--author={} <{}@example.com>", content.marker("author"), content.marker("email"));
        let commit = |text: String| {
            content.tree.write(content.file(), &text).write("README.md", &text).git(&["add", "--all"]);
            let (subject, body) = (
                content.marker("subject"),
                format!(
                    "{prefix}body\n\nAgent-Id: {prefix}agent\nModel-Id: {prefix}model\nCo-authored-by: {prefix}coauthor"
                ),
            );
            content.tree.git(&["commit", &author, "--message", &subject, "--message", &body]);
            content.tree.git(&["rev-parse", "HEAD"])
        };
        let text = content.marker("text");
        let ids = (commit(format!("# {text}\n")), commit(format!("# {text}\n\n{text}\n")));
        (content.first, content.tip) = ids;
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

    pub(super) fn file(&self) -> String {
        format!("{}/{}.md", self.marker("folder"), self.marker("file"))
    }

    /// Each field's marker, and the commits' ids.
    pub(super) fn markers(&self) -> Vec<String> {
        FIELDS.iter().map(|field| self.marker(field)).chain([self.first.clone(), self.tip.clone()]).collect()
    }
}
