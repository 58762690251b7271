//! The one path that every command takes: read, authenticate, gate, handler, exit status.

use std::sync::Arc;

use hub_http::git::Protocol;
use hub_http::store::CONFIRMING_USER;
use hub_http::{Problem, Result, StatusCode};
use russh::server::Msg;
use russh::{Channel, ChannelMsg};
use tokio::sync::watch;

use crate::command::{Invocation, SHELL};
use crate::connection::{Login, person_behind};
use crate::exchange::Exchange;
use crate::server::{MAX_PER_PERSON, Shared};

struct Asked {
    line: Vec<u8>,
    protocol: Protocol,
}

pub(crate) async fn serve(
    shared: Arc<Shared>,
    login: Login,
    mut channel: Channel<Msg>,
    closed: watch::Receiver<()>,
) {
    let asked = tokio::time::timeout(shared.site.settings().stall, read_command(&mut channel)).await;
    let Ok(Some(Asked { line, protocol })) = asked else {
        channel.close().await.ok();
        return;
    };
    let mut exchange = Exchange::new(shared.site.clone(), channel, closed, protocol, login.clone());
    tokio::task::spawn_blocking(move || {
        let timing = shared.site.begin_timing();
        let invocation = Invocation::find(&shared.commands, &line);
        let outcome = run(&shared, &login, invocation.as_ref(), &mut exchange);
        let status = outcome.as_ref().map_or_else(Problem::status, |()| StatusCode::OK);
        let command = invocation.map(|invocation| invocation.command);
        let name = command.map(ToString::to_string);
        tracing::debug!(client = %login.client, command = name, status = status.as_u16(), "request");
        if let Some(timing) = timing {
            timing.finish(command, status);
        }
        exchange.end(outcome);
    });
}

/// Of the client's environment, only the version of git's protocol is read.
async fn read_command(channel: &mut Channel<Msg>) -> Option<Asked> {
    let mut protocol = Protocol::V0;
    loop {
        match channel.wait().await? {
            ChannelMsg::SetEnv { variable_name, variable_value, .. } if variable_name == "GIT_PROTOCOL" => {
                protocol = Protocol::from_parameters(Some(&variable_value));
            }
            ChannelMsg::Exec { command, .. } => return Some(Asked { line: command, protocol }),
            ChannelMsg::RequestShell { .. } => return Some(Asked { line: SHELL.into(), protocol }),
            _ => {}
        }
    }
}

fn run(
    shared: &Shared,
    login: &Login,
    invocation: Option<&Invocation<'_>>,
    exchange: &mut Exchange,
) -> Result<()> {
    let viewer = login.viewer(shared)?;
    let invocation = invocation.ok_or_else(|| {
        Problem::bad_request(
            "This hub serves only git's clone, fetch and push, and Git LFS. It runs no other command.",
        )
    })?;
    let _slot = shared.running.take(person_behind(&viewer)?).ok_or_else(|| {
        let detail =
            format!("The hub is at its limit of commands, which is {MAX_PER_PERSON} for one person.");
        Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail)
    })?;
    if let Some(handle) = viewer.handle()
        && viewer.has_unconfirmed_key()
        && !(invocation.command.name() == SHELL && login.user.starts_with(CONFIRMING_USER))
    {
        exchange.tell(&format!(
            "You are acting as the hub's account {handle}, which has added your key {} without confirming it.\n\
             If that account is yours, its Account page shows how to confirm the key. If not, put git@ in the address.",
            login.key.ssh_fingerprint()
        ));
    }
    exchange.take_permit()?;
    // The wait for the permit may have been long.
    shared.store.require_current(&viewer)?;
    invocation.run(&shared.store, &viewer, exchange)
}
