//! Compressing whole answers.

use std::sync::{Mutex, PoisonError};

use flate2::{Compress, Compression, FlushCompress, Status};

const LEVEL: Compression = Compression::new(2);
const WINDOW_BITS: u8 = 15;
const MAX_SPARE: usize = 8;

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
