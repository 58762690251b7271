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
    /// In lower case.
    seen_trailers: HashSet<String>,
}

impl<'a> Squash<'a> {
    pub(super) fn new(title: &'a str, number: Number) -> Self {
        let text = format!("{title} (#{number})\n");
        Self { title, author: None, text, trailers: String::new(), seen_trailers: HashSet::new() }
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

    pub(super) fn add_trailer(&mut self, trailer: &str) {
        if self.trailers.len() + trailer.len() < MAX_TRAILER_BYTES
            && self.seen_trailers.insert(trailer.to_lowercase())
        {
            self.trailers += &format!("{trailer}\n");
        }
    }

    /// The first commit's author, if any has one, and the message.
    pub(super) fn finish(self) -> (Option<String>, String) {
        (self.author, format!("{}\n\n{}", self.text.trim_end(), self.trailers))
    }
}
