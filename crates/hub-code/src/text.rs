use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// A longer line is shortened for display.
pub const MAX_LINE_CHARS: usize = 2000;

/// Git looks at as many bytes to tell text from binary.
const SNIFF_BYTES: usize = 8000;
const GUESS_BYTES: usize = 64 << 10;

#[derive(Debug, PartialEq, Eq)]
pub struct Text<'a> {
    /// Without a byte-order mark. Line endings are as in the file.
    pub content: Cow<'a, str>,
    /// The name of the encoding that was read.
    pub encoding: &'static str,
}

/// Reads text in any common encoding, or returns `None` for binary data.
///
/// A byte-order mark decides. Without one, valid UTF-8 is UTF-8, and a legacy encoding is a guess.
pub fn decode(bytes: &[u8]) -> Option<Text<'_>> {
    if let Some(text) = decode_utf32(bytes) {
        return Some(text);
    }
    let (encoding, bom_length) = match Encoding::for_bom(bytes) {
        Some(marked) => marked,
        None => (guess(bytes)?, 0),
    };
    let (content, _) = encoding.decode_without_bom_handling(bytes.get(bom_length..)?);
    let is_binary = content.bytes().take(SNIFF_BYTES).any(|byte| byte == 0);
    (!is_binary).then(|| Text { content, encoding: encoding.name() })
}

fn guess(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = bytes.get(..SNIFF_BYTES).unwrap_or(bytes);
    if head.contains(&0) {
        return unmarked_utf16(head);
    }
    let first_invalid = match std::str::from_utf8(bytes) {
        // A file that was cut for display may end inside a character.
        Err(error) if error.error_len().is_some() || bytes.len() <= SNIFF_BYTES => error.valid_up_to(),
        _ => return Some(UTF_8),
    };
    let (good, bad) = bytes.utf8_chunks().fold((0, 0), |(good, bad), chunk| {
        (good + chunk.valid().chars().filter(|c| !c.is_ascii()).count(), bad + chunk.invalid().len())
    });
    if good > 4 * bad {
        return Some(UTF_8);
    }
    let sample = bytes.get(first_invalid.saturating_sub(SNIFF_BYTES)..)?;
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample.get(..GUESS_BYTES).unwrap_or(sample), sample.len() <= GUESS_BYTES);
    Some(detector.guess(None, Utf8Detection::Deny))
}

/// Without a mark, UTF-16 shows as mostly printable ASCII with every other byte zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let (units, []) = head.as_chunks::<2>() else { return None };
    let looks_like_text = |read: fn([u8; 2]) -> u16| {
        let codes = || units.iter().map(|unit| read(*unit));
        let has_controls = codes().any(|code| code < 0x20 && ![9, 10, 13].contains(&code));
        units.len() >= 4
            && !has_controls
            && codes().filter(|code| *code < 0x7f).count() * 4 >= units.len() * 3
    };
    if looks_like_text(u16::from_le_bytes) {
        Some(UTF_16LE)
    } else {
        looks_like_text(u16::from_be_bytes).then_some(UTF_16BE)
    }
}

/// The Encoding Standard, and so `encoding_rs`, leaves UTF-32 out.
fn decode_utf32(bytes: &[u8]) -> Option<Text<'static>> {
    let (mark, rest) = bytes.split_first_chunk::<4>()?;
    let (encoding, read): (_, fn([u8; 4]) -> u32) = match mark {
        [0xff, 0xfe, 0, 0] => ("UTF-32LE", u32::from_le_bytes),
        [0, 0, 0xfe, 0xff] => ("UTF-32BE", u32::from_be_bytes),
        _ => return None,
    };
    let content: Option<String> =
        rest.as_chunks::<4>().0.iter().map(|unit| char::from_u32(read(*unit))).collect();
    Some(Text { content: content?.into(), encoding })
}

/// The first `max_chars` characters of `text`, and how many are left out.
pub fn shorten(text: &str, max_chars: usize) -> (&str, usize) {
    if text.len() <= max_chars {
        return (text, 0);
    }
    let (kept, rest) = text.split_at(text.char_indices().nth(max_chars).map_or(text.len(), |(at, _)| at));
    (kept, rest.chars().count())
}

/// Appends `text` as HTML text. Characters that reorder text are shown by number, since they can make code
/// read differently from how it runs.
pub fn escape_into(html: &mut String, text: &str) {
    for c in text.chars() {
        match c {
            '<' => html.push_str("&lt;"),
            '>' => html.push_str("&gt;"),
            '&' => html.push_str("&amp;"),
            '"' => html.push_str("&quot;"),
            '\r' => html.push('␍'),
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                html.push_str(&format!("⟨U+{:X}⟩", u32::from(c)))
            }
            _ => html.push(c),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "Le café est très bon, même à Noël.\r\n";

    #[test]
    fn every_way_of_saving_reads_alike() {
        let marked = format!("\u{feff}{SAMPLE}");
        let utf16 =
            |text: &str, write: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(write).collect::<Vec<_>>();
        for (bytes, encoding) in [
            (SAMPLE.as_bytes().to_vec(), "UTF-8"),
            (marked.as_bytes().to_vec(), "UTF-8"),
            (utf16(&marked, u16::to_le_bytes), "UTF-16LE"),
            (utf16(&marked, u16::to_be_bytes), "UTF-16BE"),
            (utf16(SAMPLE, u16::to_le_bytes), "UTF-16LE"),
            (utf16(SAMPLE, u16::to_be_bytes), "UTF-16BE"),
            (marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(), "UTF-32LE"),
            (encoding_rs::WINDOWS_1252.encode(SAMPLE).0.to_vec(), "windows-1252"),
        ] {
            assert_eq!(decode(&bytes), Some(Text { content: SAMPLE.into(), encoding }));
        }
    }

    #[test]
    fn one_stray_byte_does_not_garble_utf8() {
        let bytes = ["说明文字很长".as_bytes(), b"\xff"].concat();
        assert_eq!(decode(&bytes).unwrap().content, "说明文字很长\u{fffd}");
    }

    #[test]
    fn binary_is_not_text() {
        assert_eq!(decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"), None);
        assert_eq!(decode(&[0; 64]), None);
    }

    #[test]
    fn shortening_counts_characters() {
        assert_eq!(shorten("größe", 3), ("grö", 2));
        assert_eq!(shorten("größe", 5), ("größe", 0));
    }
}
