//! Commits and tags. Real history holds every kind of odd header, so parsing them never fails.

use bstr::ByteSlice;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::Encoding;
use gix_hash::ObjectId;
use gix_object::Kind;

use super::reader::{Reader, parse_id};
use crate::{HASH, Result};

#[derive(Clone, Debug)]
pub struct Commit {
    pub id: ObjectId,
    pub tree: ObjectId,
    pub parents: Vec<ObjectId>,
    pub author: Person,
    pub committer: Person,
    pub message: String,
}

/// What a commit says of someone. Nothing in it is verified.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Person {
    pub name: String,
    pub email: String,
    /// Unix seconds, or 0 where the header has no readable time.
    pub time: i64,
}

pub(crate) struct Tag {
    pub(crate) object: Option<ObjectId>,
    pub(crate) tagger: Person,
    pub(crate) message: String,
}

impl Reader {
    pub fn commit(&self, id: ObjectId) -> Result<Commit> {
        Ok(Commit::parse(id, &self.read(id, Kind::Commit)?))
    }

    pub(crate) fn tag(&self, id: ObjectId) -> Result<Tag> {
        let text = decode(&self.read(id, Kind::Tag)?);
        let (headers, message) = text.split_once("\n\n").unwrap_or((&text, ""));
        let unsigned = message.split("-----BEGIN ").next().unwrap_or_default();
        Ok(Tag {
            object: ids(headers, "object").next(),
            tagger: person(headers, "tagger"),
            message: unsigned.trim().to_owned(),
        })
    }
}

impl Commit {
    fn parse(id: ObjectId, raw: &[u8]) -> Self {
        let text = decode(raw);
        let (headers, message) = text.split_once("\n\n").unwrap_or((&text, ""));
        // Git counts only the parent lines that directly follow the tree.
        let parents =
            headers.lines().skip(1).map_while(|line| parse_id(line.strip_prefix("parent ")?.as_bytes()));
        Self {
            id,
            tree: ids(headers, "tree").next().unwrap_or(ObjectId::empty_tree(HASH)),
            parents: parents.collect(),
            author: person(headers, "author"),
            committer: person(headers, "committer"),
            message: message.replace("\r\n", "\n").trim().to_owned(),
        }
    }
}

fn values<'a>(headers: &'a str, name: &'a str) -> impl Iterator<Item = &'a str> {
    headers.lines().filter_map(move |line| line.strip_prefix(name)?.strip_prefix(' '))
}

fn ids<'a>(headers: &'a str, name: &'a str) -> impl Iterator<Item = ObjectId> {
    values(headers, name).filter_map(|hex| parse_id(hex.as_bytes()))
}

fn person(headers: &str, role: &str) -> Person {
    let line = values(headers, role).next().unwrap_or_default();
    let (who, when) = line.rsplit_once('>').unwrap_or_else(|| {
        let time_start = line.trim_end_matches(|c: char| c.is_ascii_digit() || " +-".contains(c)).len();
        line.split_at(time_start)
    });
    let (name, email) = who.split_once('<').unwrap_or((who, ""));
    Person {
        name: name.trim().to_owned(),
        email: email.split('>').next().unwrap_or_default().trim().to_owned(),
        time: when.split_whitespace().next().and_then(|seconds| seconds.parse().ok()).unwrap_or(0),
    }
}

/// Valid UTF-8 wins over the `encoding` header for names: git re-encodes only what the user typed.
fn decode(raw: &[u8]) -> String {
    let declared = raw
        .lines()
        .take_while(|line| !line.is_empty())
        .find_map(|line| Encoding::for_label_no_replacement(line.strip_prefix(b"encoding ")?))
        .filter(|encoding| ![encoding_rs::UTF_16LE, encoding_rs::UTF_16BE].contains(encoding));
    if let (Ok(text), None) = (raw.to_str(), declared) {
        return text.to_owned();
    }
    let encoding = declared.unwrap_or_else(|| {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(raw, true);
        detector.guess(None, Utf8Detection::Deny)
    });
    let (headers, message) = raw.split_at(raw.find(b"\n\n").unwrap_or(raw.len()));
    let convert = |part: &[u8]| encoding.decode_without_bom_handling(part).0.into_owned();
    let message = match (message.to_str(), declared) {
        (Ok(text), None) => text.to_owned(),
        _ => convert(message),
    };
    headers.to_str().map_or_else(|_| convert(headers), str::to_owned) + &message
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn parse(raw: &[u8]) -> Commit {
        Commit::parse(ObjectId::null(HASH), raw)
    }

    #[test]
    fn odd_people_are_read() {
        let check = |line: &str, name: &str, email: &str, time| {
            let expected = Person { name: name.into(), email: email.into(), time };
            assert_eq!(parse(format!("author {line}\n\nx").as_bytes()).author, expected);
        };
        check("A B <a@b> 12 +0100", "A B", "a@b", 12);
        check("A<a@b>12 +051800", "A", "a@b", 12);
        check("<a@b> -5 +0000", "", "a@b", -5);
        check("A 12 +0000", "A", "", 12);
        check("A <a@b> <c@d> 12 +0000", "A", "a@b", 12);
        check("A <a@b> 99999999999999999999999 +0000", "A", "a@b", 0);
    }

    #[test]
    fn messages_are_decoded() {
        assert_eq!(parse(b"encoding GBK\n\n\xd0\xde\xb8\xb4\n").message, "修复");
        assert_eq!(
            parse(b"author A <a> 1 +0000\n\nLe caf\xe9 est tr\xe8s bon\n").message,
            "Le café est très bon"
        );
        assert_eq!(parse(b"encoding no-such\n\nplain").message, "plain");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_author_line_leaves_the_message_whole(line in proptest::collection::vec(11..=255_u8, 0..40)) {
            prop_assert_eq!(parse(&[b"author ", &line[..], b"\n\nSubject\n"].concat()).message, "Subject");
        }
    }
}
