//! Telling git what became of its push.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use bstr::BString;

use super::commands::{Commands, Framing, Verdict};
use crate::Result;
use crate::error::GitError;
use crate::protocol::pkt_line;

/// Proxies close a connection that stays silent while a large pack is checked.
const KEEP_ALIVE_EVERY: Duration = Duration::from_secs(5);
const MESSAGE_BAND: &[u8] = b"\x02";
const DATA_BAND: &[u8] = b"\x01";

pub(super) struct Refusal {
    /// The one ref at fault, if it was not the push as a whole.
    culprit: Option<BString>,
    reason: String,
}

impl Refusal {
    pub(super) fn of_push(reason: impl Into<String>) -> Self {
        Self { culprit: None, reason: reason.into() }
    }

    pub(super) fn of_ref(name: &BString, reason: impl Into<String>) -> Self {
        Self { culprit: Some(name.clone()), reason: reason.into() }
    }

    /// For a git that failed because of what the client sent.
    pub(super) fn in_gits_words(error: GitError) -> Self {
        match error {
            // This is the one message in which git gives an absolute path.
            GitError::Failed(message) if message.contains("Unable to create") => {
                GitError::Failed(message).into()
            }
            GitError::Failed(message) => {
                let line =
                    message.lines().find(|line| !line.starts_with("warning: ")).unwrap_or("git failed");
                let prefixes = ["fatal: ", "error: ", "prepare: "];
                Self::of_push(prefixes.iter().fold(line, |line, prefix| line.trim_start_matches(prefix)))
            }
            other => other.into(),
        }
    }
}

impl From<GitError> for Refusal {
    fn from(error: GitError) -> Self {
        tracing::error!(%error, "cannot store a push");
        Self::of_push(match error {
            GitError::DiskFull => "507: the hub's disk is full; try again once its operator has made room",
            GitError::Busy => "503: the repo stayed locked for too long; try again",
            _ => "500: the hub could not store the push; its log has the cause",
        })
    }
}

/// The status of each ref, and the advice of an accepted push, framed as the client asked.
pub(super) fn encode(commands: &Commands, outcome: &Result<String, Refusal>) -> Vec<u8> {
    let advice = outcome.as_deref().unwrap_or_default();
    let refusal = outcome.as_ref().err();
    let mut status = pkt_line::encode(b"unpack ok\n");
    for update in &commands.updates {
        let (verdict, end) = match refusal {
            None => ("ok ", "\n".to_owned()),
            Some(Refusal { culprit: Some(other), .. }) if *other != update.name => {
                ("ng ", format!(" a push is applied whole or not at all, and {other:.200} was refused\n"))
            }
            Some(Refusal { reason, .. }) => ("ng ", format!(" {reason}\n")),
        };
        status.extend(pkt_line::encode(&[verdict.as_bytes(), &update.name, end.as_bytes()].concat()));
    }
    for (name, verdict) in &commands.set_aside {
        let line = match verdict {
            Verdict::Unchanged => [b"ok ", name.as_slice(), b"\n"].concat(),
            Verdict::Refused(reason) => [b"ng ", name.as_slice(), b" ", reason.as_bytes(), b"\n"].concat(),
        };
        status.extend(pkt_line::encode(&line));
    }
    status.extend(pkt_line::FLUSH);
    match commands.framing {
        Framing::Silent => Vec::new(),
        Framing::Plain => status,
        Framing::SideBand => {
            let packets = status.chunks(pkt_line::MAX_PAYLOAD).flat_map(data_packet);
            let advice = advice
                .lines()
                .flat_map(|line| pkt_line::encode(&[MESSAGE_BAND, line.as_bytes(), b"\n"].concat()));
            advice.chain(packets).chain(pkt_line::FLUSH.iter().copied()).collect()
        }
    }
}

fn data_packet(data: &[u8]) -> Vec<u8> {
    pkt_line::encode(&[DATA_BAND, data].concat())
}

/// The response body of a push: keep-alive packets while it is applied, then its report.
pub struct PushResponse {
    framing: Framing,
    awaited: Option<Receiver<Vec<u8>>>,
    ready: Cursor<Vec<u8>>,
}

impl PushResponse {
    pub(super) fn working(framing: Framing, work: impl FnOnce() -> Vec<u8> + Send + 'static) -> Result<Self> {
        let (sender, receiver) = mpsc::channel();
        std::thread::Builder::new().name("push".into()).spawn(move || sender.send(work()))?;
        Ok(Self { framing, awaited: Some(receiver), ready: Cursor::default() })
    }
}

impl Read for PushResponse {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.ready.read(buffer)?;
            if count > 0 {
                return Ok(count);
            }
            let Some(receiver) = self.awaited.as_ref() else { return Ok(0) };
            match receiver.recv_timeout(KEEP_ALIVE_EVERY) {
                Ok(report) => {
                    self.ready = Cursor::new(report);
                    self.awaited = None;
                }
                Err(RecvTimeoutError::Timeout) if self.framing == Framing::SideBand => {
                    self.ready = Cursor::new(data_packet(b""));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(io::Error::other("the push ended abruptly"));
                }
            }
        }
    }
}
