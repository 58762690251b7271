//! A channel as a blocking handler sees it: input, output and a permit to run.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, Bytes};
use hub_http::git::{Protocol, PushSource};
use hub_http::store::SshKey;
use hub_http::{Origin, Problem, Result, Site, StatusCode, WorkPermit};
use russh::server::Msg;
use russh::{Channel, ChannelMsg, ChannelReadHalf, ChannelWriteHalf};
use tokio::runtime::Handle;
use tokio::sync::watch;

use crate::connection::Login;
use crate::pack::Pack;

/// Git keeps its connection open while a hook runs, such as the one that uploads LFS objects, and while it packs.
pub(crate) const LONGEST_PAUSE: Duration = Duration::from_secs(6 * 3600);
const CHUNK_BYTES: usize = 64 << 10;
const STDERR: u32 = 1;

/// What a handler knows of a command, and its way to the client.
pub struct Exchange {
    site: Arc<Site>,
    runtime: Handle,
    input: Option<Input>,
    output: ChannelWriteHalf<Msg>,
    closed: watch::Receiver<()>,
    permit: Option<WorkPermit>,
    protocol: Protocol,
    login: Login,
}

struct Input {
    runtime: Handle,
    messages: ChannelReadHalf,
    current: Bytes,
    has_ended: bool,
    stall: Duration,
}

impl Exchange {
    pub(crate) fn new(
        site: Arc<Site>,
        channel: Channel<Msg>,
        closed: watch::Receiver<()>,
        protocol: Protocol,
        login: Login,
    ) -> Self {
        let (messages, output) = channel.split();
        let runtime = Handle::current();
        let stall = site.settings().stall;
        let input =
            Input { runtime: runtime.clone(), messages, current: Bytes::new(), has_ended: false, stall };
        Self { site, runtime, input: Some(input), output, closed, permit: None, protocol, login }
    }

    pub fn origin(&self) -> &Origin {
        self.site.origin()
    }

    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// The user name that the client gave.
    pub fn user(&self) -> &str {
        &self.login.user
    }

    pub fn key(&self) -> &SshKey {
        &self.login.key
    }

    /// For reading on another thread, while this one writes.
    pub fn take_input(&mut self) -> Box<dyn Read + Send> {
        match self.input.take() {
            Some(input) => Box::new(input),
            None => Box::new(io::empty()),
        }
    }

    /// Writes all of it to the client's standard output, as it comes.
    pub fn send(&mut self, mut content: impl Read) -> Result<()> {
        let mut chunk = vec![0; CHUNK_BYTES];
        loop {
            match content.read(&mut chunk).map_err(Problem::internal)? {
                0 => return Ok(()),
                count => self.deliver(self.output.data_bytes(chunk.split_at(count).0.to_vec()))?,
            }
        }
    }

    /// A line on the client's standard error, which git shows.
    pub fn tell(&mut self, line: &str) {
        self.deliver(self.output.extended_data_bytes(STDERR, format!("{line}\n"))).ok();
    }

    /// Returns whether there is more to read. Others have the permit meanwhile.
    pub fn wait_for_input(&mut self) -> Result<bool> {
        let Some(input) = &mut self.input else { return Ok(false) };
        if input.current.is_empty() {
            self.permit = None;
            input.fill(LONGEST_PAUSE).map_err(|_| gone())?;
        }
        let has_more = !input.current.is_empty();
        self.take_permit()?;
        Ok(has_more)
    }

    pub(crate) fn take_permit(&mut self) -> Result<()> {
        if self.permit.is_none() {
            self.permit = Some(self.runtime.block_on(self.site.transfer_permit())?);
        }
        Ok(())
    }

    pub(crate) fn end(mut self, outcome: Result<()>) {
        self.permit = None;
        // Unread input would hold up the whole connection.
        self.input = None;
        if let Err(problem) = &outcome {
            self.tell(problem.detail());
        }
        self.deliver(async {
            self.output.exit_status(outcome.is_err().into()).await?;
            self.output.eof().await?;
            self.output.close().await
        })
        .ok();
    }

    /// Fails if the client leaves, or takes nothing for too long.
    fn deliver(&self, sending: impl Future<Output = Result<(), russh::Error>>) -> Result<()> {
        let mut closed = self.closed.clone();
        self.runtime.block_on(async {
            tokio::select! {
                sent = tokio::time::timeout(self.site.settings().stall, sending) => {
                    if matches!(sent, Ok(Ok(()))) { Ok(()) } else { Err(gone()) }
                }
                _ = closed.changed() => Err(gone()),
            }
        })
    }
}

fn gone() -> Problem {
    Problem::new(StatusCode::REQUEST_TIMEOUT, "The connection was closed, or was silent for too long.")
}

impl Read for Exchange {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.as_mut().map_or(Ok(0), |input| input.read(buffer))
    }
}

/// The client keeps its side open while it waits for the report, so nothing here waits for the end of the input.
impl PushSource for Exchange {
    fn pack(&mut self) -> Box<dyn Read + '_> {
        match self.wait_for_input() {
            Ok(_) => Box::new(Pack::new(self)),
            Err(problem) => {
                self.tell(problem.detail());
                self.input = None;
                Box::new(io::empty())
            }
        }
    }

    fn without_pack(&mut self) -> Box<dyn Read + '_> {
        Box::new(io::empty())
    }
}

impl Input {
    /// Leaves `current` empty only at the end. After a timeout the input has ended too.
    fn fill(&mut self, patience: Duration) -> io::Result<()> {
        let Self { runtime, messages, current, has_ended, .. } = self;
        while current.is_empty() && !*has_ended {
            match runtime.block_on(async { tokio::time::timeout(patience, messages.wait()).await }) {
                Ok(Some(ChannelMsg::Data { data })) => *current = data,
                Ok(Some(ChannelMsg::Eof | ChannelMsg::Close) | None) => *has_ended = true,
                Ok(Some(_)) => {}
                Err(_) => {
                    *has_ended = true;
                    let why = format!("nothing came within the limit of {} s", patience.as_secs());
                    return Err(io::Error::new(io::ErrorKind::TimedOut, why));
                }
            }
        }
        Ok(())
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill(self.stall)?;
        (&mut self.current).reader().read(buffer)
    }
}
