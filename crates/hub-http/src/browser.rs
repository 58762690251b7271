//! The sign-in cookie, and keeping other sites from using it.

use actix_web::http::header;
use hub_store::gated::{BROWSER_LIFETIME, Token};
use sha2::{Digest, Sha256};

use crate::href::{decode_component, encode_component, query_value};
use crate::{Href, Origin, Problem, Request, Response, Result, Surface};

/// The hidden field in which a form sends [`form_token`].
pub const FORM_TOKEN_FIELD: &str = "form_token";

const SESSION_COOKIE: &str = "hub_session";
/// Holds the page to return to while someone fetches a login link, which they open in another tab.
const RETURN_COOKIE: &str = "hub_return";
const RETURN_SECONDS: u64 = 300;

/// The value that a form must repeat to act with this cookie. Another site cannot read it.
pub fn form_token(cookie: &Token) -> String {
    hex::encode(Sha256::digest(format!("form {}", cookie.reveal())))
}

impl Request {
    /// `None` unless a cookie identified the viewer.
    pub fn form_token(&self) -> Option<String> {
        self.cookie.as_ref().map(form_token)
    }

    /// What [`Response::remembering`] was given a moment ago.
    pub fn remembered_page(&self) -> Option<Href> {
        Href::on_this_hub(str::from_utf8(&decode_component(cookie_named(self, RETURN_COOKIE)?)).ok()?)
    }
}

impl Response {
    pub fn signing_in(self, origin: &Origin, cookie: &Token) -> Self {
        self.with_cookie(origin, SESSION_COOKIE, cookie.reveal(), BROWSER_LIFETIME.as_secs())
    }

    pub fn signing_out(self, origin: &Origin) -> Self {
        self.with_cookie(origin, SESSION_COOKIE, "", 0)
    }

    pub fn remembering(self, origin: &Origin, page: &Href) -> Self {
        self.with_cookie(origin, RETURN_COOKIE, &encode_component(page.as_str().as_bytes()), RETURN_SECONDS)
    }

    fn with_cookie(self, origin: &Origin, name: &str, value: &str, seconds: u64) -> Self {
        let name = cookie_name(origin, name);
        let secure = if origin.is_https() { "; Secure" } else { "" };
        self.with_header(
            header::SET_COOKIE,
            format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"),
        )
    }
}

pub(crate) fn cookie(request: &Request) -> Option<Token> {
    cookie_named(request, SESSION_COOKIE).map(Token::presented)
}

fn cookie_named<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    let name = cookie_name(request.origin(), name);
    // Read as bytes: another site on this host may have set a cookie that is not ASCII.
    let pairs = request
        .headers
        .get_all(header::COOKIE)
        .flat_map(|header| header.as_bytes().split(|byte| *byte == b';'));
    let mut pairs = pairs.filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='));
    pairs.find(|(candidate, _)| *candidate == name).map(|(_, value)| value)
}

/// For every request that changes state: refuses one that another site made a browser send.
pub(crate) fn refuse_cross_site(request: &Request, surface: Surface) -> Result<()> {
    let is_foreign =
        request.header(header::ORIGIN).is_some_and(|origin| !request.origin().is_named_by(origin))
            || request.header("sec-fetch-site").is_some_and(|site| !matches!(site, "same-origin" | "none"));
    if is_foreign {
        let url = request.origin().url();
        return Err(Problem::forbidden(format!(
            "This request came from another site. Forms work only from {url}."
        )));
    }
    let Some(expected) = request.form_token() else { return Ok(()) };
    // Only a page's body is a form. Any other could hold the token too, inside a JSON string.
    if surface != Surface::Page {
        return Err(Problem::forbidden(
            "A cookie changes things only through the hub's own forms. Sign this request.",
        ));
    }
    let sent = query_value(&String::from_utf8_lossy(&request.body), FORM_TOKEN_FIELD).unwrap_or_default();
    // Comparing hashes keeps the time taken from revealing the token.
    if Sha256::digest(sent) == Sha256::digest(expected) {
        Ok(())
    } else {
        Err(Problem::forbidden(
            "This form is not from your present sign-in. Reload its page and send it again.",
        ))
    }
}

/// On https, the prefix stops a sibling subdomain from planting the cookie.
fn cookie_name(origin: &Origin, name: &str) -> String {
    if origin.is_https() { format!("__Host-{name}") } else { name.to_owned() }
}

/// The same page under the name at which browsers sign in, for one that came by another name of this hub with no cookie.
/// On loopback, commands and git print links to `127.0.0.1`, while passkeys work only at `localhost`.
pub(crate) fn where_signed_in(request: &Request) -> Option<String> {
    let is_following_link = request.method.is_safe() && request.header("sec-fetch-mode") == Some("navigate");
    if !is_following_link || request.viewer().handle().is_some() {
        return None;
    }
    let origin = request.origin();
    let host = request.header(header::HOST).filter(|host| origin.hosts().any(|own| own == *host));
    let there = origin.browser_url();
    let path = request.uri.path_and_query().filter(|path| path.as_str().starts_with('/'))?;
    (origin.url_for_host(Some(host?)) != there).then(|| format!("{there}{path}"))
}
