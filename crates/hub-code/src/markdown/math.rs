//! TeX formulas as MathML, which browsers set without a script.

use std::time::{Duration, Instant};

use comrak::nodes::{NodeHtmlBlock, NodeValue};
use comrak::{Arena, Node, Options};
use math_core::{LatexToMathML, MathCoreConfig, MathDisplay};

use crate::escape_into;

const MAX_FORMULA_BYTES: usize = 4 << 10;
const MAX_BRACE_DEPTH: usize = 40;
/// The converter recurses for each command that takes an argument, and a formula can be nothing but those. Only the
/// part of the stack that is used takes memory.
const STACK_BYTES: usize = 256 << 20;
/// Later formulas of the same text are shown as their source.
const BUDGET: Duration = Duration::from_secs(2);
/// Each escaped dollar can pair the later ones of its paragraph anew.
const MAX_REPARSES: usize = 3;

#[rustfmt::skip]
pub(super) const TAGS: [&str; 24] = [
    "math", "menclose", "mfrac", "mi", "mmultiscripts", "mn", "mo", "mover", "mpadded", "mphantom", "mprescripts",
    "mroot", "mrow", "mspace", "msqrt", "msub", "msubsup", "msup", "mtable", "mtd", "mtext", "mtr", "munder",
    "munderover",
];

#[rustfmt::skip]
pub(super) const ATTRIBUTES: [&str; 20] = [
    "accent", "accentunder", "display", "displaystyle", "form", "height", "largeop", "linethickness", "lspace",
    "mathcolor", "mathvariant", "maxsize", "minsize", "movablelimits", "notation", "rspace", "scriptlevel",
    "stretchy", "symmetric", "width",
];

/// The content security policy forbids inline styles. These are the starts of those that a class stands in for.
pub(super) const CLASSES: [(&str, &str); 11] = [
    ("border-left", "rule-left"),
    ("border-right", "rule-right"),
    ("border-top", "rule-top"),
    ("margin-left:-", "tighter"),
    ("padding-left: 0;", "flush-left"),
    ("padding-left:1em", "indented"),
    ("padding-right: 0;", "flush-right"),
    ("text-align: left", "to-left"),
    ("text-align: right", "to-right"),
    ("width: 100%", "full-width"),
    ("width: 50%", "half-width"),
];

/// Commands that GitHub knows and the converter does not. None repeats an argument, so none can make a formula swell.
const MACROS: [(&str, &str); 4] = [
    ("boxed", r"\begin{array}{|c|}\hline #1 \\ \hline\end{array}"),
    ("LaTeX", r"\text{LaTeX}"),
    ("pmb", r"\boldsymbol{#1}"),
    ("textcolor", r"{\color{#1}#2}"),
];

/// Older spellings, and what the converter calls the same thing.
const SYNONYMS: [(&str, &str); 2] = [(r"\mbox{", r"\text{"), ("{split}", "{aligned}")];

struct Formula {
    source: String,
    display: MathDisplay,
}

/// Parses a text so that the dollars of prices and shell variables stay text.
///
/// The parser pairs dollars more freely than GitHub does, and takes the Markdown between them for TeX. So the first
/// dollar of each such pair is escaped, and the text is parsed again.
pub(super) fn parse<'a>(arena: &'a Arena<'a>, text: &str, options: &Options<'_>) -> Node<'a> {
    let mut root = comrak::parse_document(arena, text, options);
    let mut options = options.clone();
    // A formula that ends as `x$$` would otherwise take in the text after it.
    let runs_on = |node: Node<'_>| match &node.data().value {
        NodeValue::MathBlock(block) => !block.closed || block.literal.contains("$$"),
        _ => false,
    };
    if root.descendants().any(runs_on) {
        options.extension.math_dollars_block = false;
        root = comrak::parse_document(arena, text, &options);
    }
    let mut text = std::borrow::Cow::from(text);
    for _ in 0..MAX_REPARSES {
        let starts = Vec::from_iter(
            root.descendants().filter(|node| is_stray(node)).map(|node| node.data().sourcepos.start),
        );
        if starts.is_empty() {
            return root;
        }
        let lines = Vec::from_iter([0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)));
        let mut offsets = Vec::from_iter(starts.iter().filter_map(|start| {
            let at = lines.get(start.line.checked_sub(1)?)? + start.column.checked_sub(1)?;
            text.get(at..)?.starts_with('$').then_some(at)
        }));
        offsets.sort_unstable();
        offsets.dedup();
        let ends = offsets.iter().copied().chain([text.len()]);
        let pieces = [0].iter().chain(&offsets).zip(ends).filter_map(|(start, end)| text.get(*start..end));
        text = Vec::from_iter(pieces).join("\\").into();
        root = comrak::parse_document(arena, &text, &options);
    }
    for node in Vec::from_iter(root.descendants().filter(|node| is_stray(node))) {
        let source = node.collect_text();
        node.data_mut().value = NodeValue::Text(format!("${source}$").into());
    }
    root
}

