//! Serving clones and fetches, through `git upload-pack`.

use std::io::{Cursor, Read};

use bstr::BString;

use super::fetch_cache::{Key, MAX_REQUEST_BYTES, is_worth_keeping};
use crate::Result;
use crate::process::command::{Git, Stream, os_str};
use crate::repository::Repository;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    V0,
    V2,
}

impl Protocol {
    /// Reads the parameters that a client sends beside its request, such as `version=2`. Their text never reaches git.
    pub fn from_parameters(parameters: Option<&str>) -> Self {
        if parameters.unwrap_or_default().split(':').any(|part| part == "version=2") {
            Self::V2
        } else {
            Self::V0
        }
    }
}

impl Repository {
    /// The refs and capabilities that open a fetch, without the `hidden` refs.
    pub fn advertise_fetch(&self, protocol: Protocol, hidden: &[BString]) -> Result<Vec<u8>> {
        self.upload_pack(protocol, hidden).args(["--stateless-rpc", "--advertise-refs", "."]).output()
    }

    /// The answer to one round of negotiation. `revision` must change whenever the refs have.
    pub fn fetch(
        &self,
        protocol: Protocol,
        hidden: &[BString],
        revision: i64,
        mut request: impl Read + Send + 'static,
    ) -> Result<Box<dyn Read + Send>> {
        let git = || self.upload_pack(protocol, hidden).args(["--stateless-rpc", "."]);
        let mut start = Vec::new();
        (&mut request).take(MAX_REQUEST_BYTES as u64).read_to_end(&mut start)?;
        if !is_worth_keeping(&start) {
            return Ok(Box::new(
                git().stream_with_input(Cursor::new(start).chain(request))?.carrying_its_own_errors(),
            ));
        }
        let key =
            Key { folder: self.folder.clone(), revision, protocol, hidden: hidden.into(), request: start };
        self.pool.fetches.answer(&key, || git().stream_with_input(Cursor::new(key.request.clone())))
    }

    /// The whole conversation, from the refs on, with a client that stays connected.
    pub fn serve_fetch(
        &self,
        protocol: Protocol,
        hidden: &[BString],
        input: impl Read + Send + 'static,
    ) -> Result<Stream> {
        Ok(self.upload_pack(protocol, hidden).arg(".").stream_with_input(input)?.carrying_its_own_errors())
    }

    fn upload_pack(&self, protocol: Protocol, hidden: &[BString]) -> Git {
        let version = match protocol {
            Protocol::V0 => "version=0",
            Protocol::V2 => "version=2",
        };
        let hide = |git: Git, name: &BString| {
            git.arg("-c").arg(os_str(&[b"uploadpack.hideRefs=", name.as_slice()].concat()))
        };
        hidden
            .iter()
            .fold(self.git(), hide)
            .env("GIT_PROTOCOL", version)
            .config("uploadpack.allowFilter=true")
            // A partial clone later asks for single blobs by id. No other repo's objects are within reach.
            .config("uploadpack.allowAnySHA1InWant=true")
            .args(["upload-pack", "--strict"])
    }
}
