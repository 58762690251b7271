//! Listing and searching threads, through an index of terms that both databases keep alike.

use std::collections::BTreeSet;

use diesel::dsl::exists;
use diesel::prelude::*;
use diesel::sql_types::Text;
use hub_policy::class::Read;

use super::{Number, Thread, ThreadKind, ThreadState};
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::{events, thread_terms, threads};
use crate::db::values::count;
use crate::error::{Result, StoreError};
use crate::repo::actors::key_of;

const MAX_WORD_CHARS: usize = 40;
/// Of one body or comment. Only a pasted log has more.
const MAX_WORDS_PER_TEXT: usize = 5000;
const MAX_WORDS_PER_THREAD: usize = 50_000;
const COMMENTS_PER_QUERY: i64 = 32;
const MAX_CONDITIONS: usize = 100;
/// A term with no more rows than this is read whole. A commoner one is soon met by walking down the list.
const RARE_TERM_ROWS: usize = 1000;

/// A thread must match every part.
#[derive(Default)]
pub struct ThreadFilter {
    pub state: Option<ThreadState>,
    /// Each word must begin some word of the title, the text or a comment.
    pub text: String,
    pub labels: Vec<String>,
    pub author: Option<String>,
    pub assignee: Option<String>,
    /// Whose review is requested.
    pub reviewer: Option<String>,
    /// Its title.
    pub milestone: Option<String>,
}

impl RepoHandle<Read> {
    /// The newest first, from below the number `before`.
    pub fn threads(
        &self,
        kind: ThreadKind,
        filter: &ThreadFilter,
        before: Option<Number>,
        limit: usize,
    ) -> Result<Vec<Thread>> {
        let repo = self.id.as_str();
        let ranges = filter.ranges()?;
        self.store.db().load(|conn| {
            let mut query = threads::table
                .filter(threads::repo_id.eq(repo).and(threads::kind.eq(kind.as_str())))
                .filter(threads::number.lt(before.unwrap_or(Number::MAX)))
                .select(threads::number)
                .into_boxed();
            if let Some(state) = filter.state {
                query = query.filter(threads::state.eq(state.as_str()));
            }
            if let Some(title) = &filter.milestone {
                let milestone = super::milestones::number_of(conn, &self.id, title)?;
                query = query.filter(threads::milestone.eq(milestone.unwrap_or(0)));
            }
            let mut candidates =
                filter.reviewer.as_ref().map(|handle| self.awaiting_review_by(conn, handle)).transpose()?;
            for [first, last] in &ranges {
                let rows = thread_terms::table
                    .filter(thread_terms::repo_id.eq(repo).and(thread_terms::term.between(first, last)));
                let found: Vec<Number> =
                    rows.select(thread_terms::number).limit(count(RARE_TERM_ROWS + 1)).load(conn)?;
                if found.len() > RARE_TERM_ROWS {
                    query = query.filter(exists(rows.filter(thread_terms::number.eq(threads::number))));
                } else {
                    let is_candidate =
                        |number: &Number| candidates.as_ref().is_none_or(|known| known.contains(number));
                    candidates = Some(found.into_iter().filter(is_candidate).collect());
                }
            }
            if let Some(candidates) = candidates {
                query = query.filter(threads::number.eq_any(candidates));
            }
            let numbers = query.order(threads::number.desc()).limit(count(limit)).load(conn)?;
            Thread::load_all(conn, &self.id, &numbers)
        })
    }
}

impl ThreadFilter {
    /// For each condition, the first and last term that meets it.
    fn ranges(&self) -> Result<Vec<[String; 2]>> {
        let people = [("author", &self.author), ("assignee", &self.assignee)];
        let people =
            people.into_iter().filter_map(|(role, handle)| Some(person_term(role, handle.as_deref()?)));
        let exact =
            self.labels.iter().map(|name| label_term(name)).chain(people).map(|term| [term.clone(), term]);
        let prefixes =
            words(&self.text).into_iter().map(|word| [word.clone(), format!("{word}{}", char::MAX)]);
        let ranges: Vec<_> = exact.chain(prefixes).collect();
        if ranges.len() > MAX_CONDITIONS {
            return Err(StoreError::Invalid(format!(
                "A search takes at most {MAX_CONDITIONS} words and labels."
            )));
        }
        Ok(ranges)
    }
}

/// The words that a thread gains and loses by one change. Finding them reads its texts, so that is done before
/// the transaction, under the repo's lock.
#[derive(Default)]
pub(crate) struct WordChanges {
    added: BTreeSet<String>,
    removed: BTreeSet<String>,
}

/// A text of a thread as it is about to be.
#[derive(Clone, Copy)]
pub(super) enum Rewrite<'a> {
    Opening { title: &'a str, body: Option<&'a str> },
    Comment { position: Number, body: &'a str },
}

impl WordChanges {
    pub(super) fn of_new_thread(title: &str, body: &str) -> Self {
        Self { added: &words(title) | &words(body), removed: BTreeSet::new() }
    }
}

impl RepoWriter {
    pub(crate) fn words_of_new_comments(&self, number: Number, texts: &[&str]) -> Result<WordChanges> {
        if texts.iter().all(|text| text.is_empty()) {
            return Ok(WordChanges::default());
        }
        let present = self.indexed_words(number)?;
        let mut added = BTreeSet::new();
        for text in texts {
            if present.len() + added.len() < MAX_WORDS_PER_THREAD {
                added.extend(&words(text) - &present);
            }
        }
        Ok(WordChanges { added, removed: BTreeSet::new() })
    }