/// Whether a pair of single dollars touches a word, or reaches into code or a link's address.
fn is_stray(node: Node<'_>) -> bool {
    let NodeValue::Math(math) = &node.data().value else { return false };
    let [before, after] = super::neighbours(node);
    let is_shell = math.literal.starts_with(['(', '{']) && matches!(after, Some('(' | '{'));
    math.dollar_math
        && !math.display_math
        && (math.literal.contains('`')
            || math.literal.contains("://")
            || is_shell
            || [before, after].into_iter().flatten().any(|c| c.is_ascii_alphanumeric()))
}

/// Jupyter also takes an environment with no dollars round it, and spaces inside a pair of them.
pub(super) fn from_jupyter(cell: &str) -> String {
    let mut text = String::new();
    let mut awaited: Option<String> = None;
    for line in cell.lines() {
        let start = line.trim_start();
        if let Some(end) = &awaited {
            text += line;
            if line.contains(end) {
                text += if end.starts_with('\\') { "\n```" } else { "" };
                awaited = None;
            }
        } else if let Some(fence) =
            ["```", "~~~", "$$"].into_iter().find(|fence| line.matches(fence).count() == 1)
        {
            awaited = Some(fence.into());
            text += line;
        } else if let Some((name, _)) = start.strip_prefix("\\begin{").and_then(|rest| rest.split_once('}')) {
            let end = format!("\\end{{{name}}}");
            text.extend(["```math\n", start, if line.contains(&end) { "\n```" } else { "" }]);
            awaited = (!line.contains(&end)).then_some(end);
        } else if line.contains('`') || line.contains("\\$") || line.matches('$').count() % 2 == 1 {
            text += line;
        } else {
            let is_padded = |piece: &str| piece.starts_with(' ') && !piece.trim().is_empty();
            let pieces = line.split('$').enumerate();
            let pieces =
                pieces.map(|(at, piece)| if at % 2 == 1 && is_padded(piece) { piece.trim() } else { piece });
            text += &Vec::from_iter(pieces).join("$");
        }
        text.push('\n');
    }
    text
}

/// Replaces each formula with MathML, or else with its source. Returns whether there were any.
pub(super) fn typeset(root: Node<'_>) -> bool {
    let (nodes, formulas): (Vec<_>, Vec<_>) =
        root.descendants().filter_map(|node| Some((node, formula(node)?))).unzip();
    if nodes.is_empty() {
        return false;
    }
    let converted = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        thread.spawn_scoped(scope, || convert_all(&formulas)).ok()?.join().ok()
    });
    let mut converted = converted.unwrap_or_default().into_iter();
    for (node, formula) in nodes.into_iter().zip(&formulas) {
        let is_inline = matches!(node.data().value, NodeValue::Math(_));
        let html = converted.next().flatten().unwrap_or_else(|| {
            let mut source = String::new();
            escape_into(&mut source, &formula.source);
            match (is_inline, formula.display) {
                (true, MathDisplay::Inline) => format!("<code>${source}$</code>"),
                (true, MathDisplay::Block) => format!("<code>$${source}$$</code>"),
                (false, _) => format!("<pre><code>{source}</code></pre>"),
            }
        });
        node.data_mut().value = if is_inline {
            NodeValue::HtmlInline(html)
        } else {
            NodeValue::HtmlBlock(NodeHtmlBlock::new(html + "\n"))
        };
    }
    true
}

