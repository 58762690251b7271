//! The bytes in which an authenticator says what it did: section 6.1 of the specification.

use minicbor::Decoder;

use crate::PasskeyError::Malformed;
use crate::Result;
use crate::cose::PublicKey;

const USER_PRESENT: u8 = 1;
const USER_VERIFIED: u8 = 1 << 2;
const MAY_BE_BACKED_UP: u8 = 1 << 3;
const BACKED_UP: u8 = 1 << 4;
const HAS_CREDENTIAL: u8 = 1 << 6;

const MAX_CREDENTIAL_ID_BYTES: usize = 1023;

pub(crate) struct AuthenticatorData<'a> {
    pub(crate) site_hash: &'a [u8],
    flags: u8,
    pub(crate) counter: u32,
    rest: &'a [u8],
}

impl<'a> AuthenticatorData<'a> {
    pub(crate) fn read(bytes: &'a [u8]) -> Result<Self> {
        let (site_hash, rest) = bytes.split_at_checked(32).ok_or(Malformed)?;
        let (&flags, rest) = rest.split_first().ok_or(Malformed)?;
        let (counter, rest) = rest.split_first_chunk().ok_or(Malformed)?;
        if flags & (MAY_BE_BACKED_UP | BACKED_UP) == BACKED_UP {
            return Err(Malformed);
        }
        Ok(Self { site_hash, flags, counter: u32::from_be_bytes(*counter), rest })
    }

    pub(crate) fn is_user_present(&self) -> bool {
        self.flags & USER_PRESENT != 0
    }

    pub(crate) fn is_user_verified(&self) -> bool {
        self.flags & USER_VERIFIED != 0
    }

    /// Its id, and its COSE key.
    pub(crate) fn new_credential(&self) -> Result<(&'a [u8], &'a [u8])> {
        if self.flags & HAS_CREDENTIAL == 0 {
            return Err(Malformed);
        }
        let (_authenticator_model, rest) = self.rest.split_at_checked(16).ok_or(Malformed)?;
        let (length, rest) = rest.split_first_chunk().ok_or(Malformed)?;
        let (id, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into()).ok_or(Malformed)?;
        if id.is_empty() || id.len() > MAX_CREDENTIAL_ID_BYTES {
            return Err(Malformed);
        }
        // Extensions may follow the key, and only reading it shows where it ends.
        let mut cbor = Decoder::new(rest);
        PublicKey::read(&mut cbor)?;
        Ok((id, rest.get(..cbor.position()).ok_or(Malformed)?))
    }
}
