//! The grammar takes a call signature that begins with `<` for type arguments of the line before, unless that ends in `;`.

/// With a `;` in the place of the space before each such signature. Every byte keeps its place.
pub(in crate::outline) fn separated(source: &str) -> String {
    let mut text = String::with_capacity(source.len());
    let mut is_after_whole_type = false;
    for line in source.split_inclusive('\n') {
        let code = line.trim_start_matches([' ', '\t']);
        match line.strip_suffix(code).and_then(|indent| indent.get(1..)) {
            Some(indent) if is_after_whole_type && code.starts_with('<') && !code.starts_with("< ") => {
                text.extend([indent, ";", code])
            }
            _ => text += line,
        }
        if !code.trim_end().is_empty() && !code.starts_with(['/', '*']) {
            is_after_whole_type =
                code.trim_end().ends_with(|c: char| c.is_alphanumeric() || ">])}".contains(c))
                    && !code.trim_end().ends_with("=>");
        }
    }
    text
}
