//! Commit messages, which are shown as they were typed, with links.

use super::mentions::{Link, Linker, Mention};
use crate::escape_into;

/// A commit's subject and body as HTML. Each mention that `find` knows is a link, and so is each web address.
pub fn render_commit_message(
    subject: &str,
    body: &str,
    find: impl FnMut(Mention<'_>) -> Option<Link>,
) -> (String, String) {
    let mut linker = Linker::new(find);
    let mut subject_html = String::new();
    write_line(&mut subject_html, subject, ["<code>", "</code>"], &mut linker);
    let mut body_html = String::new();
    for line in body.split_inclusive('\n') {
        write_line(&mut body_html, line.trim_end_matches(['\r', '\n']), ["`", "`"], &mut linker);
        if line.ends_with('\n') {
            body_html.push('\n');
        }
    }
    (subject_html, body_html)
}

/// What stands between backticks is code, and refers to nothing.
fn write_line(
    html: &mut String,
    line: &str,
    [open, close]: [&str; 2],
    linker: &mut Linker<impl FnMut(Mention<'_>) -> Option<Link>>,
) {
    let mut rest = line;
    while let Some((before, opened)) = rest.split_once('`')
        && let Some((code, after)) = opened.split_once('`')
    {
        write_prose(html, before, linker);
        html.push_str(open);
        escape_into(html, code);
        html.push_str(close);
        rest = after;
    }
    write_prose(html, rest, linker);
}

fn write_prose(html: &mut String, text: &str, linker: &mut Linker<impl FnMut(Mention<'_>) -> Option<Link>>) {
    let mut done = 0;
    for (start, _) in text.match_indices("http") {
        let Some(before) = text.get(done..start) else { continue };
        let Some(url) = text.get(start..).and_then(leading_url) else { continue };
        linker.write(html, before);
        html.push_str("<a href=\"");
        escape_into(html, url);
        html.push_str("\" rel=\"nofollow noopener noreferrer\">");
        escape_into(html, url);
        html.push_str("</a>");
        done = start + url.len();
    }
    linker.write(html, text.get(done..).unwrap_or_default());
}

/// The web address at the start of `text`, without the punctuation of the sentence around it.
fn leading_url(text: &str) -> Option<&str> {
    let host = text.strip_prefix("https://").or_else(|| text.strip_prefix("http://"))?;
    if !host.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        return None;
    }
    let url = text.split(|c: char| !c.is_ascii_graphic() || "<>\"".contains(c)).next()?;
    let has_brackets = url.contains('(');
    Some(url.trim_end_matches(|c| ".,:;!?']".contains(c) || (c == ')' && !has_brackets)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_keeps_its_text_and_gains_links() {
        let link = |_: Mention<'_>| Some(Link { href: "/to".into(), title: "t".into() });
        let body = "*<b>* `#2` @ada\r\n\n(https://a.example/#3?b&c). http:// `";
        let (subject, body) = render_commit_message("Fix `<a>` (#1)", body, link);
        assert_eq!(subject, r#"Fix <code>&lt;a&gt;</code> (<a href="/to" title="t">#1</a>)"#);
        assert_eq!(
            body,
            "*&lt;b&gt;* `#2` <a href=\"/to\" title=\"t\">@ada</a>\n\n(<a href=\"https://a.example/#3?b&amp;c\" \
             rel=\"nofollow noopener noreferrer\">https://a.example/#3?b&amp;c</a>). http:// `"
        );
    }
}