fn formula(node: Node<'_>) -> Option<Formula> {
    // An image's description is an attribute, which cannot hold elements.
    let is_described = || node.ancestors().any(|outer| matches!(outer.data().value, NodeValue::Image(_)));
    let (source, display) = match &node.data().value {
        NodeValue::Math(_) if is_described() => return None,
        NodeValue::Math(math) if math.display_math => (math.literal.clone(), MathDisplay::Block),
        NodeValue::Math(math) => (math.literal.clone(), MathDisplay::Inline),
        NodeValue::MathBlock(block) => (block.literal.clone(), MathDisplay::Block),
        NodeValue::CodeBlock(block) if block.info.trim() == "math" => {
            (block.literal.to_string(), MathDisplay::Block)
        }
        _ => return None,
    };
    Some(Formula { source, display })
}

fn convert_all(formulas: &[Formula]) -> Vec<Option<String>> {
    let started = Instant::now();
    let macros = MACROS.map(|(name, body)| (name.into(), body.into())).into();
    let config = MathCoreConfig { macros, allow_unreliable_rendering: true, ..MathCoreConfig::default() };
    let Ok(mut converter) = LatexToMathML::new(config) else { return Vec::new() };
    let convert = |Formula { source, display }: &Formula| {
        if source.len() > MAX_FORMULA_BYTES || brace_depth(source) > MAX_BRACE_DEPTH {
            return None;
        }
        let source = SYNONYMS.iter().fold(source.clone(), |source, (old, new)| source.replace(old, new));
        let mut attempt = |source: &str| converter.convert_with_global_state(source, *display).ok();
        // The converter takes a `\tag` only inside an environment.
        let converted = attempt(&source).or_else(|| {
            source
                .contains(r"\tag")
                .then(|| attempt(&[r"\begin{gather*}", &source, r"\end{gather*}"].concat()))?
        })?;
        Some(without_styles(&converted.mathml))
    };
    formulas.iter().take_while(|_| started.elapsed() < BUDGET).map(convert).collect()
}

