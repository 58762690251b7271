//! Turns the bytes of a file into something to read: text, highlighted lines, symbols, Markdown or a table.
//!
//! All HTML from this crate is safe to put in a page. Nothing here knows repos, users or SQL.

pub mod ci_file;
mod code_owners;
mod excerpt;
mod generated;
mod highlight;
mod language;
mod lfs;
mod markdown;
mod notebook;
pub mod outline;
mod resave;
mod styles;
mod table;
mod template;
mod terminal;
mod text;

pub use code_owners::CodeOwners;
pub use excerpt::{Colours, Decorations};
pub use generated::{has_generated_header, has_generated_name};
pub use highlight::{grammar_licences, highlight_lines, highlight_linked_lines};
pub use language::Language;
pub use lfs::LfsPointer;
pub use markdown::{
    Link, LinkRole, MAX_MARKDOWN_DEPTH, Mention, Reference, Resolver, Tasks, TooDeep, fragment_in_file,
    mentioned_handles, references, render_commit_message, render_markdown, render_message, suggestion,
};
pub use notebook::{RenderedNotebook, render_notebook};
pub use resave::{EditableText, Unencodable};
pub use table::{Table, TableFormat};
pub use template::Template;
pub use terminal::TerminalText;
pub use text::{MAX_LINE_CHARS, Text, decode, escape_into, shorten};
