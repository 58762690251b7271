//! The small text that git holds in the place of a file that is kept in Git LFS.

const VERSIONS: [&str; 2] = ["https://git-lfs.github.com/spec/v1", "https://hawser.github.com/spec/v1"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LfsPointer {
    /// The file's SHA-256, in lower-case hex.
    pub oid: String,
    pub size: u64,
}

impl LfsPointer {
    /// Every pointer is smaller than this.
    pub const MAX_BYTES: u64 = 1024;

    /// Takes what the LFS client takes, so that a page shows the file that a clone gets.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        if bytes.len() as u64 >= Self::MAX_BYTES {
            return None;
        }
        let lines = str::from_utf8(bytes).ok()?.trim().lines().filter(|line| !line.is_empty());
        let mut lines = lines.filter(|line| !line.starts_with("ext-"));
        let version = lines.next()?.strip_prefix("version ")?;
        let oid = lines.next()?.strip_prefix("oid sha256:")?;
        let size = lines.next()?.strip_prefix("size ")?.parse::<i64>().ok()?.try_into().ok()?;
        let is_oid = oid.len() == 64 && oid.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
        (VERSIONS.contains(&version) && is_oid && lines.next().is_none())
            .then(|| Self { oid: oid.to_owned(), size })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_pointer_is_read_and_a_text_that_quotes_one_is_not(
            oid in "[0-9a-f]{64}",
            size in 0..1_u64 << 50,
            end in "\r?\n",
            prose in "[A-Z][a-z ]{0,20}",
        ) {
            let text = format!("version {}{end}oid sha256:{oid}{end}size {size}{end}", VERSIONS[0]);
            prop_assert_eq!(LfsPointer::parse(text.as_bytes()), Some(LfsPointer { oid: oid.clone(), size }));
            for other in [format!("{text}{prose}"), format!("{prose}{end}{text}"), text.replace(&oid, &oid[1..]), text.replace("size ", "size -1")] {
                prop_assert_eq!(LfsPointer::parse(other.as_bytes()), None);
            }
        }
    }
}