fn brace_depth(source: &str) -> usize {
    let depths = source.bytes().scan(0_usize, |depth, byte| {
        *depth = depth.saturating_add_signed(isize::from(byte == b'{') - isize::from(byte == b'}'));
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

fn without_styles(mathml: &str) -> String {
    let mut html = String::new();
    for piece in mathml.split_inclusive(['<', '>']) {
        let styled = piece.split_once(" style=\"").filter(|_| piece.ends_with('>'));
        let Some((before, (style, after))) =
            styled.and_then(|(before, rest)| Some((before, rest.split_once('"')?)))
        else {
            html.push_str(piece);
            continue;
        };
        html.push_str(before);
        let classes = CLASSES.iter().filter(|(start, _)| style.contains(start)).map(|(_, class)| *class);
        let classes = Vec::from_iter(classes).join(" ");
        if !classes.is_empty() {
            html.extend([" class=\"", &classes, "\""]);
        }
        if let Some(colour) = style.strip_prefix("color:").and_then(|rest| rest.split(';').next()) {
            html.extend([" mathcolor=\"", colour, "\""]);
        }
        html.push_str(after);
    }
    html
}

#[cfg(test)]
mod tests {
    use super::*;

    fn render(text: &str) -> String {
        crate::render_markdown(text, |_, url| Some(url.into())).unwrap()
    }

    #[test]
    fn each_of_githubs_four_forms_is_typeset() {
        let square = "<msup><mi>x</mi><mn>2</mn></msup></math>";
        for text in ["$x^2$", "$`x^2`$"] {
            assert_eq!(render(text), format!("<p><math>{square}</p>\n"));
        }
        for text in ["$$x^2$$", "$$\nx^2\n$$", "So:\n$$\nx^2\n$$", "```math\nx^2\n```"] {
            assert!(render(text).contains(&format!("<math display=\"block\">{square}")), "{text}");
        }
        assert!(!render("$$\na\n=\nb\n+ c\n$$").contains("<h1"));
        assert!(render("$$\nx$$\n\nAfter").ends_with("</math></p>\n<p>After</p>\n"));
    }

    #[test]
    fn prices_and_variables_stay_text() {
        for (text, expected) in [
            ("From $5 to $10, or $5-$10", "From $5 to $10, or $5-$10"),
            ("$HOME/$USER/$X", "$HOME/$USER/$X"),
            ("é $PATH or `$HOME` *b*", "é $PATH or <code>$HOME</code> <em>b</em>"),
            ("$A/*b*/$C and $x$", "$A/<em>b</em>/$C and <math><mi>x</mi></math>"),
            ("$(pwd)/$(date) ${A}/${B}", "$(pwd)/$(date) ${A}/${B}"),
            ("$$ is the shell's id", "$$ is the shell's id"),
        ] {
            assert_eq!(render(text), format!("<p>{expected}</p>\n"));
        }
    }

    #[test]
    fn commands_that_the_converter_lacks_are_supplied() {
        for (source, expected) in [
            (r"\boxed{a}", "rule-left"),
            (r"\textcolor{red}{a}", "mathcolor=\"#FF0000\""),
            (r"\mbox{if}", "<mtext>if</mtext>"),
            (r"\begin{split}a &= b\end{split}", "<mtable"),
            (r"a \tag{7}", "<mtext>(7)</mtext>"),
        ] {
            assert!(render(&format!("$${source}$$")).contains(expected), "{source}");
        }
    }

    #[test]
    fn jupyters_spellings_become_githubs() {
        let cell = "So $ a + b $ is $5 or $6\n\\begin{align}\nx\n\\end{align}\n";
        assert_eq!(
            from_jupyter(cell),
            "So $a + b$ is $5 or $6\n```math\n\\begin{align}\nx\n\\end{align}\n```\n"
        );
        for kept in ["```\n$ a $\n\\begin{x}\n```\n", "$$\n\\begin{x}\n\\end{x}\n$$\n"] {
            assert_eq!(from_jupyter(kept), kept);
        }
    }

    #[test]
    fn styles_become_classes() {
        let html = render(r"$$\begin{aligned} a &= \color{red} b \end{aligned}$$");
        assert!(html.contains("flush-right to-right") && html.contains("mathcolor=\"#"), "{html}");
        assert!(!html.contains(" style="), "{html}");
    }

    #[test]
    fn what_cannot_be_typeset_is_shown_as_its_source() {
        assert_eq!(render(r"$\nonesuch <b>$"), "<p><code>$\\nonesuch &lt;b&gt;$</code></p>\n");
        let is_typeset = |source: String| render(&format!("${source}$")).contains("<math>");
        assert!(is_typeset("x".repeat(MAX_FORMULA_BYTES)) && !is_typeset("x".repeat(MAX_FORMULA_BYTES + 1)));
        let nested = |depth| format!("{}x{}", "{".repeat(depth), "}".repeat(depth));
        assert!(is_typeset(nested(MAX_BRACE_DEPTH)) && !is_typeset(nested(MAX_BRACE_DEPTH + 1)));
    }

    #[test]
    fn the_longest_chain_of_commands_fits_the_stack() {
        for command in [r"\sqrt", r"\hat", r"\rm", r"\not", r"\left(", r"\}{", "^", "x_", r"\'", r"\bra"] {
            let chain = command.repeat((MAX_FORMULA_BYTES - 2) / command.len());
            assert!(render(&format!("${chain} x$ after")).contains("after"), "{command}");
        }
    }

    #[test]
    fn a_formula_cannot_bring_in_script() {
        let html = render(
            "$\\href{javascript:evil()}{a}$ $\\text{<img src=x>}$ \
             <math href=\"javascript:evil()\"><mtext><table><mglyph><style><img src=x onerror=evil()>",
        );
        assert!(!html.contains("href=") && !html.contains("onerror=\""), "{html}");
        assert!(html.contains("<mtext>&lt;img"), "{html}");
    }
}
