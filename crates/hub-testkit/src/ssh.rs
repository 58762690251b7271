//! An SSH client inside this process, for the audit and for tests that keep a connection or a command open.

use std::net::SocketAddr;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use hub_sign::{PublicKey, SecretKey};
use russh::client::{self, Handle, Msg};
use russh::keys::agent::AgentIdentity;
use russh::keys::signature::Signer as _;
use russh::keys::ssh_encoding::Encode;
use russh::keys::{HashAlg, PrivateKey, PublicKeyOrCertificate};
use russh::{Channel, ChannelMsg, SendError};
use tokio::runtime::{Builder, Runtime};

const PATIENCE: Duration = Duration::from_secs(120);

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap());

pub struct SshConnection(Handle<AnyHost>);

/// A command that is still running.
pub struct SshChannel {
    channel: Channel<Msg>,
    so_far: SshOutput,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SshOutput {
    pub stdout: Vec<u8>,
    pub stderr: String,
    pub status: Option<u32>,
}

struct AnyHost;

struct KeySigner(PrivateKey);

impl client::Handler for AnyHost {
    type Error = russh::Error;

    async fn check_server_key(&mut self, _: &PublicKeyOrCertificate) -> Result<bool, Self::Error> {
        Ok(true)
    }
}

impl russh::Signer for KeySigner {
    type Error = SendError;

    async fn auth_sign(
        &mut self,
        _: &AgentIdentity,
        _: Option<HashAlg>,
        mut data: Vec<u8>,
    ) -> Result<Vec<u8>, SendError> {
        self.0.try_sign(&data).unwrap().encode_vec().unwrap().encode(&mut data).unwrap();
        Ok(data)
    }
}

impl SshConnection {
    /// `None` if the hub refuses the key.
    pub fn open(address: SocketAddr, user: &str, key: &SecretKey) -> Option<Self> {
        Self::offering(address, user, &key.public_key(), key)
    }

    /// Offers one key, and signs with what may be another.
    pub fn offering(address: SocketAddr, user: &str, offered: &PublicKey, key: &SecretKey) -> Option<Self> {
        let offered = russh::keys::PublicKey::from_openssh(&offered.to_file_text().unwrap()).unwrap();
        let mut signer = KeySigner(PrivateKey::from_openssh(key.to_file_text().unwrap().as_ref()).unwrap());
        // The default, ML-KEM, is slow in a debug build.
        let preferred = russh::Preferred { kex: vec![russh::kex::CURVE25519].into(), ..Default::default() };
        let config = Arc::new(client::Config { nodelay: true, preferred, ..Default::default() });
        RUNTIME.block_on(async {
            let mut handle = client::connect(config, address, AnyHost).await.unwrap();
            let answer = handle.authenticate_publickey_with(user, offered, None, &mut signer).await.unwrap();
            answer.success().then_some(Self(handle))
        })
    }

    /// With no command, asks for a shell. `protocol` is the value of `GIT_PROTOCOL`.
    pub fn start(&self, command: Option<&str>, protocol: &str) -> SshChannel {
        RUNTIME.block_on(async {
            let channel = self.0.channel_open_session().await.unwrap();
            channel.set_env(false, "GIT_PROTOCOL", protocol).await.unwrap();
            match command {
                Some(command) => channel.exec(true, command).await.unwrap(),
                None => channel.request_shell(true).await.unwrap(),
            }
            SshChannel { channel, so_far: SshOutput::default() }
        })
    }
}

impl SshChannel {
    /// The hub may have ended the command already.
    pub fn send(&self, input: &[u8]) {
        RUNTIME.block_on(self.channel.data_bytes(input.to_vec())).ok();
    }

    /// Returns what has come once it ends with git's flush packet.
    pub fn read_to_flush(&mut self) -> Vec<u8> {
        while !self.so_far.stdout.ends_with(b"0000") {
            assert!(self.receive(), "the command ended: {:?}", self.so_far);
        }
        std::mem::take(&mut self.so_far.stdout)
    }

    /// Waits for the command to end, and leaves its input open meanwhile.
    pub fn finish(mut self) -> SshOutput {
        while self.receive() {}
        self.so_far
    }

    fn receive(&mut self) -> bool {
        match RUNTIME.block_on(async { tokio::time::timeout(PATIENCE, self.channel.wait()).await }).unwrap() {
            Some(ChannelMsg::Data { data }) => self.so_far.stdout.extend(data),
            Some(ChannelMsg::ExtendedData { data, .. }) => {
                self.so_far.stderr += &String::from_utf8_lossy(&data)
            }
            Some(ChannelMsg::ExitStatus { exit_status }) => self.so_far.status = Some(exit_status),
            Some(ChannelMsg::Close) | None => return false,
            Some(_) => {}
        }
        true
    }
}

impl SshOutput {
    pub fn text(&self) -> String {
        format!("{}{}", String::from_utf8_lossy(&self.stdout), self.stderr)
    }
}
