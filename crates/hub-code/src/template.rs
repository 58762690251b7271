//! A Markdown template for an issue or a proposal, with the front matter that GitHub defines.

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Template {
    pub name: String,
    pub about: String,
    pub title: String,
    pub labels: Vec<String>,
    pub assignees: Vec<String>,
    pub body: String,
}

impl Template {
    /// The front matter is YAML, of which templates use only one-line values and lists of them.
    pub fn parse(text: &str) -> Self {
        let text = text.replace("\r\n", "\n");
        let parts = text.strip_prefix("---\n").and_then(|rest| rest.split_once("\n---"));
        let (front, body) = parts.unwrap_or(("", &text));
        let mut template = Self { body: body.trim_start_matches('\n').into(), ..Self::default() };
        let mut key = "";
        for line in front.lines() {
            let value = match (line.trim_start().strip_prefix("- "), line.split_once(':')) {
                (Some(item), _) => item,
                (None, Some((name, value))) => {
                    key = name;
                    value
                }
                (None, None) => continue,
            };
            match key {
                "name" => template.name = unquoted(value).into(),
                "about" => template.about = unquoted(value).into(),
                "title" => template.title = unquoted(value).into(),
                "labels" => template.labels.extend(items(value)),
                "assignees" => template.assignees.extend(items(value)),
                _ => {}
            }
        }
        template
    }
}

fn unquoted(value: &str) -> &str {
    let value = value.trim();
    ['"', '\''].iter().find_map(|quote| value.strip_prefix(*quote)?.strip_suffix(*quote)).unwrap_or(value)
}

fn items(value: &str) -> impl Iterator<Item = String> {
    let items = value.split(',').map(|item| item.trim_matches([' ', '[', ']', '"', '\'']));
    items.filter(|item| !item.is_empty()).map(Into::into)
}

#[cfg(test)]
mod tests {
    use super::Template;

    #[test]
    fn lists_are_read_in_each_form() {
        for labels in ["bug, to do", "'bug, to do'", "[\"bug\", 'to do']", "\r\n  - bug\r\n  - to do"] {
            let text = format!(
                "---\r\nname: Bug\r\ntitle: \"[Bug]: \"\r\nlabels: {labels}\r\nassignees: ''\r\n---\r\n\r\nSteps\r\n"
            );
            let expected = Template {
                name: "Bug".into(),
                title: "[Bug]: ".into(),
                labels: vec!["bug".into(), "to do".into()],
                body: "Steps\n".into(),
                ..Template::default()
            };
            assert_eq!(Template::parse(&text), expected);
        }
        assert_eq!(Template::parse("Why?\n---\nHow?").body, "Why?\n---\nHow?");
    }
}
