//! One pass over a syntax tree, without recursion, that gathers definitions and hashes their tokens.

use std::ops::ControlFlow;
use std::time::Instant;

use foldhash::HashMap;
use tree_sitter::{Node, ParseOptions, ParseState, Parser, Range, Tree};
use twox_hash::XxHash3_64;

use super::c::macros::{Hidden, Plain};
use super::dialect::{Ancestor, Header, Item, Visit, Within, children, line_of, narrow};
use super::mentions::{Mentions, Token};
use super::notes::Notes;
use super::script::signatures;
use super::{
    Definition, Exposure, Family, Hashes, ImplicitUse, Kind, Outline, Span, Syntax, Typing, split_name,
};
use crate::shorten;

const MAX_MACRO_DEPTH: usize = 8;
/// Longer names, and so deeper nesting, make no symbol.
const MAX_QUALIFIED_BYTES: usize = 500;
const MAX_SIGNATURE_CHARS: usize = 200;

/// An open definition, scope or closure.
#[derive(Clone)]
struct Frame {
    /// How many nodes enclose the one that opened it.
    depth: usize,
    prefix: String,
    within: Within,
    method_role: ImplicitUse,
    is_test: bool,
    opens: Option<Kind>,
    /// The definition that gets the tokens.
    owner: Option<usize>,
    name: std::ops::Range<usize>,
    body_start: usize,
}

/// Attributes that wait for their definition.
#[derive(Default)]
struct Pending<'s> {
    texts: Vec<&'s str>,
    depth: usize,
    first_line: u32,
    first_reference: usize,
}

struct Walk<'s> {
    syntax: Syntax,
    source: &'s str,
    parser: Parser,
    deadline: Instant,
    outline: Outline,
    mentions: Mentions<'s>,
    notes: Notes<'s>,
    /// The macros that were taken out before parsing, and that the walk has not come to.
    hidden: &'s [Hidden<'s>],
    exported: Option<Vec<String>>,
    frame: Frame,
    outer_frames: Vec<Frame>,
    modules: Vec<String>,
    pending: Pending<'s>,
    macro_depth: usize,
}

enum Next {
    Children,
    Sibling,
}

pub(super) fn outline(syntax: Syntax, source: &str, deadline: Instant) -> Option<Outline> {
    let mut parser = Parser::new();
    parser.set_language(&syntax.grammar()).ok()?;
    let plain = (syntax.family() == Family::C).then(|| Plain::of(source));
    let separated = (syntax == Syntax::TypeScript).then(|| signatures::separated(source));
    let source =
        plain.as_ref().map(|plain| &plain.text).or(separated.as_ref()).map_or(source, String::as_str);
    let frame = Frame {
        depth: usize::MAX,
        prefix: String::new(),
        within: Within::Top,
        method_role: ImplicitUse::Plain,
        is_test: false,
        opens: None,
        owner: None,
        name: 0..0,
        body_start: 0,
    };
    let mut walk = Walk {
        syntax,
        source,
        parser,
        deadline,
        outline: Outline::default(),
        mentions: Mentions::new(syntax),
        notes: Notes::new(syntax, source),
        hidden: plain.as_ref().map_or(&[], |plain| &plain.hidden),
        exported: None,
        frame,
        outer_frames: Vec::new(),
        modules: Vec::new(),
        pending: Pending::default(),
        macro_depth: 0,
    };
    let tree = walk.parse(&[])?;
    walk.run(&tree, 0)?;
    walk.pass_hidden(usize::MAX);
    Some(Outline {
        pasted: plain.iter().flat_map(|plain| &plain.pasted).map(|part| (*part).into()).collect(),
        ..walk.finish()
    })
}

