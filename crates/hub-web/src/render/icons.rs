//! Line icons on a 16 by 16 grid. They are CSS masks, so they take the text's colour and add little to a page.

const ICONS: &[(&str, &str)] = &[
    ("agent", "M2.5 5.5h11v8h-11zM8 5.5V3M8 2.2v.01M5.8 8.6v1.2M10.2 8.6v1.2"),
    ("alert", "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.6v.01"),
    ("arrow", "M13 8H3M7 4L3 8l4 4"),
    ("bars", "M2 2v12h12M5.5 11V8M8.7 11V4.5M12 11V6.5"),
    ("bell", "M2.5 12c1.2-1.3 1.3-3 1.3-5.5a4.2 4.2 0 018.4 0c0 2.5.1 4.2 1.3 5.5zM6.5 14.3h3"),
    ("braces", "M5.5 2C3 2 5 8 2 8c3 0 1 6 3.5 6M10.5 2C13 2 11 8 14 8c-3 0-1 6-3.5 6M8 8v.01"),
    (
        "branch",
        "M4.5 5v6M11.5 6.5c0 3-7 1.5-7 4.5M3 3.5a1.5 1.5 0 103 0 1.5 1.5 0 10-3 0M3 12.5a1.5 1.5 0 103 0 1.5 1.5 0 10-3 0M10 5a1.5 1.5 0 103 0 1.5 1.5 0 10-3 0",
    ),
    ("check", "M3 8.5l3.5 3.5L13 4.5"),
    ("chevron", "M4.5 6.5L8 10l3.5-3.5"),
    ("closed", "M1.5 8a6.5 6.5 0 1013 0 6.5 6.5 0 10-13 0M5.2 8.2l2 2 3.6-4"),
    ("code", "M5.5 4L1.5 8l4 4M10.5 4l4 4-4 4"),
    ("comment", "M2 2.5h12v8.5H7.5L4.5 14v-3H2z"),
    ("commit", "M1 8h4M11 8h4M5 8a3 3 0 106 0 3 3 0 10-6 0"),
    ("compare", "M2 5h11M10 2l3 3-3 3M14 11H3M6 8l-3 3 3 3"),
    ("copy", "M6 6h8v8H6zM3.5 10H2V2h8v1.5"),
    ("cross", "M4 4l8 8M12 4l-8 8"),
    ("download", "M8 2v8M4.5 7L8 10.5 11.5 7M2.5 13.5h11"),
    ("edit", "M2 14l.8-3.5L11.3 2 14 4.7l-8.5 8.5z"),
    ("envelope", "M1.5 3h13v10h-13zM1.5 3.5L8 9l6.5-5.5"),
    ("eye", "M1 8c3.5-6 10.5-6 14 0-3.5 6-10.5 6-14 0M6 8a2 2 0 104 0 2 2 0 10-4 0"),
    ("feed", "M2.5 2.5a11 11 0 0111 11M2.5 7A6.5 6.5 0 019 13.5M3.2 12.8v.01"),
    ("file", "M3.5 1.5H9L12.5 5v9.5h-9zM9 1.5V5h3.5"),
    ("flag", "M3.5 14.5v-13M3.5 2.5h9.5l-2.5 3 2.5 3H3.5"),
    ("folder", "M1.5 3h4.5l1.5 2h7v8h-13z"),
    (
        "globe",
        "M1.5 8a6.5 6.5 0 1013 0 6.5 6.5 0 10-13 0h13M8 1.5c-3.5 3.5-3.5 9.5 0 13 3.5-3.5 3.5-9.5 0-13",
    ),
    ("history", "M1.5 8a6.5 6.5 0 1013 0 6.5 6.5 0 10-13 0M8 4.5V8l2.5 1.5"),
    ("issue", "M1.5 8a6.5 6.5 0 1013 0 6.5 6.5 0 10-13 0M7.2 8a.8.8 0 101.6 0 .8.8 0 10-1.6 0"),
    ("key", "M2 10.5a3.2 3.2 0 106.4 0 3.2 3.2 0 10-6.4 0M7.5 8.2L13.5 2.2M11 4.7l2 2"),
    ("lock", "M3 7h10v7H3zM5 7V5a3 3 0 016 0v2"),
    (
        "merged",
        "M4 5v6M4 5c1 3 4 3.5 7 3.5M2.5 3.5a1.5 1.5 0 103 0 1.5 1.5 0 10-3 0M2.5 12.5a1.5 1.5 0 103 0 1.5 1.5 0 10-3 0M11 8.5a1.5 1.5 0 103 0 1.5 1.5 0 10-3 0",
    ),
    ("mist", "M2 4h8M12.5 4H14M5 8h9M2 8h.5M2 12h5M9.5 12H13"),
    (
        "people",
        "M3.5 5a2.5 2.5 0 105 0 2.5 2.5 0 10-5 0M1.5 14c0-5.5 9-5.5 9 0M11 2.7c2.5.7 2.5 4 0 4.6M12.5 10c1.3.8 2 2 2 4",
    ),
    (
        "mute",
        "M10 12H2.5c1.2-1.3 1.3-3 1.3-5.5M5.5 3.1a4.2 4.2 0 016.7 3.4c0 1.2 0 2.2.2 3.2M6.5 14.3h3M2 1.5l12 12.5",
    ),
    ("paperclip", "M13 7.5l-5.3 5.3a3 3 0 01-4.3-4.3l5.8-5.8a2 2 0 012.9 2.9L6.5 11a1 1 0 01-1.4-1.4L10 4.8"),
    ("play", "M1.5 8a6.5 6.5 0 1013 0 6.5 6.5 0 10-13 0M6.6 5.6v4.8L10.5 8z"),
    ("plus", "M8 3v10M3 8h10"),
    (
        "proposal",
        "M4 5v6M12 11V6a2.5 2.5 0 00-2.5-2.5H8M9.5 1.7L7.7 3.5l1.8 1.8M2.5 3.5a1.5 1.5 0 103 0 1.5 1.5 0 10-3 0M2.5 12.5a1.5 1.5 0 103 0 1.5 1.5 0 10-3 0M10.5 12.5a1.5 1.5 0 103 0 1.5 1.5 0 10-3 0",
    ),
    (
        "readme",
        "M8 4C6.5 2.7 4 2.5 1.5 2.7v10C4 12.5 6.5 12.7 8 14c1.5-1.3 4-1.5 6.5-1.3v-10C12 2.5 9.5 2.7 8 4v10",
    ),
    ("queue", "M2 3.5h12M2 8h8M2 12.5h5M11.5 10.5l2 2-2 2M9.5 12.5h4"),
    ("repo", "M3 12.5V3a1.5 1.5 0 011.5-1.5H13v13H4.5a1.7 1.7 0 010-3.5H13"),
    ("screen", "M1.5 2.5h13v8.5h-13zM5.5 14h5M8 11v3"),
    ("search", "M2 7a5 5 0 1010 0A5 5 0 102 7M10.6 10.6L14 14"),
    (
        "sliders",
        "M2 4.5h6M12 4.5h2M2 11.5h2M8 11.5h6M8 4.5a2 2 0 104 0 2 2 0 10-4 0M4 11.5a2 2 0 104 0 2 2 0 10-4 0",
    ),
    (
        "smile",
        "M1.5 8a6.5 6.5 0 1013 0 6.5 6.5 0 10-13 0M5.8 6.4v.01M10.2 6.4v.01M5.3 9.6c1.3 1.9 4.1 1.9 5.4 0",
    ),
    ("skipped", "M1.5 8a6.5 6.5 0 1013 0 6.5 6.5 0 10-13 0M5.5 10.5l5-5"),
    ("spinner", "M8 2a6 6 0 11-6 6M8 8v.01"),
    ("submodule", "M1.5 3h4.5l1.5 2h7v8h-13zM5.5 9h5M8.8 7.2L10.6 9l-1.8 1.8"),
    ("symlink", "M3.5 1.5H9L12.5 5v9.5h-9zM6 12V9h4M8.5 7.3L10.2 9l-1.7 1.7"),
    ("tag", "M2 2h5.5l7 7L9 14.5l-7-7zM5.2 5.2v.01"),
];

