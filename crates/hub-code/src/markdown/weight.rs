//! A dry run of the sanitiser's HTML parser, which builds nothing.
//!
//! HTML opens every unclosed `<b>` again in each later paragraph, so a small text can describe a tree of
//! gigabytes. Only the parser itself knows which tags count.

use std::borrow::Cow;
use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use html5ever::interface::{ElementFlags, NodeOrText, QuirksMode, TreeSink};
use html5ever::tendril::{StrTendril, TendrilSink};
use html5ever::{Attribute, QualName, local_name, ns};

/// Ordinary HTML weighs less than its own length.
const WEIGHT_PER_BYTE: usize = 2;
const SPARE_WEIGHT: usize = 64 << 10;
const ELEMENT_WEIGHT: usize = 3;
/// Deep nesting makes each tag slow, without making the tree large.
const BUDGET: Duration = Duration::from_secs(2);
const BYTES_BETWEEN_CHECKS: usize = 256;

pub(super) fn is_bearable(html: &str) -> bool {
    let started = Instant::now();
    let weight = Cell::new(0);
    let scale = Scale { weight: &weight, document: placeholder() };
    let mut parser =
        html5ever::parse_fragment(scale, Default::default(), placeholder().name.clone(), Vec::new(), false);
    let mut rest = html;
    while !rest.is_empty() {
        let (chunk, after) = rest.split_at(rest.ceil_char_boundary(BYTES_BETWEEN_CHECKS));
        parser.process(chunk.into());
        if weight.get() > html.len() * WEIGHT_PER_BYTE + SPARE_WEIGHT || started.elapsed() > BUDGET {
            return false;
        }
        rest = after;
    }
    true
}

struct Scale<'a> {
    weight: &'a Cell<usize>,
    document: Rc<Element>,
}

struct Element {
    name: QualName,
    holds_html_in_math: bool,
}

fn placeholder() -> Rc<Element> {
    Rc::new(Element { name: QualName::new(None, ns!(html), local_name!("div")), holds_html_in_math: false })
}

impl TreeSink for Scale<'_> {
    type Handle = Rc<Element>;
    type Output = ();
    type ElemName<'a>
        = &'a QualName
    where
        Self: 'a;

    fn create_element(&self, name: QualName, attributes: Vec<Attribute>, flags: ElementFlags) -> Rc<Element> {
        let size: usize = attributes.iter().map(|each| each.name.local.len() + each.value.len()).sum();
        self.weight.set(self.weight.get() + ELEMENT_WEIGHT + size);
        Rc::new(Element { name, holds_html_in_math: flags.mathml_annotation_xml_integration_point })
    }

    fn elem_name<'a>(&'a self, element: &'a Rc<Element>) -> &'a QualName {
        &element.name
    }

    fn same_node(&self, a: &Rc<Element>, b: &Rc<Element>) -> bool {
        Rc::ptr_eq(a, b)
    }

    fn is_mathml_annotation_xml_integration_point(&self, element: &Rc<Element>) -> bool {
        element.holds_html_in_math
    }

    fn get_document(&self) -> Rc<Element> {
        self.document.clone()
    }

    fn get_template_contents(&self, template: &Rc<Element>) -> Rc<Element> {
        template.clone()
    }

    fn create_comment(&self, _: StrTendril) -> Rc<Element> {
        placeholder()
    }

    fn create_pi(&self, _: StrTendril, _: StrTendril) -> Rc<Element> {
        placeholder()
    }

    fn finish(self) {}
    fn parse_error(&self, _: Cow<'static, str>) {}
    fn append(&self, _: &Rc<Element>, _: NodeOrText<Rc<Element>>) {}
    fn append_based_on_parent_node(&self, _: &Rc<Element>, _: &Rc<Element>, _: NodeOrText<Rc<Element>>) {}
    fn append_doctype_to_document(&self, _: StrTendril, _: StrTendril, _: StrTendril) {}
    fn append_before_sibling(&self, _: &Rc<Element>, _: NodeOrText<Rc<Element>>) {}
    fn set_quirks_mode(&self, _: QuirksMode) {}
    fn add_attrs_if_missing(&self, _: &Rc<Element>, _: Vec<Attribute>) {}
    fn remove_from_parent(&self, _: &Rc<Element>) {}
    fn reparent_children(&self, _: &Rc<Element>, _: &Rc<Element>) {}
}
