//! Compressing whole answers, and unpacking git's requests.

use std::io::{self, Read};
use std::sync::{Mutex, PoisonError};

use flate2::read::MultiGzDecoder;
use flate2::{Compress, Compression, FlushCompress, Status};

const LEVEL: Compression = Compression::new(2);
const WINDOW_BITS: u8 = 15;
const MAX_SPARE: usize = 8;
/// Object ids, which are most of what git compresses, shrink by about half.
const MAX_GROWTH: u64 = 30;
const ALWAYS_UNPACKED_BYTES: u64 = 1 << 20;

/// Making one takes nearly as long as compressing a page with it.
static SPARE: Mutex<Vec<Compress>> = Mutex::new(Vec::new());

pub(crate) fn gzip(bytes: &[u8]) -> Option<Vec<u8>> {
    let spare = || SPARE.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = spare().pop();
    let mut compressor = kept.unwrap_or_else(|| Compress::new_gzip(LEVEL, WINDOW_BITS));
    let mut packed = Vec::new();
    loop {
        packed.reserve(bytes.len() / 4 + 64);
        let rest = bytes.get(usize::try_from(compressor.total_in()).ok()?..)?;
        if compressor.compress_vec(rest, &mut packed, FlushCompress::Finish).ok()? == Status::StreamEnd {
            break;
        }
    }
    compressor.reset();
    let mut spare = spare();
    if spare.len() < MAX_SPARE {
        spare.push(compressor);
    }
    Some(packed)
}

/// Unpacks a request, and fails if it grows out of proportion to what was sent.
pub(crate) struct Gunzip<R> {
    /// The limit of `Take` counts the bytes sent, down from the largest number.
    decoder: MultiGzDecoder<io::Take<R>>,
    unpacked: u64,
}

impl<R: Read> Gunzip<R> {
    pub(crate) fn new(packed: R) -> Self {
        Self { decoder: MultiGzDecoder::new(packed.take(u64::MAX)), unpacked: 0 }
    }
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer)?;
        self.unpacked += count as u64;
        let sent = u64::MAX - self.decoder.get_ref().limit();
        if self.unpacked > ALWAYS_UNPACKED_BYTES + MAX_GROWTH * sent {
            let why = format!("it unpacks to over {MAX_GROWTH} times its size, the limit");
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, why));
        }
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use sha2::{Digest, Sha256};

    #[test]
    fn a_reused_compressor_carries_nothing_over() {
        let noise: Vec<u8> = (0..4000_u32).flat_map(|number| Sha256::digest(number.to_le_bytes())).collect();
        let first = super::gzip(b"a page").unwrap();
        for bytes in [&noise[..], b"", &[b'a'; 100_000]] {
            let mut unpacked = Vec::new();
            flate2::read::GzDecoder::new(&super::gzip(bytes).unwrap()[..])
                .read_to_end(&mut unpacked)
                .unwrap();
            assert!(unpacked == bytes);
        }
        assert_eq!(super::gzip(b"a page").unwrap(), first);
    }
}
