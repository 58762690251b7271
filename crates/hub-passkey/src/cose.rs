//! Public keys as authenticators write them: RFC 9053, and RFC 8230 for RSA.

use std::collections::BTreeMap;

use minicbor::Decoder;
use minicbor::data::Type;
use ring::signature::{
    ECDSA_P256_SHA256_ASN1, ED25519, RSA_PKCS1_2048_8192_SHA256, RsaPublicKeyComponents, UnparsedPublicKey,
};

use crate::{PasskeyError, Result};

const KEY_TYPE: i64 = 1;
const ALGORITHM: i64 = 3;
const CURVE: i64 = -1;
const X: i64 = -2;
const Y: i64 = -3;
const MODULUS: i64 = -1;
const EXPONENT: i64 = -2;

/// Each is a key type, an algorithm and a curve.
const ES256: [Option<i64>; 3] = [Some(2), Some(-7), Some(1)];
const EDDSA: [Option<i64>; 3] = [Some(1), Some(-8), Some(6)];
const RS256: [Option<i64>; 3] = [Some(3), Some(-257), None];

pub(crate) enum PublicKey<'a> {
    P256 { x: &'a [u8], y: &'a [u8] },
    Ed25519(&'a [u8]),
    Rsa(RsaPublicKeyComponents<&'a [u8]>),
}

impl<'a> PublicKey<'a> {
    pub(crate) fn read(cbor: &mut Decoder<'a>) -> Result<Self> {
        let mut numbers = BTreeMap::new();
        let mut strings = BTreeMap::new();
        for _ in 0..cbor.map()?.ok_or(PasskeyError::Malformed)? {
            let label = cbor.i64()?;
            if cbor.datatype()? == Type::Bytes {
                strings.insert(label, cbor.bytes()?);
            } else {
                numbers.insert(label, cbor.i64()?);
            }
        }
        let bytes = |label, lengths: std::ops::RangeInclusive<usize>| match strings.get(&label) {
            Some(bytes) if lengths.contains(&bytes.len()) => Ok(*bytes),
            _ => Err(PasskeyError::Malformed),
        };
        match [KEY_TYPE, ALGORITHM, CURVE].map(|label| numbers.get(&label).copied()) {
            ES256 => Ok(Self::P256 { x: bytes(X, 32..=32)?, y: bytes(Y, 32..=32)? }),
            EDDSA => Ok(Self::Ed25519(bytes(X, 32..=32)?)),
            RS256 => Ok(Self::Rsa(RsaPublicKeyComponents {
                n: bytes(MODULUS, 256..=1024)?,
                e: bytes(EXPONENT, 1..=5)?,
            })),
            _ => Err(PasskeyError::UnknownAlgorithm),
        }
    }

    pub(crate) fn verify(&self, message: &[u8], signature: &[u8]) -> Result<()> {
        let verdict = match *self {
            Self::P256 { x, y } => {
                let uncompressed_point = [&[4], x, y].concat();
                UnparsedPublicKey::new(&ECDSA_P256_SHA256_ASN1, uncompressed_point).verify(message, signature)
            }
            Self::Ed25519(key) => UnparsedPublicKey::new(&ED25519, key).verify(message, signature),
            Self::Rsa(key) => key.verify(&RSA_PKCS1_2048_8192_SHA256, message, signature),
        };
        verdict.map_err(|_| PasskeyError::WrongSignature)
    }
}
