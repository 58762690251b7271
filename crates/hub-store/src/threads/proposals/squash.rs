//! The author and message of a squash, which keep the credit and the words of every commit in it.

use std::collections::HashSet;

use hub_git::model::{Commit, TrailerKind};

use crate::threads::Number;

/// Pages read the first MiB of a message, and the trailers come last. Past this, only subjects are kept.
const MAX_TEXT_BYTES: usize = 256 << 10;
const MAX_TRAILER_BYTES: usize = 128 << 10;
const MAX_LINE_CHARS: usize = 100;
const MAX_PERSON_CHARS: usize = 200;

pub(super) struct Squash<'a> {
    title: &'a str,
    author: Option<String>,
    text: String,
    trailers: String,
    /// The trailers that the hub vouches for. No edit of the message drops them.
    agents: Vec<String>,
    /// In lower case.
    seen_trailers: HashSet<String>,
}

impl<'a> Squash<'a> {
    pub(super) fn new(title: &'a str, number: Number) -> Self {
        let text = format!("{title} (#{number})\n");
        Self {
            title,
            author: None,
            text,
            trailers: String::new(),
            agents: Vec::new(),
            seen_trailers: HashSet::new(),
        }
    }

    /// Call it for each commit, oldest first.
    pub(super) fn add(&mut self, commit: &Commit) {
        let clean = |text: &str| format!("{text:.MAX_PERSON_CHARS$}").replace(['<', '>', '\0'], "");
        let author = format!("{} <{}>", clean(&commit.author.name), clean(&commit.author.email));
        if !commit.author.name.is_empty() && *self.author.get_or_insert_with(|| author.clone()) != author {
            self.add_trailer(&format!("{}: {author}", TrailerKind::CoAuthor.key()));
        }

        // Git takes only a message's last paragraph for trailers, so each commit's are moved there.
        let (text, trailers) = commit.text_and_trailers();
        let amid_prose =
            commit.trailers().into_iter().map(|(kind, value)| format!("{}: {value}", kind.key()));
        for trailer in trailers.into_iter().chain(amid_prose) {
            self.add_trailer(&trailer);
        }

        let (subject, body) = text.split_once('\n').unwrap_or((text, ""));
        if self.text.len() + text.len() > MAX_TEXT_BYTES {
            self.text += &format!("\n* {subject:.MAX_LINE_CHARS$}\n");
        } else if subject == self.title {
            self.text.extend((!body.is_empty()).then(|| format!("\n{}\n", body.trim_start_matches('\n'))));
        } else if body.trim_start_matches('\n').starts_with([' ', '\t']) {
            // Under a list item, an indented block would read as prose, and a `Fixes` in it would act.
            self.text += &format!("\n{text}\n");
        } else {
            self.text += &format!("\n* {text}\n");
        }
    }

    pub(super) fn add_agent(&mut self, handle: &str) {
        let trailer = format!("{}: {handle}", TrailerKind::Agent.key());
        self.add_trailer(&trailer);
        self.agents.push(trailer);
    }

    fn add_trailer(&mut self, trailer: &str) {
        if self.trailers.len() + trailer.len() < MAX_TRAILER_BYTES
            && self.seen_trailers.insert(trailer.to_lowercase())
        {
            self.trailers += &format!("{trailer}\n");
        }
    }

    /// The first commit's author, if any has one, and the message.
    pub(super) fn finish(self, edited: Option<&str>) -> (Option<String>, String) {
        let Some(edited) = edited.map(str::trim) else {
            return (self.author, format!("{}\n\n{}", self.text.trim_end(), self.trailers));
        };
        let last_paragraph = edited.rsplit_once("\n\n").map_or("", |(_, last)| last);
        let is_trailer = |line: &str| line.split_once(": ").is_some_and(|(key, _)| !key.contains(' '));
        let ends_in_trailers = !last_paragraph.is_empty() && last_paragraph.lines().all(is_trailer);
        let is_kept = |agent: &String| ends_in_trailers && last_paragraph.lines().any(|line| line == agent);
        let missing = Vec::from_iter(self.agents.into_iter().filter(|agent| !is_kept(agent))).join("\n");
        (self.author, [edited, if ends_in_trailers { "\n" } else { "\n\n" }, &missing].concat())
    }
}
