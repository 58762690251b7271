//! The stylesheet, the script and other fixed files.

use hub_http::Surface::Page;
use hub_http::store::Unauthenticated;
use hub_http::{Problem, Request, Response, Result, Route, header};
use include_dir::{Dir, include_dir};
use once_cell::sync::Lazy;
use sha2::{Digest, Sha256};

use super::{icons, tints};

/// In cascade order.
const STYLE_PARTS: [&str; 17] = [
    "theme",
    "layout",
    "components",
    "repo",
    "code",
    "diff",
    "markdown",
    "reading",
    "work",
    "threads",
    "review",
    "writing",
    "symbols",
    "intel",
    "account",
    "inbox",
    "checks",
];

static STYLESHEET: Lazy<String> = Lazy::new(|| {
    STYLE_PARTS.map(|part| text(&format!("{part}.css"))).concat() + &icons::css() + &tints::css()
});
/// Each is served as it is, and `base.html` or the page that needs it loads it.
const SCRIPTS: [&str; 8] =
    ["hub.js", "drafts.js", "diff.js", "unsent.js", "writing.js", "finder.js", "passkeys.js", "checks.js"];

static VERSION: Lazy<String> = Lazy::new(|| {
    let digest =
        Sha256::digest([STYLESHEET.as_str(), &SCRIPTS.map(text).concat(), text("logo.svg")].concat());
    format!("{:.12}", hex::encode(digest))
});

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Page.get("/assets/{asset}", "The stylesheet, script and logo")
            .open("Fixed files, built into the binary.", asset),
        Page.get("/robots.txt", "What crawlers should leave alone")
            .open("A fixed file, built into the binary.", |_, _| Ok(Response::text(text("robots.txt")))),
    ]
}

/// Changes with any asset, so that browsers may keep each version for ever.
pub(crate) fn version() -> &'static str {
    &VERSION
}

fn asset(request: &Request, _: Unauthenticated) -> Result<Response> {
    let response = match request.param_text("asset").as_str() {
        "hub.css" => Response::bytes("text/css; charset=utf-8", STYLESHEET.as_str()),
        name if SCRIPTS.contains(&name) => Response::bytes("text/javascript; charset=utf-8", text(name)),
        "logo.svg" => Response::bytes("image/svg+xml", text("logo.svg")),
        _ => return Err(Problem::not_found("There is nothing at this address.")),
    };
    let is_versioned = request.query_text("v").is_some_and(|asked| asked == version());
    Ok(response.with_header(
        header::CACHE_CONTROL,
        if is_versioned { "public, max-age=31536000, immutable" } else { "no-cache" },
    ))
}

fn text(name: &str) -> &'static str {
    TEMPLATES.get_file(format!("assets/{name}")).and_then(|file| file.contents_utf8()).unwrap_or_default()
}

pub(crate) static TEMPLATES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/../../templates");
