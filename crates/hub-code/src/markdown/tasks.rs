//! The boxes of a message's task lists, in its text and in its HTML.

use comrak::Arena;
use comrak::nodes::NodeValue;

/// All that the sanitiser leaves on a box that Markdown made.
const ATTRIBUTES: [&str; 4] = ["type=\"checkbox\"", "disabled=\"\"", "aria-label=\"Done\"", "checked=\"\""];

pub struct Tasks<'a> {
    text: &'a str,
    /// Of the character inside each box, in the order shown.
    offsets: Vec<usize>,
}

impl<'a> Tasks<'a> {
    pub fn of(text: &'a str) -> Self {
        let is_box =
            |at: &usize| matches!(text.get(at.saturating_sub(1)..at + 2), Some("[ ]" | "[x]" | "[X]"));
        if !["[ ]", "[x]", "[X]"].iter().any(|shape| text.contains(shape)) {
            return Self { text, offsets: Vec::new() };
        }
        let line_starts: Vec<usize> =
            [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        let arena = Arena::new();
        let root = super::math::parse(&arena, text, &super::message_options());
        let offsets = root.descendants().filter_map(|node| {
            let NodeValue::TaskItem(task) = &node.data().value else { return None };
            let start = task.symbol_sourcepos.start;
            let line_start = *line_starts.get(start.line.checked_sub(1)?)?;
            // Tabs can put the parser's column off. A line's box is its first bracket in any case.
            let at = line_start + text.get(line_start..)?.find('[')? + 1;
            is_box(&at).then_some(at)
        });
        Self { text, offsets: offsets.collect() }
    }

    pub fn count(&self) -> usize {
        self.offsets.len()
    }

    /// `None` if there is no such box. `index` counts from 0.
    pub fn with(&self, index: usize, is_done: bool) -> Option<String> {
        let at = *self.offsets.get(index)?;
        let mut text = self.text.to_owned();
        text.replace_range(at..=at, if is_done { "x" } else { " " });
        Some(text)
    }

    /// The text with every box empty, which stays the same while people only tick.
    pub fn unticked(&self) -> String {
        let mut text = self.text.to_owned();
        self.offsets.iter().for_each(|&at| text.replace_range(at..=at, " "));
        text
    }

    /// Puts `control(index, is_done)` in the place of each box in the message's HTML. `None` if it has no boxes, or
    /// if raw HTML has added or hidden some.
    pub fn replace_boxes(&self, html: &str, control: impl Fn(usize, bool) -> String) -> Option<String> {
        let mut pieces = html.split("<input ");
        let mut replaced = pieces.next()?.to_owned();
        let mut count = 0;
        for piece in pieces {
            let (tag, rest) = piece.split_once('>')?;
            if !tag.split(' ').all(|attribute| ATTRIBUTES.contains(&attribute)) {
                return None;
            }
            replaced.extend([&control(count, tag.contains("checked")), rest]);
            count += 1;
        }
        (count > 0 && count == self.offsets.len()).then_some(replaced)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::Tasks;

    fn html_of(text: &str) -> String {
        crate::render_message(text, "", |_, _| None, |_| None).unwrap()
    }

    fn states(text: &str) -> Option<Vec<bool>> {
        let html = Tasks::of(text).replace_boxes(&html_of(text), |_, is_done| format!("\0{is_done}"))?;
        Some(html.split('\0').skip(1).map(|rest| rest.starts_with("true")).collect())
    }

    #[test]
    fn code_has_no_boxes_and_forged_ones_turn_ticking_off() {
        let text = "```\n- [ ] é\n```\n- [ ] a [ ]\n\t1. [X] b\n> * [ ] c";
        assert_eq!(states(text).unwrap(), [false, true, false]);
        assert_eq!(Tasks::of(text).with(2, true).unwrap(), text.replace("[ ] c", "[x] c"));
        assert_eq!(states("<input>\n\n- [ ] a"), None);
        assert_eq!(states("<input title=\"><b>\">\n\n<!--\n\n- [ ] a"), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(14), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_tick_changes_the_box_that_was_shown(text in "((|  |\t|> )(- |1\\. |```|)(\\[ \\] |\\[x\\] |)é\n\n?){1,8}", index in 0..8_usize) {
            if let Some(mut expected) = states(&text) {
                let index = index % expected.len();
                expected[index] = !expected[index];
                prop_assert_eq!(states(&Tasks::of(&text).with(index, expected[index]).unwrap()), Some(expected));
            }
        }
    }
}
