//! Numbered source lines. A large file has too many for a template to loop over quickly.

use std::sync::Arc;

use hub_api::Readable;
use hub_api::code::blob::Text;
use hub_api::code::location::TreePath;
use hub_api::code::outline::{Destination, FileSymbols};
use hub_code::{Language, LfsPointer, escape_into, highlight_lines, highlight_linked_lines};
use hub_http::store::CacheKey;
use hub_http::{Problem, Result};

/// The HTML of each line.
pub(crate) struct Lines(Vec<String>);

impl Lines {
    /// Takes the content out of `text`, so that templates are not handed it twice.
    pub(crate) fn take(repo: &Readable, at: &TreePath, text: &mut Text) -> Result<Arc<Self>> {
        Self::linked(repo, at, &std::mem::take(&mut text.content), None)
    }

    pub(crate) fn linked(
        repo: &Readable,
        at: &TreePath,
        content: &str,
        names: Option<(&FileSymbols, Destination)>,
    ) -> Result<Arc<Self>> {
        let language = Language::for_display(&at.path.to_string(), content);
        let linking = names.map(|(symbols, destination)| {
            (at.href(repo, "blob"), at.revision.target, symbols.commit(), destination)
        });
        // A file in Git LFS is shown as its pointer until its content arrives.
        let is_pointer = LfsPointer::parse(content.as_bytes()).is_some();
        let detail = format!("{:?}", (language.map(Language::name), linking, is_pointer)).into();
        repo.cached(CacheKey { object: at.node.id, detail }, || {
            let links = names.map(|(symbols, destination)| symbols.links(repo, at, destination));
            let mut lines = highlight_linked_lines(content, language, &links.unwrap_or_default());
            lines.iter_mut().for_each(String::shrink_to_fit);
            let size = lines.iter().map(|line| line.capacity() + 2 * size_of::<String>()).sum();
            Ok::<_, Problem>((Self(lines), size))
        })
    }

    /// For text that is no git object, and so is not cached.
    pub(crate) fn of(name: &str, content: &str) -> Self {
        Self(highlight_lines(content, Language::for_display(name, content)))
    }

    pub(crate) fn all_rows(&self) -> String {
        self.rows(1, self.0.len())
    }

    /// Table rows for `count` lines, from line number `first`.
    pub(crate) fn rows(&self, first: usize, count: usize) -> String {
        let mut html = String::new();
        for (number, line) in (first..).zip(self.0.iter().skip(first.saturating_sub(1)).take(count)) {
            let number = number.to_string();
            // An empty cell would be dropped from copied text.
            let line = if line.is_empty() { "\n" } else { line };
            html.extend([
                "<tr id=\"L",
                &number,
                "\"><th><a href=\"#L",
                &number,
                "\">",
                &number,
                "</a></th><td>",
                line,
                "</td></tr>",
            ]);
        }
        html
    }
}

/// A link for each definition of a file.
pub(crate) fn outline(symbols: &FileSymbols) -> String {
    let mut html = String::new();
    for entry in symbols.entries() {
        let line = entry.line.to_string();
        let depth = entry.depth.min(2).to_string();
        html.extend([
            "<a href=\"#L",
            &line,
            "\" class=\"depth-",
            &depth,
            "\"><i class=\"kind ",
            entry.kind,
            "\"></i>",
        ]);
        escape_into(&mut html, &entry.name);
        html.push_str("</a>");
    }
    html
}
