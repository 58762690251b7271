//! The version in a tag's name. Tags follow many schemes besides SemVer, so this reads them loosely.

use bstr::ByteSlice;

/// Words that mark a version as later than its numbers alone. Any other marks it as earlier.
const LATER_WORDS: [&str; 5] = ["p", "patch", "post", "hotfix", "sp"];

/// Of two versions in one series, the greater is the later.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    /// What comes before the numbers, without a `v`: empty for `v1.2`, and `cli/` for `cli/v1.2`.
    pub series: String,
    /// Without zeros at the end, so that `1.2` equals `1.2.0`.
    numbers: Vec<u64>,
    suffix: Suffix,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Suffix {
    Earlier(Vec<Part>),
    None,
    Later(Vec<Part>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Number(u64),
    Word(String),
}

impl Version {
    /// `None` for a name with no version in it, such as `nightly`.
    pub fn of_tag(name: &[u8]) -> Option<Self> {
        let name = name.to_str().ok()?.to_ascii_lowercase();
        let (before, version) = name.split_at(start_of_numbers(&name)?);
        // What follows a plus sign names a build, and has no order.
        let version = version.split('+').next()?;
        let end = version.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(version.len());
        let (numbers, rest) = version.split_at(end);
        let numbers = numbers.split('.').filter(|number| !number.is_empty());
        let mut numbers: Vec<u64> = numbers.map(|number| number.parse().ok()).collect::<Option<_>>()?;
        while numbers.last() == Some(&0) {
            numbers.pop();
        }
        let parts = parts(rest);
        let suffix = match parts.first() {
            None => Suffix::None,
            Some(Part::Word(word)) if LATER_WORDS.contains(&word.as_str()) => Suffix::Later(parts),
            // As in `1.1.1w`.
            Some(Part::Word(_)) if rest.len() == 1 => Suffix::Later(parts),
            Some(_) => Suffix::Earlier(parts),
        };
        Some(Self { series: without_v(before).to_owned(), numbers, suffix })
    }
}

/// A dotted number is preferred, since a name such as `s3-client` may have digits of its own.
fn start_of_numbers(name: &str) -> Option<usize> {
    let is_digit = |c: char| c.is_ascii_digit();
    let last_segment = name.rfind('/').map_or(0, |slash| slash + 1);
    let mut runs = name.match_indices(is_digit).filter_map(|(at, _)| {
        let (before, rest) = name.split_at(at);
        (at >= last_segment && !before.ends_with(is_digit))
            .then(|| (before, rest.trim_start_matches(is_digit)))
    });
    let dotted =
        runs.clone().find(|(_, after)| after.strip_prefix('.').is_some_and(|r| r.starts_with(is_digit)));
    let is_word = |(before, after): &(&str, &str)| {
        !without_v(before).ends_with(char::is_alphanumeric) && !after.starts_with(char::is_alphanumeric)
    };
    dotted.or_else(|| runs.find(is_word)).map(|(before, _)| before.len())
}

fn without_v(prefix: &str) -> &str {
    match prefix.strip_suffix('v') {
        Some(rest) if !rest.ends_with(char::is_alphanumeric) => rest,
        _ => prefix,
    }
}

/// Runs of letters and of digits, so that `rc10` comes after `rc9`.
fn parts(suffix: &str) -> Vec<Part> {
    let words = suffix.as_bytes().split(|byte| !byte.is_ascii_alphanumeric());
    let runs = words.flat_map(|word| word.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()));
    runs.map(|run| run.to_str_lossy())
        .map(|run| run.parse().map_or_else(|_| Part::Word(run.into_owned()), Part::Number))
        .collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn version(name: &str) -> Version {
        Version::of_tag(name.as_bytes()).unwrap()
    }

    #[test]
    fn versions_ascend() {
        let names = "0.9 v1.0.0-alpha v1.0.0-alpha.1 1.0b2 v1.0.0-rc9 v1.0.0-RC10 v1 1.0.post1 V1.0.1+x 1.0.1a 1.0.1w 1.9 v1.10 v2";
        let versions = Vec::from_iter(names.split(' ').map(version));
        assert!(versions.is_sorted_by(|a, b| a < b), "{versions:?}");
        assert_eq!(version("v1.2.0+build.5"), version("1.2"));
    }

    #[test]
    fn the_series_is_what_comes_before_the_numbers() {
        let names = ["v1.2", "cli/v1.2", "s3-2-client-1.2", "go1.21", "dev1.2", "nightly-2026-01-31"];
        assert_eq!(
            names.map(|name| version(name).series),
            ["", "cli/", "s3-2-client-", "go", "dev", "nightly-"]
        );
        for name in ["nightly", "utf8", "build-3fa9c1", "1.2/notes", "1.99999999999999999999"] {
            assert_eq!(Version::of_tag(name.as_bytes()), None, "{name}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(22), failure_persistence: None, ..Default::default() })]

        #[test]
        fn numbers_decide_after_any_prefix(prefix in "([a-zé]{1,5}[-/@])?v?", a: [u8; 3], b: [u8; 3]) {
            let of = |[major, minor, patch]: [u8; 3]| version(&format!("{prefix}{major}.{minor}.{patch}"));
            prop_assert_eq!(of(a).cmp(&of(b)), a.cmp(&b));
        }

        #[test]
        fn the_series_begins_any_name(name in "[v0-9.+/é-]{0,12}") {
            prop_assert!(Version::of_tag(name.as_bytes()).is_none_or(|found| name.starts_with(&found.series)));
        }
    }
}
