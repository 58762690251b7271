//! Finding where a pack ends, in a stream that stays open after it.
//!
//! A pack ends with the SHA-1 of all that comes before, and the client then sends nothing more. So it has ended when
//! what has been read so far ends that way, and no object needs to be inflated. Git checks the pack itself.

use std::io::{self, Read};

use sha1::{Digest, Sha1};

const TRAILER_BYTES: usize = 20;

pub(crate) struct Pack<R> {
    stream: R,
    /// Of everything before `tail`.
    digest: Sha1,
    tail: Vec<u8>,
}

impl<R> Pack<R> {
    pub(crate) fn new(stream: R) -> Self {
        Self { stream, digest: Sha1::new(), tail: Vec::new() }
    }
}

impl<R: Read> Read for Pack<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.digest.clone().finalize().as_slice() == self.tail {
            return Ok(0);
        }
        let count = self.stream.read(buffer)?;
        self.tail.extend_from_slice(buffer.split_at(count).0);
        let before_trailer = self.tail.len().saturating_sub(TRAILER_BYTES);
        self.digest.update(self.tail.drain(..before_trailer).as_slice());
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Gives `step` bytes at a time, and fails where a real client would keep us waiting.
    struct Open<'a> {
        bytes: &'a [u8],
        step: usize,
    }

    impl Read for Open<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            assert!(!self.bytes.is_empty(), "read past the pack");
            (&mut self.bytes).take(self.step as u64).read(buffer)
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_pack_is_read_to_its_end_and_no_further(body in proptest::collection::vec(any::<u8>(), 12..300), step in 1..64_usize) {
            let pack = [body.as_slice(), Sha1::digest(&body).as_slice()].concat();
            let mut read = Vec::new();
            Pack::new(Open { bytes: &pack, step }).read_to_end(&mut read).unwrap();
            prop_assert_eq!(read, pack);
        }
    }
}
