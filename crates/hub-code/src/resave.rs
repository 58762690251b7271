//! Saving an edited text as its file was saved: in the same encoding, and with the same line endings.

use std::collections::{HashMap, VecDeque};

use encoding_rs::Encoding;

use crate::decode;

/// A file's text, of which every byte that an edit leaves alone can be written back.
pub struct EditableText {
    original: String,
    encoding: &'static str,
    has_mark: bool,
    /// What most lines end with, and so what new ones get.
    usual_ending: &'static str,
}

/// A character that the file's encoding lacks.
#[derive(Debug, PartialEq, Eq)]
pub struct Unencodable {
    pub character: char,
    pub encoding: &'static str,
}

impl EditableText {
    /// `None` for binary data, and for text that would not be saved as the same bytes.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let text = decode(bytes)?;
        let original = text.content.into_owned();
        let crlf_count = original.matches("\r\n").count();
        let usual_ending = if 2 * crlf_count > original.matches('\n').count() {
            "\r\n"
        } else if original.contains('\r') && !original.contains('\n') {
            "\r"
        } else {
            "\n"
        };
        let has_mark = Encoding::for_bom(bytes).is_some() || text.encoding == "UTF-32BE";
        let editable = Self { original, encoding: text.encoding, has_mark, usual_ending };
        (editable.save(&editable.text()).ok()? == bytes).then_some(editable)
    }

    pub fn encoding(&self) -> &'static str {
        self.encoding
    }

    /// With every line ending as LF.
    pub fn text(&self) -> String {
        with_lf(&self.original)
    }

    /// `edited` may have any line endings. A line that was there before keeps the one that it had.
    pub fn save(&self, edited: &str) -> Result<Vec<u8>, Unencodable> {
        let edited = with_lf(edited.strip_prefix('\u{feff}').unwrap_or(edited));
        let old = lines(&self.original);
        let new = lines(&edited);
        let is_same = |(old, new): &(&(&str, &str), &(&str, &str))| {
            old.0 == new.0 && old.1.is_empty() == new.1.is_empty()
        };
        let start = old.iter().zip(&new).take_while(is_same).count();
        let (before, old) = old.split_at(start);
        let new = new.split_at(start).1;
        let end = old.iter().rev().zip(new.iter().rev()).take_while(is_same).count();
        let (old, after) = old.split_at(old.len() - end);

        let mut endings: HashMap<&str, VecDeque<&str>> = HashMap::new();
        for (line, ending) in old.iter().filter(|(_, ending)| !ending.is_empty()) {
            endings.entry(line).or_default().push_back(ending);
        }
        let changed = new.iter().take(new.len() - end).map(|&(line, ending)| {
            let known = endings.get_mut(line).and_then(VecDeque::pop_front);
            (line, if ending.is_empty() { "" } else { known.unwrap_or(self.usual_ending) })
        });
        let mut text = String::from(if self.has_mark { "\u{feff}" } else { "" });
        for (line, ending) in before.iter().copied().chain(changed).chain(after.iter().copied()) {
            text.extend([line, ending]);
        }
        self.encode(&text)
    }

    fn encode(&self, text: &str) -> Result<Vec<u8>, Unencodable> {
        // `encoding_rs` writes neither UTF-16 nor UTF-32.
        Ok(match self.encoding {
            "UTF-16LE" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "UTF-16BE" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            "UTF-32LE" => text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
            "UTF-32BE" => text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
            name => {
                let encoding = Encoding::for_label(name.as_bytes()).unwrap_or(encoding_rs::UTF_8);
                let (bytes, _, has_gaps) = encoding.encode(text);
                let is_lacking = |c: &char| encoding.encode(c.encode_utf8(&mut [0; 4])).2;
                if has_gaps && let Some(character) = text.chars().find(is_lacking) {
                    return Err(Unencodable { character, encoding: name });
                }
                bytes.into_owned()
            }
        })
    }
}

/// A browser's text box takes a lone CR for a line ending too.
fn with_lf(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Each line and its ending, which only the last can lack.
fn lines(mut text: &str) -> Vec<(&str, &str)> {
    let mut lines = Vec::new();
    while !text.is_empty() {
        let (line, rest) = text.split_at(text.find(['\r', '\n']).unwrap_or(text.len()));
        let (ending, rest) = rest.split_at(if rest.starts_with("\r\n") { 2 } else { rest.len().min(1) });
        lines.push((line, ending));
        text = rest;
    }
    lines
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn an_edit_keeps_the_encoding_the_mark_and_the_endings() {
        let ways: [fn(&str) -> Vec<u8>; 6] = [
            |text| text.into(),
            |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
            |text| text.replace('\n', "\r").into(),
            |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            |text| encoding_rs::WINDOWS_1252.encode(&text.replace('\n', "\r\n")).0.into(),
        ];
        for save in ways {
            let file = EditableText::of(&save("Le café est très bon,\nmême à Noël.\n")).unwrap();
            let edited = "Le thé est très bon,\net chaud,\nmême à Noël.\n";
            assert_eq!(file.save(&edited.replace('\n', "\r\n")).unwrap(), save(edited));
        }
    }

    #[test]
    fn what_cannot_be_written_back_is_refused() {
        let file = EditableText::of(b"Le caf\xe9 est tr\xe8s bon\n").unwrap();
        assert_eq!(file.save("caf\u{e9} 茶"), Err(Unencodable { character: '茶', encoding: "windows-1252" }));
        assert!(EditableText::of(&["说明文字很长".as_bytes(), b"\xff"].concat()).is_none());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(14), failure_persistence: None, ..Default::default() })]

        #[test]
        fn changing_one_line_changes_no_other(parts in prop::collection::vec("[ab]{0,2}(\n|\r\n)", 1..12), at in 0..12_usize) {
            let at = at % parts.len();
            let file = EditableText::of(parts.concat().as_bytes()).unwrap();
            let mut edited = parts.clone();
            edited[at] = format!("new{}", file.usual_ending);
            prop_assert_eq!(file.save(&with_lf(&edited.concat())).unwrap(), edited.concat().into_bytes());
        }
    }
}