    /// A word goes only if no other text has it, so this reads them all.
    pub(super) fn words_after(&self, thread: &Thread, rewrite: Rewrite<'_>) -> Result<WordChanges> {
        let number = thread.number;
        let stored_body = self.store.db().read(|conn| super::body(conn, &self.repo, number))?;
        let (title, body) = match rewrite {
            Rewrite::Opening { title, body } => (title, body.unwrap_or(&stored_body)),
            Rewrite::Comment { .. } => (thread.title.as_str(), stored_body.as_str()),
        };
        let mut wanted = WordChanges::of_new_thread(title, body).added;
        wanted.insert(number.to_string());
        let mut after = 0;
        while wanted.len() < MAX_WORDS_PER_THREAD {
            let batch = events::table
                .filter(events::repo_id.eq(self.repo.as_str()).and(events::number.eq(number)))
                .filter(events::position.gt(after).and(events::body.ne("")))
                .order(events::position)
                .limit(COMMENTS_PER_QUERY)
                .select((events::position, events::body));
            let comments: Vec<(Number, String)> = self.store.db().read(|conn| batch.load(conn))?;
            let Some((last, _)) = comments.last() else { break };
            after = *last;
            for (at, stored) in &comments {
                let text = match rewrite {
                    Rewrite::Comment { position, body } if position == *at => body,
                    _ => stored,
                };
                if wanted.len() < MAX_WORDS_PER_THREAD {
                    wanted.extend(words(text));
                }
            }
        }
        let present = self.indexed_words(number)?;
        Ok(WordChanges { added: &wanted - &present, removed: &present - &wanted })
    }

    pub(crate) fn index_words(&self, conn: &mut Conn, number: Number, changes: &WordChanges) -> Result<()> {
        for term in &changes.removed {
            diesel::delete(thread_terms::table.find((self.repo.as_str(), term, number))).execute(conn)?;
        }
        self.insert_terms(conn, number, changes.added.iter())
    }

    /// A thread is found by its number too.
    pub(super) fn index_new_thread(
        &self,
        conn: &mut Conn,
        number: Number,
        words: &WordChanges,
    ) -> Result<()> {
        let own_number = BTreeSet::from([number.to_string()]);
        self.insert_terms(conn, number, words.added.union(&own_number))
    }

    /// Makes the index agree with the thread's labels, assignees and author.
    pub(super) fn index_facets(&self, conn: &mut Conn, kind: ThreadKind, number: Number) -> Result<()> {
        let thread = Thread::load(conn, &self.repo, kind, number)?;
        let mut wanted = BTreeSet::from([person_term("author", thread.author.handle.as_str())]);
        wanted.extend(thread.labels.iter().map(|name| label_term(name)));
        wanted.extend(thread.assignees.iter().map(|actor| person_term("assignee", actor.handle.as_str())));
        let facets = self.terms_of(number).filter(thread_terms::term.between(":", ";"));
        let present = BTreeSet::from_iter(facets.load::<String>(conn)?);
        self.index_words(
            conn,
            number,
            &WordChanges { added: &wanted - &present, removed: &present - &wanted },
        )
    }

    fn indexed_words(&self, number: Number) -> Result<BTreeSet<String>> {
        let terms: Vec<String> = self.store.db().read(|conn| self.terms_of(number).load(conn))?;
        Ok(terms.into_iter().filter(|term| !term.starts_with(':')).collect())
    }

    fn terms_of(&self, number: Number) -> thread_terms::BoxedQuery<'_, <Conn as Connection>::Backend, Text> {
        let own = thread_terms::repo_id.eq(self.repo.as_str()).and(thread_terms::number.eq(number));
        thread_terms::table.filter(own).select(thread_terms::term).into_boxed()
    }

    fn insert_terms<'a>(
        &self,
        conn: &mut Conn,
        number: Number,
        terms: impl Iterator<Item = &'a String>,
    ) -> Result<()> {
        use thread_terms::dsl;
        for term in terms {
            let row = (dsl::repo_id.eq(self.repo.as_str()), dsl::term.eq(term), dsl::number.eq(number));
            diesel::insert_into(dsl::thread_terms).values(row).execute(conn)?;
        }
        Ok(())
    }
}

/// No word begins with a colon.
pub(super) fn label_term(name: &str) -> String {
    format!(":label:{}", name.trim().to_lowercase().replace('\0', ""))
}

fn person_term(role: &str, handle: &str) -> String {
    format!(":{role}:{}", key_of(handle))
}

/// Runs of letters and digits, in lower case. In scripts that put no space between words, each character
/// begins a word of two.
fn words(text: &str) -> BTreeSet<String> {
    let is_unspaced =
        |c: &char| matches!(c, '\u{e00}'..='\u{eff}' | '\u{2e80}'..='\u{9fff}' | '\u{f900}'..='\u{faff}');
    let mut words = BTreeSet::new();
    for run in text.to_lowercase().split(|c: char| !c.is_alphanumeric()) {
        let run: Vec<char> = run.chars().collect();
        for part in run.chunk_by(|a, b| is_unspaced(a) == is_unspaced(b)) {
            let (starts, length) =
                if part.iter().any(is_unspaced) { (part.len(), 2) } else { (1, MAX_WORD_CHARS) };
            for rest in (0..starts).filter_map(|start| part.get(start..)) {
                if words.len() == MAX_WORDS_PER_TEXT {
                    return words;
                }
                words.insert(rest.iter().take(length).collect());
            }
        }
    }
    words
}

#[cfg(test)]
mod tests {
    #[test]
    fn words_are_found_with_and_without_spaces() {
        let found = Vec::from_iter(super::words("Größe: read_to_end(), v2 修复崩溃in"));
        assert_eq!(found, ["end", "größe", "in", "read", "to", "v2", "修复", "复崩", "崩溃", "溃"]);
    }
}