impl<'s> Walk<'s> {
    fn parse(&mut self, ranges: &[Range]) -> Option<Tree> {
        let bytes = self.source.as_bytes();
        let deadline = self.deadline;
        let mut in_time = |_: &ParseState| {
            if Instant::now() < deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        self.parser.set_included_ranges(ranges).ok()?;
        let options = ParseOptions::new().progress_callback(&mut in_time);
        self.parser.parse_with_options(&mut |at, _| bytes.get(at..).unwrap_or_default(), None, Some(options))
    }

    fn run(&mut self, tree: &Tree, base_depth: usize) -> Option<()> {
        let mut cursor = tree.walk();
        let mut ancestors = Vec::<Ancestor<'_>>::new();
        for step in 0_u32.. {
            if step % 256 == 0 && Instant::now() > self.deadline {
                return None;
            }
            let node = cursor.node();
            let field = if node.is_named() { cursor.field_name().unwrap_or_default() } else { "" };
            let is_binding =
                node.is_named() && ancestors.last().is_some_and(|parent| self.declares(parent, field));
            let here = Ancestor { node, kind: node.kind(), is_binding, last_children: [None; 3] };
            if let Next::Children = self.enter(here, &ancestors, base_depth + ancestors.len())? {
                if !is_text(here.kind) && cursor.goto_first_child() {
                    ancestors.push(here);
                    continue;
                }
                self.token(here, field, &ancestors, base_depth + ancestors.len());
            }
            self.leave(base_depth + ancestors.len());
            pass_child(&mut ancestors, node);
            while !cursor.goto_next_sibling() {
                let Some(parent) = ancestors.pop() else { return Some(()) };
                cursor.goto_parent();
                // Python closes a block with no token.
                if parent.kind == "block" {
                    self.hash(parent.node.end_byte(), 0);
                }
                self.leave(base_depth + ancestors.len());
                pass_child(&mut ancestors, parent.node);
            }
        }
        None
    }

    fn declares(&self, parent: &Ancestor<'_>, field: &str) -> bool {
        let passes = || {
            matches!(field, "" | "declarator" | "pattern" | "name" | "left")
                && ["pattern", "declarator", "_list", "_target"].iter().any(|end| parent.kind.ends_with(end))
        };
        (self.syntax.dialect().binds)(parent.kind, field) || (parent.is_binding && passes())
    }

    /// `None` when time has run out.
    fn enter(&mut self, here: Ancestor<'_>, ancestors: &[Ancestor<'_>], depth: usize) -> Option<Next> {
        let Ancestor { node, kind, .. } = here;
        if !node.is_named() {
            return Some(Next::Children);
        }
        if kind.ends_with("comment") {
            return Some(Next::Sibling);
        }
        let is_beside_pending = depth <= self.pending.depth;
        let item = (self.syntax.dialect().item)(&Visit {
            node,
            kind,
            syntax: self.syntax,
            within: self.frame.within,
            ancestors,
            attributes: if is_beside_pending { &self.pending.texts } else { &[] },
            modules: &self.modules,
            source: self.source,
        });
        let is_done_with_pending = is_beside_pending && !matches!(item, Item::Attribute);
        let pending =
            if is_done_with_pending { std::mem::take(&mut self.pending) } else { Pending::default() };
        let defined_before = self.outline.definitions.len();
        match item {
            Item::Nothing => {}
            Item::Ignored => return Some(Next::Sibling),
            Item::Attribute => {
                if self.pending.texts.is_empty() {
                    let first_line = line_of(node);
                    let first_reference = self.mentions.len();
                    self.pending = Pending { texts: Vec::new(), depth, first_line, first_reference };
                }
                self.pending.texts.push(self.text(node));
                // What these name is no symbol, though one may share its name.
                if ["#[derive(", "#[cfg(", "#[allow("].iter().any(|start| self.text(node).starts_with(start))
                {
                    return Some(Next::Sibling);
                }
            }
            Item::Definition(header) => self.define(node, &header, &pending, depth),
            Item::Scope(name, role) => {
                let prefix = self.qualify(&name);
                let is_test = self.frame.is_test || role == ImplicitUse::Test;
                if prefix.len() <= MAX_QUALIFIED_BYTES {
                    let within = Within::Type;
                    self.open(Frame {
                        prefix,
                        within,
                        method_role: role,
                        is_test,
                        ..self.inner_frame(depth)
                    });
                }
            }
            Item::Closure => self.open(Frame { within: Within::Function, ..self.inner_frame(depth) }),
            Item::Imports(imports) => {
                self.outline.imports.extend(imports);
                return Some(Next::Sibling);
            }
            Item::Exports(names, aliases) => {
                self.exported.get_or_insert_default().extend(names);
                self.outline.imports.extend(aliases);
            }
            Item::Package(name) => {
                self.outline.package = Some(name);
                return Some(Next::Sibling);
            }
            Item::Arguments(list) => return self.read_as_expression(list, depth),
            Item::Macro(braces) => return self.expand(node, braces, depth),
        }
        let owner = self.frame.owner.and_then(|at| self.outline.definitions.get(at));
        self.notes.owner = owner.map(|owner| owner.at);
        self.notes.is_defining = self.outline.definitions.len() > defined_before;
        if self.notes.is_defining {
            self.notes.awaits_signature = owner.is_some_and(|owner| owner.kind.is_callable());
        }
        let (syntax, source, within) = (self.syntax, self.source, self.frame.within);
        let visit = Visit {
            node,
            kind,
            syntax,
            within,
            ancestors,
            attributes: &pending.texts,
            modules: &self.modules,
            source,
        };
        (syntax.dialect().note)(&visit, &mut self.notes);
        Some(Next::Children)
    }

