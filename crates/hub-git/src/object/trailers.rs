//! The trailers by which a commit says who or what helped to write it. Anyone can write any of them.

use super::commit::Commit;

const MAX_TRAILERS: usize = 50;
const MAX_VALUE_CHARS: usize = 200;
/// For all of one commit's values. A page can show a thousand commits.
const MAX_TOTAL_BYTES: usize = 4 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrailerKind {
    CoAuthor,
    Agent,
    Model,
}

impl TrailerKind {
    pub const ALL: [Self; 3] = [Self::CoAuthor, Self::Agent, Self::Model];

    pub fn key(self) -> &'static str {
        match self {
            Self::CoAuthor => "Co-authored-by",
            Self::Agent => "Agent-Id",
            Self::Model => "Model-Id",
        }
    }
}

impl Commit {
    /// Each distinct trailer at the end of the message.
    pub fn trailers(&self) -> Vec<(TrailerKind, String)> {
        parse(&self.message)
    }

    /// The message up to the closing paragraphs that hold only trailers, and each of those trailers, of any key.
    pub fn text_and_trailers(&self) -> (&str, Vec<String>) {
        let mut text = self.message.as_str();
        let mut trailers = Vec::new();
        while let Some((before, paragraph)) = text.rsplit_once("\n\n") {
            // A line that begins with a space goes on from the one before.
            let unfolded = paragraph.replace("\n ", " ").replace("\n\t", " ");
            let found: Option<Vec<_>> = unfolded.lines().map(split).collect();
            // An address on a line of its own only looks like a trailer.
            let Some(found) = found.filter(|found| found.iter().all(|(_, value)| !value.starts_with("//")))
            else {
                break;
            };
            trailers.extend(found.into_iter().rev().map(|(key, value)| format!("{key}: {value}")));
            text = before.trim_end();
        }
        trailers.reverse();
        (text, trailers)
    }
}

/// A commit's body without the trailers that close it, for use as a proposal's text.
///
/// A last paragraph such as `Note: this is slow` has the shape of a trailer and is meant as prose. So a paragraph goes
/// only if one of its keys has a hyphen, as `Signed-off-by` and `Model-Id` do.
pub fn without_trailers(body: &str) -> &str {
    let mut text = body;
    loop {
        let trimmed = text.trim_end();
        let (before, paragraph) = trimmed.rsplit_once("\n\n").unwrap_or(("", trimmed));
        let unfolded = paragraph.replace("\n ", " ").replace("\n\t", " ");
        let found: Option<Vec<_>> = unfolded.lines().map(split).collect();
        if !found.is_some_and(|found| found.iter().any(|(key, _)| key.contains('-'))) {
            return text;
        }
        text = before;
    }
}

fn parse(message: &str) -> Vec<(TrailerKind, String)> {
    let lines: Vec<&str> = message.lines().skip(1).collect();
    // `git commit -m A -m B` makes a paragraph of each trailer, so those that end a message all count.
    let paragraphs = lines.rsplit(|line| line.trim().is_empty()).filter(|paragraph| !paragraph.is_empty());
    let mut closing: Vec<_> =
        paragraphs.take_while(|paragraph| paragraph.iter().any(|line| split(line).is_some())).collect();
    closing.reverse();
    let mut trailers: Vec<(TrailerKind, String)> = Vec::new();
    let mut size = 0;
    for (key, value) in closing.into_iter().flatten().filter_map(|line| split(line)) {
        let Some(kind) = TrailerKind::ALL.into_iter().find(|kind| kind.key().eq_ignore_ascii_case(key))
        else {
            continue;
        };
        let trailer: (_, String) =
            (kind, value.chars().filter(|c| !c.is_control()).take(MAX_VALUE_CHARS).collect());
        if trailers.len() < MAX_TRAILERS && size < MAX_TOTAL_BYTES && !trailers.contains(&trailer) {
            size += trailer.1.len();
            trailers.push(trailer);
        }
    }
    trailers
}

fn split(line: &str) -> Option<(&str, &str)> {
    let (key, value) = line.split_once(':').map(|(key, value)| (key.trim_end(), value.trim()))?;
    let is_token = !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    (is_token && !value.is_empty()).then_some((key, value))
}

#[cfg(test)]
mod tests {
    use super::TrailerKind::{Agent, CoAuthor, Model};
    use super::{parse, without_trailers};

    #[test]
    fn a_proposals_text_loses_closing_trailers_and_keeps_prose() {
        for (body, text) in [
            ("Model-Id: m\nAgent-Id: a\n", ""),
            ("Model-Id: m\n\nCo-authored-by: A\n <a@b>\nFixes: #1\n", ""),
            ("Why.\n\nSigned-off-by: A <a@b>\n", "Why."),
            ("Note: this is slow\n", "Note: this is slow\n"),
            ("Fixes: #1\n\nModel-Id: m", "Fixes: #1"),
            ("Model-Id: m\n\nProse comes last.", "Model-Id: m\n\nProse comes last."),
            ("    content-type: text/plain\n", "    content-type: text/plain\n"),
            ("", ""),
        ] {
            assert_eq!(without_trailers(body), text, "{body:?}");
        }
    }

    #[test]
    fn only_the_closing_paragraphs_count() {
        let message = "Model-Id: subject\n\nModel-Id: quoted\n\nProse.\n\nagent-id:bot\n \nMODEL-ID: m\0\nModel-Id: m\nCo-authored-by: A <a@b>";
        assert_eq!(
            parse(message),
            [(Agent, "bot".into()), (Model, "m".into()), (CoAuthor, "A <a@b>".into())]
        );
        assert_eq!(parse("Model-Id: subject"), []);
    }
}