/// One rule for each icon, for `<i class="icon NAME">`.
pub(crate) fn css() -> String {
    let rule = |(name, path): &(&str, &str)| {
        format!(
            ".icon.{name}{{mask-image:url(\"data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' \
             viewBox='0 0 16 16' fill='none' stroke='black' stroke-width='1.4' stroke-linecap='round' \
             stroke-linejoin='round'%3E%3Cpath d='{path}'/%3E%3C/svg%3E\")}}\n"
        )
    };
    ICONS.iter().map(rule).collect()
}

#[cfg(test)]
mod tests {
    use crate::render::static_files::TEMPLATES;

    #[test]
    fn no_layout_rule_has_an_icons_name() {
        let sheets = TEMPLATES.get_dir("assets").unwrap().files().filter_map(|file| file.contents_utf8());
        for rule in sheets.flat_map(|sheet| sheet.split('}')) {
            let Some((before, declarations)) = rule.rsplit_once(" {") else { continue };
            let selector = before.rsplit(['\n', ',']).next().unwrap().trim();
            let only_sets_colours = declarations.trim_start().starts_with("--");
            let clash = super::ICONS.iter().find(|(name, _)| selector == format!(".{name}"));
            assert!(only_sets_colours || clash.is_none(), "{rule}");
        }
    }
}