    /// Reads `name! { … }` as the items in it, if that is what it holds, or what each block in it holds.
    fn expand(&mut self, call: Node<'_>, braces: Node<'_>, depth: usize) -> Option<Next> {
        if self.macro_depth == MAX_MACRO_DEPTH {
            return Some(Next::Children);
        }
        let blocks =
            children(braces).into_iter().filter(|child| self.text(*child).starts_with('{')).collect();
        let is_branching = self.text(braces).trim_start_matches('{').trim_start().starts_with("if #[");
        let mut trees = Vec::new();
        for block in if is_branching { blocks } else { vec![braces] } {
            let mut inside = block.range();
            (inside.start_byte, inside.start_point.column) =
                (inside.start_byte + 1, inside.start_point.column + 1);
            inside.end_byte = inside.end_byte.saturating_sub(1).max(inside.start_byte);
            trees.push(self.parse(&[inside])?);
        }
        if trees.iter().any(|tree| tree.root_node().has_error()) {
            // It has a syntax of its own, and may define any name.
            self.outline.is_open |= self.frame.within == Within::Top;
            return Some(Next::Children);
        }
        if let Some(name) = call.child_by_field_name("macro") {
            self.mentions.macro_call(self.text(name), name.start_byte(), line_of(name), self.frame.owner);
        }
        self.macro_depth += 1;
        trees.iter().try_for_each(|tree| self.run(tree, depth + 1))?;
        self.macro_depth -= 1;
        Some(Next::Sibling)
    }

    /// Reads a macro's arguments as a tuple or an array, if that is what they look like.
    fn read_as_expression(&mut self, list: Node<'_>, depth: usize) -> Option<Next> {
        // The grammar wants a statement, and any later semicolon will do to end it.
        let rest = self.source.get(list.end_byte()..).unwrap_or_default();
        let Some(distance) = rest.find(';').filter(|_| self.macro_depth < MAX_MACRO_DEPTH) else {
            return Some(Next::Children);
        };
        let (start_byte, start_point) = (list.end_byte() + distance, list.end_position());
        let semicolon = Range { start_byte, end_byte: start_byte + 1, start_point, end_point: start_point };
        let tree = self.parse(&[list.range(), semicolon])?;
        if tree.root_node().has_error() {
            return Some(Next::Children);
        }
        self.macro_depth += 1;
        self.run(&tree, depth + 1)?;
        self.macro_depth -= 1;
        Some(Next::Sibling)
    }

