//! A Jupyter notebook as HTML, with the outputs that were saved in it. Nothing in it is run.

mod format;

use std::collections::HashMap;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::percent_decode_str;

use self::format::{Bundle, Cell, Notebook, Output};
use crate::markdown::{ATTACHMENT, Resolver, render_cell, render_html};
use crate::{Language, LinkRole, TerminalText, escape_into, highlight_lines};

/// No cell or output is begun past either of these.
const MAX_HTML_BYTES: usize = 6 << 20;
const BUDGET: Duration = Duration::from_secs(4);
/// Of one output of plain text, such as a training log.
const MAX_OUTPUT_BYTES: usize = 64 << 10;
const PICTURE_TYPES: [&str; 4] = ["image/png", "image/jpeg", "image/gif", "image/webp"];
const SVG: &str = "image/svg+xml";

pub struct RenderedNotebook {
    pub html: String,
    /// Whether the later cells are left out.
    pub is_cut: bool,
}

/// `None` unless `json` is a notebook of version 4. `resolve` is as for [`crate::render_markdown`].
pub fn render_notebook(json: &str, resolve: impl Resolver + Clone) -> Option<RenderedNotebook> {
    let notebook: Notebook = serde_json::from_str(json).ok()?;
    let mut writer = Writer {
        html: String::new(),
        language: Language::for_fence(notebook.language()),
        resolve,
        started: Instant::now(),
        is_cut: false,
    };
    for cell in &notebook.cells {
        if writer.has_room() {
            writer.cell(cell);
        }
    }
    Some(RenderedNotebook { html: writer.html, is_cut: writer.is_cut })
}

struct Writer<R> {
    html: String,
    language: Option<Language>,
    resolve: R,
    started: Instant,
    is_cut: bool,
}

impl<R: Resolver + Clone> Writer<R> {
    fn has_room(&mut self) -> bool {
        self.is_cut |= self.html.len() > MAX_HTML_BYTES || self.started.elapsed() > BUDGET;
        !self.is_cut
    }

    fn cell(&mut self, cell: &Cell) {
        let source = &cell.source.0;
        self.html.push_str("<div class=\"cell\">");
        match cell.cell_type.as_str() {
            "markdown" => {
                let attachments = cell.attachments.iter().flatten();
                let images = attachments.filter_map(|(name, data)| Some((name.clone(), image_url(data)?)));
                self.html.push_str(&self.markdown(source, images.collect()));
            }
            "code" => {
                let count = cell.execution_count.map_or(" ".into(), |count| count.to_string());
                let code = highlight_lines(source, self.language).join("\n");
                self.html +=
                    &format!("<span class=\"prompt\">[{count}]</span><pre><code>{code}</code></pre>");
            }
            _ => self.html.push_str(&preformatted(source)),
        }
        for output in &cell.outputs {
            if self.has_room() {
                self.html += &format!("<div class=\"output\">{}</div>", self.output(output));
            }
        }
        self.html.push_str("</div>\n");
    }

    fn markdown(&self, text: &str, attachments: HashMap<String, String>) -> String {
        let in_repo = self.resolve.clone();
        let resolve = move |role, url: &str| match url.strip_prefix(ATTACHMENT) {
            Some(name) if role == LinkRole::Image => {
                attachments.get(&*percent_decode_str(name).decode_utf8_lossy()).cloned()
            }
            _ => in_repo(role, url),
        };
        render_cell(text, resolve).unwrap_or_else(|_| preformatted(text))
    }

    fn output(&self, output: &Output) -> String {
        if let Some(text) = &output.text {
            return terminal(&text.0);
        }
        if let Some(lines) = output.traceback.as_ref().filter(|lines| !lines.is_empty()) {
            return terminal(&lines.join("\n"));
        }
        if let Some(name) = &output.ename {
            return terminal(&format!("{name}: {}", output.evalue.as_deref().unwrap_or_default()));
        }
        if let Some(url) = image_url(&output.data) {
            return format!("<img src=\"{url}\" alt=\"An image that the cell made\">");
        }
        let form = |media_type| output.data.get(media_type).map(|text| text.0.as_str());
        // A chart that a script draws has no text left once the script is gone.
        let html = form("text/html").and_then(|html| render_html(html, self.resolve.clone()).ok());
        html.filter(|html| has_text(html))
            .or_else(|| Some(self.markdown(form("text/markdown").or(form("text/latex"))?, HashMap::new())))
            .or_else(|| form("text/plain").map(terminal))
            .unwrap_or_else(|| "<p class=\"omitted\">This output needs Jupyter to be shown.</p>".into())
    }
}

fn has_text(html: &str) -> bool {
    html.split('<').any(|piece| piece.rsplit('>').next().is_some_and(|text| !text.trim().is_empty()))
}

