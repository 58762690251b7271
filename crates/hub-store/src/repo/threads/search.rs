//! Listing and searching threads, through an index of terms that both databases keep alike.

use std::collections::BTreeSet;

use diesel::dsl::exists;
use diesel::prelude::*;
use hub_policy::class::Read;

use super::{Number, Thread, ThreadKind, ThreadState};
use crate::db::Conn;
use crate::error::{Result, StoreError};
use crate::repo::actors::key_of;
use crate::repo::{Editor, RepoHandle};
use crate::schema::{events, thread_terms, threads};
use crate::values::count;

const MAX_WORD_CHARS: usize = 40;
/// Of one body or comment. Only a pasted log has more.
const MAX_WORDS_PER_TEXT: usize = 5000;
const MAX_WORDS_PER_THREAD: usize = 50_000;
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
        let (repo, ranges) = (self.id.as_str(), filter.ranges()?);
        self.store.db().load(|conn| {
            let mut query = threads::table
                .filter(threads::repo_id.eq(repo).and(threads::kind.eq(kind.as_str())))
                .filter(threads::number.lt(before.unwrap_or(Number::MAX)))
                .select(threads::number)
                .into_boxed();
            if let Some(state) = filter.state {
                query = query.filter(threads::state.eq(state.as_str()));
            }
            let mut candidates: Option<BTreeSet<Number>> = None;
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

impl Editor {
    /// Makes the index agree with all that the thread now holds.
    pub(super) fn index(&self, conn: &mut Conn, kind: ThreadKind, number: Number) -> Result<()> {
        let (repo, thread) = (self.repo.as_str(), Thread::load(conn, &self.repo, kind, number)?);
        let comments = events::table.filter(events::repo_id.eq(repo).and(events::number.eq(number)));
        let mut texts: Vec<String> = comments.order(events::position).select(events::body).load(conn)?;
        texts.splice(..0, [format!("{number} {}", thread.title), super::body(conn, &self.repo, number)?]);

        let mut wanted = BTreeSet::new();
        for text in &texts {
            if wanted.len() < MAX_WORDS_PER_THREAD {
                wanted.extend(words(text));
            }
        }
        wanted.extend(thread.labels.iter().map(|name| label_term(name)));
        wanted.extend(thread.assignees.iter().map(|actor| person_term("assignee", actor.handle.as_str())));
        wanted.insert(person_term("author", thread.author.handle.as_str()));

        let present = self.terms(conn, number)?;
        for term in present.difference(&wanted) {
            diesel::delete(thread_terms::table.find((repo, term, number))).execute(conn)?;
        }
        self.insert_terms(conn, number, wanted.difference(&present))
    }

    /// For a new comment, which takes no word away.
    pub(super) fn index_also(&self, conn: &mut Conn, number: Number, text: &str) -> Result<()> {
        let present = self.terms(conn, number)?;
        self.insert_terms(
            conn,
            number,
            words(text).difference(&present).filter(|_| present.len() < MAX_WORDS_PER_THREAD),
        )
    }

    fn terms(&self, conn: &mut Conn, number: Number) -> QueryResult<BTreeSet<String>> {
        let own = thread_terms::repo_id.eq(self.repo.as_str()).and(thread_terms::number.eq(number));
        Ok(thread_terms::table
            .filter(own)
            .select(thread_terms::term)
            .load::<String>(conn)?
            .into_iter()
            .collect())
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