    fn define(&mut self, node: Node<'_>, header: &Header<'_>, pending: &Pending<'_>, depth: usize) {
        let name: String = self.text(header.name).split_whitespace().collect::<Vec<_>>().join(" ");
        let name = name.trim_matches(['"', '\'']).replace('.', "·");
        let qualified =
            self.qualify(&header.owner.as_ref().map_or(name.clone(), |owner| format!("{owner}.{name}")));
        if name.is_empty() || qualified.len() > MAX_QUALIFIED_BYTES {
            return;
        }
        let kind = header.kind;
        let position = self.outline.definitions.len();
        let role = match kind {
            _ if self.frame.is_test => ImplicitUse::Test,
            Kind::Method => header.role.max(self.frame.method_role),
            _ if self.frame.method_role == ImplicitUse::Required => header.role.max(ImplicitUse::Required),
            _ => header.role,
        };
        let body_start = header.body.map_or(node.end_byte(), |body| body.start_byte());
        let line = line_of(header.name);
        let end = node.end_position();
        let first = if pending.texts.is_empty() { line_of(node) } else { pending.first_line };
        let attributes = pending.texts.iter().flat_map(|text| text.split_whitespace());
        let body = attributes.fold(0, |hash, word| mix(hash, XxHash3_64::oneshot(word.as_bytes())));
        self.outline.definitions.push(Definition {
            kind,
            role,
            qualified: qualified.clone(),
            exposure: if self.frame.within == Within::Function { Exposure::Private } else { header.exposure },
            span: Span { first, line, last: narrow(end.row + usize::from(end.column > 0)).max(line) },
            at: narrow(header.name.start_byte()),
            signature: signature(self.source.get(node.start_byte()..body_start).unwrap_or_default()),
            hashes: Hashes { body, ..Hashes::default() },
            annotations: header.annotations,
            typing: Typing::default(),
            is_local: self.frame.within == Within::Function,
        });
        if !pending.texts.is_empty() {
            self.mentions.give(pending.first_reference, position);
        }
        let within = match kind {
            _ if header.is_transparent && kind.is_callable() => self.frame.within,
            Kind::Function | Kind::Method | Kind::Macro => Within::Function,
            Kind::Constant | Kind::Variable => Within::Value,
            Kind::Module => Within::Top,
            _ => Within::Type,
        };
        let prefix = if header.is_transparent { self.frame.prefix.clone() } else { qualified };
        self.modules.extend((kind == Kind::Module).then_some(name));
        self.open(Frame {
            depth,
            prefix,
            within,
            body_start,
            method_role: header.method_role,
            is_test: role == ImplicitUse::Test,
            opens: Some(kind),
            owner: Some(position),
            name: header.name.byte_range(),
        });
    }

    fn inner_frame(&self, depth: usize) -> Frame {
        Frame { depth, opens: None, method_role: ImplicitUse::Plain, ..self.frame.clone() }
    }

    fn open(&mut self, frame: Frame) {
        self.outer_frames.push(std::mem::replace(&mut self.frame, frame));
    }

    fn leave(&mut self, depth: usize) {
        if depth < self.pending.depth {
            self.pending = Pending::default();
        }
        let Some(outer) = self.outer_frames.pop_if(|_| self.frame.depth == depth) else { return };
        let closed = std::mem::replace(&mut self.frame, outer);
        self.modules.pop_if(|_| closed.opens == Some(Kind::Module));
        let definitions = &mut self.outline.definitions;
        let member =
            closed.opens.and(closed.owner).and_then(|at| definitions.get(at)).map(|member| member.hashes);
        if let Some((member, outer)) = member.zip(self.frame.owner.and_then(|at| definitions.get_mut(at))) {
            let hash = mix(member.signature, member.whole);
            outer.hashes.whole = mix(outer.hashes.whole, hash);
            outer.hashes.tokens += member.tokens;
            if outer.kind.is_callable() {
                outer.hashes.body = mix(outer.hashes.body, hash);
            }
        }
    }

