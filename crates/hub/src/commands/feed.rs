//! Printing a repo's events or an inbox's news as they come.

use std::time::Duration;

use anyhow::Result;
use hub_http::encode_component;
use serde::de::DeserializeOwned;

use crate::client::responses::{List, LoggedEvent, Typed};
use crate::client::{Client, Refused};
use crate::ui::output::Output;

/// Less than proxies usually let a request take.
pub(crate) const WAIT_SECONDS: u32 = 50;
pub(crate) const RETRY_AFTER: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Go on waiting for more, through restarts of the hub, until access ends
    #[arg(long, short)]
    follow: bool,
    /// Start after the item that --json printed this cursor with [default: the beginning, or with --follow `now`]
    #[arg(long)]
    cursor: Option<String>,
}

impl Args {
    pub(crate) fn print<T: DeserializeOwned>(
        self,
        client: &Client,
        output: Output,
        path: &str,
        line: impl Fn(&T) -> String,
    ) -> Result<()> {
        let mut cursor =
            self.cursor.unwrap_or_else(|| if self.follow { "now".into() } else { String::new() });
        let mut wait = 0;
        loop {
            let query = format!("?limit=1000&wait={wait}&cursor={}", encode_component(cursor.as_bytes()));
            let page = match client.get::<List<Typed<T>>>(&format!("{path}{query}")) {
                Ok(page) => page,
                // The first request has shown that the hub is there.
                Err(error) if wait > 0 && Refused::is_passing(&error) => {
                    std::thread::sleep(RETRY_AFTER);
                    continue;
                }
                Err(error) => return Err(error),
            };
            page.items.iter().try_for_each(|item| output.show_line(&item.json, line(item)))?;
            cursor = page.next_cursor.clone().unwrap_or_default();
            match self.follow {
                true => wait = WAIT_SECONDS,
                false if page.items.is_empty() => return Ok(()),
                false => {}
            }
        }
    }
}

pub(crate) fn event_line(event: &LoggedEvent) -> String {
    let subject = match (event.number, &event.tag) {
        _ if let Some(commit) = &event.commit => {
            let proposal = event.number.map(|number| format!("#{number}"));
            Vec::from_iter(event.check.iter().chain([commit]).chain(&proposal).map(String::as_str)).join(" ")
        }
        (Some(number), _) => format!("#{number} {}", event.title.as_deref().unwrap_or_default()),
        (_, Some(tag)) => tag.clone(),
        _ => Vec::from_iter(event.refs.iter().map(|moved| moved.name.as_str())).join(" "),
    };
    format!("{}  {}  {} {}  {subject}", event.created_at, event.actor.handle, event.kind, event.action)
}
