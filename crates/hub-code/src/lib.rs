//! Turns the bytes of a file into something to read: text, highlighted lines, symbols, Markdown or a table.
//!
//! All HTML from this crate is safe to put in a page. Nothing here knows repos, users or SQL.

mod excerpt;
mod generated;
mod highlight;
mod language;
mod markdown;
pub mod outline;
mod styles;
mod table;
mod text;

pub use excerpt::{Colours, Decorations};
pub use generated::{has_generated_header, has_generated_name};
pub use highlight::{highlight_lines, highlight_linked_lines};
pub use language::Language;
pub use markdown::{
    Link, LinkRole, MAX_MARKDOWN_DEPTH, Mention, Reference, TooDeep, references, render_markdown,
    render_message,
};
pub use table::{Table, TableFormat};
pub use text::{MAX_LINE_CHARS, Text, decode, escape_into, shorten};
