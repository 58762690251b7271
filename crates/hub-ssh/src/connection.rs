//! One client: proving its key, and opening channels. Whatever is not named here is refused.

use std::borrow::Cow;
use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use hub_http::Problem;
use hub_store::Credential;
use hub_store::gated::{SshKey, StoreError, Viewer};
use russh::keys::{Algorithm, PublicKey};
use russh::server::{
    Auth, ChannelOpenHandle, Handler, Msg, PublicKeyOffer, Response, Session, VerifiedPublicKey,
};
use russh::{Channel, ChannelId, Error, MethodKind, MethodSet, Pty};
use tokio::sync::{oneshot, watch};

use crate::channel;
use crate::server::{MAX_PER_PERSON, Shared};
use crate::slots::Slot;

/// At once, on one connection.
const MAX_CHANNELS: usize = 32;

/// What a connection has proven.
#[derive(Clone)]
pub(crate) struct Login {
    pub(crate) key: SshKey,
    pub(crate) user: String,
    pub(crate) client: IpAddr,
}

pub(crate) struct Connection {
    shared: Arc<Shared>,
    client: IpAddr,
    login: Option<(Login, Slot<String>)>,
    authenticated: Option<oneshot::Sender<()>>,
    /// Why a key that the client holds was refused.
    hint: Option<String>,
    channels: HashMap<ChannelId, OpenChannel>,
}

struct OpenChannel {
    /// Dropping it tells the channel's command that the client has left.
    open: watch::Sender<()>,
    has_command: bool,
}

impl Login {
    pub(crate) fn viewer(&self, shared: &Shared) -> Result<Viewer, StoreError> {
        shared.store.authenticate(&Credential::SshKey { key: &self.key, user: &self.user })
    }
}

/// Whose share of connections and commands a viewer uses.
pub(crate) fn person_behind(viewer: &Viewer) -> Result<String, StoreError> {
    let whoami = viewer.whoami()?;
    Ok(whoami.agent.map_or(whoami.handle, |(operator, _)| operator).to_string())
}

impl Connection {
    pub(crate) fn new(shared: Arc<Shared>, client: IpAddr, authenticated: oneshot::Sender<()>) -> Self {
        Self {
            shared,
            client,
            login: None,
            authenticated: Some(authenticated),
            hint: None,
            channels: HashMap::new(),
        }
    }

    /// A refusal has no text in SSH. So once the client's other keys have failed too, it is asked a round of no
    /// questions, whose instructions it prints.
    fn reject_with_hint(&mut self, hint: &str) -> Auth {
        self.hint = Some(hint.to_owned());
        reject_offering(&[MethodKind::PublicKey, MethodKind::KeyboardInteractive])
    }

    fn reject(&self) -> Auth {
        match self.hint {
            Some(_) => reject_offering(&[MethodKind::PublicKey, MethodKind::KeyboardInteractive]),
            None => reject_offering(&[MethodKind::PublicKey]),
        }
    }

    /// A channel runs one command.
    fn answer_command(&mut self, id: ChannelId, session: &mut Session) -> Result<(), Error> {
        match self.channels.get_mut(&id) {
            Some(channel) if !channel.has_command => {
                channel.has_command = true;
                session.channel_success(id)
            }
            _ => session.channel_failure(id),
        }
    }
}

fn reject_offering(methods: &[MethodKind]) -> Auth {
    Auth::Reject { proceed_with_methods: Some(MethodSet::from(methods)), partial_success: false }
}

fn acceptable_key(key: &PublicKey, algorithm: &Algorithm) -> Option<SshKey> {
    let uses_sha1 = *algorithm == Algorithm::Rsa { hash: None };
    if uses_sha1 { None } else { SshKey::from_bytes(&key.to_bytes().ok()?).ok() }
}

async fn blocking<T: Send + 'static>(
    shared: &Arc<Shared>,
    work: impl FnOnce(&Shared) -> Result<T, StoreError> + Send + 'static,
) -> Result<T, Problem> {
    let shared = shared.clone();
    Ok(tokio::task::spawn_blocking(move || work(&shared)).await.map_err(Problem::internal)??)
}

