//! Recognising the common licences by phrases of their wording. The libraries for this carry every known licence's
//! text, which is megabytes for one label.

const FILE_NAMES: [&str; 4] = ["license", "licence", "copying", "unlicense"];
const TEXT_ENDINGS: [&str; 6] = ["md", "markdown", "txt", "rst", "lesser", "lib"];

const MIT_GRANT: &str = "permission is hereby granted free of charge to any person obtaining a copy";
const BSD_GRANT: &str = "redistribution and use in source and binary forms";
const ISC_GRANT: &str = "distribute this software for any purpose with or without fee is hereby granted";

/// A licence's first phrase, and others that it must have. Of two with one first phrase, the stricter comes first.
const LICENSES: &[(&str, &str, &[&str])] = &[
    ("AGPL-3.0", "gnu affero general public license version 3 19 november 2007", &[]),
    ("Apache-2.0", "apache license version 2 0", &[]),
    ("BSD-4-Clause", BSD_GRANT, &["all advertising materials"]),
    ("BSD-3-Clause", BSD_GRANT, &["in binary form must reproduce", "endorse or promote"]),
    ("BSD-2-Clause", BSD_GRANT, &["in binary form must reproduce"]),
    ("BSL-1.0", "boost software license version 1 0", &[]),
    ("CC-BY-4.0", "attribution 4 0 international", &[]),
    ("CC-BY-SA-4.0", "attribution sharealike 4 0 international", &[]),
    ("CC0-1.0", "cc0 1 0 universal", &[]),
    ("EPL-1.0", "eclipse public license v 1 0", &[]),
    ("EPL-2.0", "eclipse public license v 2 0", &[]),
    ("EUPL-1.2", "european union public licence v 1 2", &[]),
    ("GPL-2.0", "gnu general public license version 2 june 1991", &[]),
    ("GPL-3.0", "gnu general public license version 3 29 june 2007", &[]),
    ("ISC", ISC_GRANT, &["provided that the above copyright notice"]),
    ("0BSD", ISC_GRANT, &[]),
    ("LGPL-2.1", "gnu lesser general public license version 2 1 february 1999", &[]),
    ("LGPL-3.0", "gnu lesser general public license version 3 29 june 2007", &[]),
    ("MIT", MIT_GRANT, &["without restriction", "shall be included in all copies"]),
    ("MPL-2.0", "mozilla public license version 2 0", &[]),
    ("Unlicense", "free and unencumbered software released into the public domain", &[]),
    ("Zlib", "the origin of this software must not be misrepresented", &["altered source versions"]),
];

/// These take rights away from a licence whose wording is otherwise unchanged.
const RESTRICTIONS: [&str; 3] = ["commons clause", "business source license", "good not evil"];

/// Such as `LICENSE`, `COPYING.txt`, `LICENSE-APACHE-2.0` and `MIT-LICENSE`, but not `license.py`.
pub(super) fn is_file_name(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let stem = match name.rsplit_once('.') {
        Some((stem, ending)) if TEXT_ENDINGS.contains(&ending) => stem,
        Some((stem, "mit" | "apache" | "bsd" | "gpl")) => stem,
        Some((_, ending)) if ending.contains(char::is_alphabetic) => return false,
        _ => &name,
    };
    stem.split(['-', '_', '.']).any(|word| FILE_NAMES.contains(&word))
}

/// The SPDX id of the licence that comes first in the text, since those of bundled code follow the project's own.
pub(super) fn identify(text: &str) -> Option<&'static str> {
    let text = text.to_lowercase();
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let text = Vec::from_iter(words).join(" ");
    if RESTRICTIONS.iter().any(|phrase| text.contains(phrase)) {
        return None;
    }
    let found = LICENSES.iter().filter_map(|(id, first, others)| {
        let start = text.find(first)?;
        others.iter().all(|phrase| text.contains(phrase)).then_some((start, *id))
    });
    found.min_by_key(|(start, _)| *start).map(|(_, id)| id)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const MIT: &str = include_str!("../../../../../LICENSE-MIT");
    const APACHE: &str = include_str!("../../../../../LICENSE-APACHE");

    #[test]
    fn the_first_licence_counts_unless_it_is_restricted() {
        assert_eq!(identify(&[MIT, APACHE].concat()), Some("MIT"));
        assert_eq!(identify(&[APACHE, MIT].concat()), Some("Apache-2.0"));
        assert_eq!(identify(&["With the Commons Clause.", APACHE].concat()), None);
        assert_eq!(identify("All rights reserved. This is not under the MIT licence."), None);
    }

    #[test]
    fn no_licence_hides_behind_another() {
        for (id, first, others) in LICENSES {
            assert_eq!(identify(&format!("{first} {}", others.join(" "))), Some(*id));
        }
    }

    #[test]
    fn files_are_known_by_name() {
        let known = ["LICENSE", "Licence.md", "COPYING.LESSER", "LICENSE-APACHE-2.0", "MIT-LICENSE.txt"];
        assert_eq!(known.map(is_file_name), [true; 5]);
        assert_eq!(["license.py", "licenses", "check_license.sh", "README"].map(is_file_name), [false; 4]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 16, rng_seed: RngSeed::Fixed(25), failure_persistence: None, ..Default::default() })]

        #[test]
        fn layout_does_not_matter(space in "[ \r\n*#>]{1,4}", heading in "\\PC{0,20}") {
            prop_assert_eq!(identify(&format!("{heading}\n{}", MIT.replace(' ', &space))), Some("MIT"));
        }
    }
}