/// For an `<img>`, in which even an SVG runs and loads nothing. The bytes are encoded anew, so they cannot hold markup.
fn image_url(data: &Bundle) -> Option<String> {
    let picture = PICTURE_TYPES.into_iter().find_map(|media_type| {
        let encoded: String = data.get(media_type)?.0.split_ascii_whitespace().collect();
        Some((media_type, BASE64_STANDARD.decode(encoded).ok()?))
    });
    let (media_type, bytes) = picture.or_else(|| Some((SVG, data.get(SVG)?.0.clone().into_bytes())))?;
    Some(format!("data:{media_type};base64,{}", BASE64_STANDARD.encode(bytes)))
}

fn preformatted(text: &str) -> String {
    let mut html = String::from("<pre><code>");
    escape_into(&mut html, text);
    html + "</code></pre>"
}

fn terminal(text: &str) -> String {
    let (shown, rest) = text.split_at(text.floor_char_boundary(MAX_OUTPUT_BYTES));
    let mut html = format!("<pre><samp>{}</samp></pre>", TerminalText::parse(shown).html());
    if !rest.is_empty() {
        html += &format!("<p class=\"omitted\">… {} more bytes</p>", rest.len());
    }
    html
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn render(cells: Value) -> RenderedNotebook {
        render_notebook(&json!({"cells": cells}).to_string(), |_, url: &str| Some(format!("/{url}"))).unwrap()
    }

    fn output(mut output: Value) -> String {
        output["output_type"] = "any".into();
        render(json!([{"cell_type": "code", "outputs": [output]}])).html
    }

    #[test]
    fn cells_are_shown_by_their_type() {
        let RenderedNotebook { html, is_cut } = render(json!([
            {"cell_type": "markdown", "source": ["# Hi\n", "![a](<attachment:a b.png>) ![b](b.png) $x$"],
             "attachments": {"a b.png": {"image/png": "AAAA"}}},
            {"cell_type": "code", "execution_count": 7, "source": "import os"},
            {"cell_type": "raw", "source": "<b>"},
        ]));
        for expected in [
            "<h1 id=\"md-hi\">",
            "src=\"data:image/png;base64,AAAA\"",
            "src=\"/b.png\"",
            "<mi>x</mi>",
            "[7]</span><pre><code><span class=\"k\">import</span>",
            "<code>&lt;b&gt;</code>",
        ] {
            assert!(html.contains(expected), "{expected} in {html}");
        }
        assert!(!is_cut);
    }

    #[test]
    fn an_output_is_shown_in_its_richest_form_that_needs_no_script() {
        for (given, expected) in [
            (json!({"text": ["<a>\n", "b"]}), "<samp>&lt;a&gt;\nb</samp>"),
            (json!({"traceback": ["\u{1b}[31mBad"]}), "<span class=\"ansi-red\">Bad</span>"),
            (json!({"traceback": [], "ename": "E", "evalue": "v"}), "E: v"),
            (json!({"data": {"image/png": "AA\nAA\n", "text/plain": "p"}}), "data:image/png;base64,AAAA\""),
            (json!({"data": {"image/png": "\" onerror=\"evil()", "text/plain": "p"}}), "<samp>p</samp>"),
            (json!({"data": {"image/svg+xml": "<svg onload=evil()>"}}), "<img src=\"data:image/svg+xml;"),
            (json!({"data": {"text/html": "</div><b onclick=evil()>1"}}), "\"output\"><b>1</b></div>"),
            (json!({"data": {"text/html": "<p><script>evil()</script>", "text/plain": "p"}}), "<samp>p<"),
            (json!({"data": {"text/latex": "$\\displaystyle y$"}}), "<mi>y</mi>"),
            (json!({"data": {"application/javascript": "evil()", "a/b+json": {"c": 1}}}), "needs Jupyter"),
        ] {
            let html = output(given);
            assert!(html.contains(expected) && !html.contains("evil"), "{expected} in {html}");
        }
    }

    #[test]
    fn long_outputs_and_long_notebooks_are_cut() {
        assert!(output(json!({"text": "x".repeat(MAX_OUTPUT_BYTES + 5)})).contains("… 5 more bytes"));
        assert!(!output(json!({"text": "x".repeat(MAX_OUTPUT_BYTES)})).contains("more bytes"));
        let large = json!({"cell_type": "raw", "source": "<".repeat(MAX_HTML_BYTES / 4)});
        let cut = render(json!([large, {"cell_type": "raw", "source": "last"}]));
        assert!(cut.is_cut && !cut.html.contains("last"));
    }

    #[test]
    fn other_json_is_no_notebook() {
        for json in ["", "[]", r#"{"worksheets": []}"#, &"[".repeat(100_000)] {
            assert!(render_notebook(json, |_, _: &str| None).is_none());
        }
        assert!(render_notebook(r#"{"cells": []}"#, |_, _: &str| None).is_some());
    }
}