impl Handler for Connection {
    type Error = Error;

    /// The client has signed nothing yet, so nothing is remembered of this.
    async fn auth_publickey_offered(&mut self, _: &str, offer: PublicKeyOffer<'_>) -> Result<Auth, Error> {
        let Some(key) = acceptable_key(offer.public_key, offer.algorithm) else { return Ok(self.reject()) };
        Ok(match blocking(&self.shared, move |shared| shared.store.knows_ssh_key(&key)).await {
            Ok(true) => Auth::Accept,
            Ok(false) => self.reject(),
            Err(problem) => self.reject_with_hint(problem.detail()),
        })
    }

    async fn auth_publickey(&mut self, user: &str, verified: VerifiedPublicKey<'_>) -> Result<Auth, Error> {
        let Some(key) = acceptable_key(verified.public_key, verified.algorithm) else {
            return Ok(self.reject());
        };
        let login = Login { key, user: user.to_owned(), client: self.client };
        let asked = login.clone();
        let person = match blocking(&self.shared, move |shared| person_behind(&asked.viewer(shared)?)).await {
            Ok(person) => person,
            Err(problem) => return Ok(self.reject_with_hint(problem.detail())),
        };
        let Some(slot) = self.shared.connections.take(person) else {
            return Ok(self.reject_with_hint(&format!(
                "The hub is at its limit of connections, which is {MAX_PER_PERSON} for one person. Try again shortly."
            )));
        };
        self.login = Some((login, slot));
        self.authenticated.take().map(|sender| sender.send(()));
        Ok(Auth::Accept)
    }

    async fn auth_keyboard_interactive(
        &mut self,
        _: &str,
        _: &str,
        _: Option<Response<'_>>,
    ) -> Result<Auth, Error> {
        Ok(match self.hint.take() {
            Some(hint) => {
                Auth::Partial { name: "".into(), instructions: hint.into(), prompts: Cow::Borrowed(&[]) }
            }
            None => self.reject(),
        })
    }

    async fn channel_open_session(
        &mut self,
        channel: Channel<Msg>,
        reply: ChannelOpenHandle,
        _: &mut Session,
    ) -> Result<(), Error> {
        self.channels.retain(|_, channel| !channel.open.is_closed());
        if let Some((login, _)) = &self.login
            && self.channels.len() < MAX_CHANNELS
        {
            let (open, closed) = watch::channel(());
            self.channels.insert(channel.id(), OpenChannel { open, has_command: false });
            reply.accept().await;
            tokio::spawn(channel::serve(self.shared.clone(), login.clone(), channel, closed));
        }
        Ok(())
    }

    async fn channel_close(&mut self, id: ChannelId, _: &mut Session) -> Result<(), Error> {
        self.channels.remove(&id);
        Ok(())
    }

    async fn exec_request(&mut self, id: ChannelId, _: &[u8], session: &mut Session) -> Result<(), Error> {
        self.answer_command(id, session)
    }

    async fn shell_request(&mut self, id: ChannelId, session: &mut Session) -> Result<(), Error> {
        self.answer_command(id, session)
    }

    async fn env_request(
        &mut self,
        id: ChannelId,
        _: &str,
        _: &str,
        session: &mut Session,
    ) -> Result<(), Error> {
        session.channel_success(id)
    }

    async fn subsystem_request(
        &mut self,
        id: ChannelId,
        _: &str,
        session: &mut Session,
    ) -> Result<(), Error> {
        session.channel_failure(id)
    }

    async fn pty_request(
        &mut self,
        id: ChannelId,
        _: &str,
        _: u32,
        _: u32,
        _: u32,
        _: u32,
        _: &[(Pty, u32)],
        session: &mut Session,
    ) -> Result<(), Error> {
        session.channel_failure(id)
    }

    async fn x11_request(
        &mut self,
        id: ChannelId,
        _: bool,
        _: &str,
        _: &str,
        _: u32,
        session: &mut Session,
    ) -> Result<(), Error> {
        session.channel_failure(id)
    }
}
