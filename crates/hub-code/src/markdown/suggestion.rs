//! A code block that says what the lines under review should be.

use comrak::nodes::{NodeHtmlBlock, NodeValue};
use comrak::{Arena, Node};

use crate::escape_into;

const LANGUAGE: &str = "suggestion";

/// The lines of the text's one such block, each with its ending. Several would leave it unclear which is meant.
pub fn suggestion(text: &str) -> Option<String> {
    if !text.contains(LANGUAGE) {
        return None;
    }
    let arena = Arena::new();
    let mut blocks =
        super::math::parse(&arena, text, &super::message_options()).children().filter_map(lines_of);
    let first = blocks.next()?;
    blocks.next().is_none().then_some(first)
}

/// Gives the blocks a class, so that a page can show a diff in their place.
pub(super) fn mark_blocks(root: Node<'_>) {
    for (node, lines) in root.children().filter_map(|node| Some((node, lines_of(node)?))) {
        let mut html = format!("<pre class=\"{LANGUAGE}\"><code>");
        escape_into(&mut html, &lines);
        node.data_mut().value = NodeValue::HtmlBlock(NodeHtmlBlock::new(html + "</code></pre>\n"));
    }
}

fn lines_of(node: Node<'_>) -> Option<String> {
    match &node.data().value {
        NodeValue::CodeBlock(block) if block.info.trim() == LANGUAGE => Some(block.literal.to_string()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::suggestion;

    #[test]
    fn only_one_block_that_is_not_quoted_counts() {
        assert_eq!(suggestion("So:\n```suggestion\n\ta\n\n```").unwrap(), "\ta\n\n");
        assert_eq!(suggestion("```suggestion\n```").unwrap(), "");
        assert_eq!(suggestion("````suggestion\n```\n````").unwrap(), "```\n");
        for text in
            ["> ```suggestion\n> a\n> ```", "```suggestion\na\n```\n```suggestion\nb\n```", "a suggestion"]
        {
            assert_eq!(suggestion(text), None, "{text}");
        }
    }
}
