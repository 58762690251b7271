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
pub use highlight::{highlight_lines, highlight_linked_lines};
pub use language::Language;
pub use lfs::LfsPointer;
pub use markdown::{
    Link, LinkRole, MAX_MARKDOWN_DEPTH, Mention, Reference, Tasks, TooDeep, mentioned_handles, references,
    render_markdown, render_message, suggestion,
};
pub use resave::{EditableText, Unencodable};
pub use table::{Table, TableFormat};
pub use template::Template;
pub use terminal::TerminalText;
pub use text::{MAX_LINE_CHARS, Text, decode, escape_into, shorten};
