//! The list of tools. Each is a type for its arguments, whose comments are what the model reads.

mod checks;
mod code;
mod news;
mod proposals;
mod review;
mod symbols;
mod threads;

use anyhow::{Result, anyhow, bail};
use rmcp::model::{self, JsonObject, ToolAnnotations};
use rmcp::schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::Value;

use self::Effect::{Adds, Changes, Reads, Waits};
use super::answer::{Answer, Cursor};
use super::call::Standing::{Anonymous, SignedIn, TakesPart, Writes};
use super::call::{Call, Feed, Session, Standing};
use super::schema;

static TOOLS: [Entry; 16] = [
    Entry::of::<news::Inbox>("inbox", SignedIn, Effect::MarksRead),
    Entry::of::<code::Search>("search", Anonymous, Reads),
    Entry::of::<code::ReadFile>("read_file", Anonymous, Reads),
    Entry::of::<symbols::ReadSymbol>("read_symbol", Anonymous, Reads),
    Entry::of::<symbols::Impact>("impact", Anonymous, Reads),
    Entry::of::<threads::ReadIssue>("read_issue", Anonymous, Reads),
    Entry::of::<threads::ReadProposal>("read_proposal", Anonymous, Reads),
    Entry::of::<review::ReadDiff>("read_diff", Anonymous, Reads),
    Entry::of::<review::ReviewThreads>("review_threads", Anonymous, Reads),
    Entry::of::<checks::CheckLog>("check_log", Anonymous, Reads),
    Entry::of::<news::WaitForEvent>("wait_for_event", Anonymous, Waits),
    Entry::of::<review::Comment>("comment", TakesPart, Adds),
    Entry::of::<review::Reply>("reply", TakesPart, Adds),
    Entry::of::<proposals::Open>("open_proposal", Writes, Adds),
    Entry::of::<proposals::Update>("update_proposal", TakesPart, Changes),
    Entry::of::<proposals::Merge>("merge_proposal", Writes, Changes),
];

trait Tool: DeserializeOwned + JsonSchema {
    fn run(self, call: &Call<'_>) -> Result<Answer>;
}

pub(super) struct Entry {
    name: &'static str,
    /// This only keeps the list short. The hub decides what a call may do.
    offered_from: Standing,
    effect: Effect,
    schema: fn() -> JsonObject,
    run: fn(JsonObject, &Call<'_>) -> Result<Answer>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    Reads,
    /// It reads, and may change the caller's own inbox.
    MarksRead,
    Waits,
    Adds,
    Changes,
}

pub(super) fn offered_to(standing: Standing) -> Vec<model::Tool> {
    TOOLS.iter().filter(|tool| tool.offered_from <= standing).map(Entry::describe).collect()
}

pub(super) fn named(name: &str) -> Option<&'static Entry> {
    TOOLS.iter().find(|tool| tool.name == name)
}

impl Entry {
    const fn of<T: Tool>(name: &'static str, offered_from: Standing, effect: Effect) -> Self {
        Self { name, offered_from, effect, schema: schema::of::<T>, run: parse_and_run::<T> }
    }

    fn describe(&self) -> model::Tool {
        let mut schema = (self.schema)();
        let description = schema.remove("description").unwrap_or_default();
        schema::add_text_property(&mut schema, "repo", "OWNER/NAME, if not the current one");
        if matches!(self.effect, Reads | Effect::MarksRead) {
            schema::add_text_property(&mut schema, "cursor", "From the last answer");
        }
        let annotations = match self.effect {
            Reads | Waits => ToolAnnotations::new().read_only(true),
            effect => ToolAnnotations::new().destructive(effect == Changes),
        };
        model::Tool::new(self.name, description.as_str().unwrap_or_default().to_owned(), schema)
            .with_annotations(annotations)
    }

    pub(super) fn call(
        &self,
        session: &Session,
        mut arguments: JsonObject,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<String> {
        let named_repo = take_text(&mut arguments, "repo")?;
        let cursor: Cursor =
            take_text(&mut arguments, "cursor")?.map(|text| text.parse()).transpose()?.unwrap_or_default();
        if !session.client.is_anonymous() {
            session.follow(Feed::Inbox)?;
        }
        (self.run)(arguments, &Call { session, named_repo, page: &cursor.page, is_cancelled })?.page(&cursor)
    }
}

fn parse_and_run<T: Tool>(mut arguments: JsonObject, call: &Call<'_>) -> Result<Answer> {
    arguments.retain(|_, value| !value.is_null());
    let tool: T = serde_path_to_error::deserialize(Value::Object(arguments))
        .map_err(|error| anyhow!("Correct the arguments: {error}"))?;
    tool.run(call)
}

fn take_text(arguments: &mut JsonObject, name: &str) -> Result<Option<String>> {
    match arguments.remove(name) {
        None | Some(Value::Null) => Ok(None),
        Some(Value::String(text)) => Ok(Some(text).filter(|text| !text.is_empty())),
        Some(_) => bail!("Correct the arguments: `{name}` must be a string."),
    }
}

/// Lines with their numbers, of which the first is `first`.
fn numbered<'a>(first: usize, lines: impl Iterator<Item = &'a str>) -> String {
    lines.zip(first..).map(|(line, number)| format!("{number}\t{line}\n")).collect()
}