    fn token(&mut self, here: Ancestor<'_>, field: &str, ancestors: &[Ancestor<'_>], depth: usize) {
        let text = self.text(here.node);
        let start = here.node.start_byte();
        self.pass_hidden(start);
        if self.frame.name.contains(&start) {
            return self.mentions.interrupt();
        }
        let is_in_attribute = !self.pending.texts.is_empty() && depth > self.pending.depth;
        // Formatters add and drop these.
        if !is_in_attribute && !matches!(text, "," | ";" | "") {
            let is_own_name = self.source.get(self.frame.name.clone()) == Some(text);
            self.hash(start, if is_own_name { 1 } else { XxHash3_64::oneshot(text.as_bytes()) });
        }
        let is_local = self.frame.within == Within::Function;
        self.mentions.take(
            &Token { here, text, field, ancestors, is_local, is_in_attribute, owner: self.frame.owner },
            &mut self.notes,
        );
    }

    fn pass_hidden(&mut self, until: usize) {
        while let Some((Hidden { name, at, line }, rest)) =
            self.hidden.split_first().filter(|(first, _)| first.at < until)
        {
            self.mentions.macro_call(name, *at, *line, self.frame.owner);
            self.hidden = rest;
        }
    }

    fn hash(&mut self, at: usize, token: u64) {
        let Some(Definition { hashes, .. }) =
            self.frame.owner.and_then(|at| self.outline.definitions.get_mut(at))
        else {
            return;
        };
        if at < self.frame.body_start {
            hashes.signature = mix(hashes.signature, token);
        } else {
            hashes.body = mix(hashes.body, token);
            hashes.whole = mix(hashes.whole, token);
            hashes.tokens += 1;
        }
    }

    fn qualify(&self, name: &str) -> String {
        if self.frame.prefix.is_empty() { name.to_owned() } else { format!("{}.{name}", self.frame.prefix) }
    }

    fn text(&self, node: Node<'_>) -> &'s str {
        self.source.get(node.byte_range()).unwrap_or_default()
    }

    fn finish(self) -> Outline {
        let Self { mut outline, mentions, notes, exported, syntax, .. } = self;
        notes.finish(&mut outline);
        (outline.references, outline.names) = mentions.finish();
        (syntax.dialect().finish)(&mut outline, exported.as_deref());
        // A member is no more exposed than its type. A module's may be exported from elsewhere.
        let mut limits: HashMap<String, Exposure> = HashMap::default();
        for definition in &mut outline.definitions {
            let limit = limits.get(split_name(&definition.qualified).0).copied();
            definition.exposure = definition.exposure.min(limit.unwrap_or(Exposure::Public));
            if definition.kind != Kind::Module {
                limits.insert(definition.qualified.clone(), definition.exposure);
            }
        }
        outline
    }
}

fn pass_child<'t>(ancestors: &mut [Ancestor<'t>], child: Node<'t>) {
    if let Some(Ancestor { last_children: last, .. }) = ancestors.last_mut().filter(|_| !child.is_extra()) {
        *last = [Some(child), last[0], last[1]];
    }
}

/// Such a node's children do not cover all of its text.
fn is_text(kind: &str) -> bool {
    kind.ends_with("string_literal") || kind == "string_content"
}

fn mix(hash: u64, token: u64) -> u64 {
    (hash.rotate_left(23) ^ token).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

fn signature(header: &str) -> String {
    let start = header.get(..header.floor_char_boundary(MAX_SIGNATURE_CHARS * 10)).unwrap_or_default();
    let line = start
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .replace("( ", "(")
        .replace(", )", ")")
        .replace(" )", ")");
    match shorten(line.trim_end_matches([' ', ':', '=', ';']), MAX_SIGNATURE_CHARS) {
        (whole, 0) => whole.to_owned(),
        (start, _) => format!("{start}…"),
    }
}
