//! The YAML that site generators read from the top of a file.

use std::borrow::Cow;

const DELIMITER: &str = "---";

/// Turns front matter into a block of code. Prose between two rules is left as it is.
pub(super) fn fenced(text: &str) -> Cow<'_, str> {
    let Some((yaml, body)) = split(text) else { return text.into() };
    let longest = yaml.split(|c| c != '~').map(str::len).max().unwrap_or(0);
    let fence = "~".repeat(longest + 3);
    format!("{fence}yaml\n{yaml}{fence}\n{body}").into()
}

fn split(text: &str) -> Option<(&str, &str)> {
    let (first, rest) = text.split_once('\n')?;
    if first.trim_end() != DELIMITER {
        return None;
    }
    let mut length = 0;
    let mut has_key = false;
    for line in rest.split_inclusive('\n') {
        let content = line.trim_end();
        if content == DELIMITER && has_key {
            return Some((rest.get(..length)?, rest.get(length + line.len()..)?));
        }
        // A rule has a blank line after it, and front matter seldom does.
        let is_gap = content.is_empty() && length > 0;
        let continues = has_key && (content.starts_with([' ', '\t', ']', '}']) || content.starts_with("- "));
        if !is_gap && !continues && !content.starts_with('#') {
            let key = content.split_once(": ").map(|(key, _)| key).or(content.strip_suffix(':'))?;
            has_key = key.starts_with(|c: char| c.is_alphanumeric() || "_$\"'".contains(c));
            if !has_key {
                return None;
            }
        }
        length += line.len();
    }
    None
}
