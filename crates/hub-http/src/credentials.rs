//! Reading a request's credential. One that is present but wrong is refused before any repo is looked up.

use actix_web::http::header::AUTHORIZATION;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hub_sign::{Authorization, CredentialError, GitPassword, Message, Signature, Target};
use hub_store::gated::{StoreError, Token, Viewer};
use hub_store::{Credential, Reuse, Store};

use crate::{Problem, Request, Result, Surface, browser};

enum Scheme<'a> {
    MSign(&'a str),
    Basic(&'a str),
    Bearer(&'a str),
}

/// Whether the credential covers the body, which must then be read before the gate.
pub(crate) fn signs_body(request: &Request) -> bool {
    matches!(scheme(request), Ok(Some(Scheme::MSign(_))))
}

/// Sets the request's viewer.
pub(crate) fn authenticate(
    store: &Store,
    request: &mut Request,
    surface: Surface,
    reuse: Reuse,
) -> Result<()> {
    request.viewer = match (scheme(request)?, surface) {
        (Some(Scheme::MSign(header)), _) => by_header(store, request, header, reuse)?,
        (Some(Scheme::Basic(encoded)), Surface::Git | Surface::Lfs) => {
            by_git_password(store, request, encoded)?
        }
        (Some(Scheme::Basic(_)), _) => {
            return Err(Problem::unauthorized(
                "HTTP Basic works on git's routes only. Sign this request with MSign.",
            ));
        }
        (Some(Scheme::Bearer(token)), Surface::Lfs) => {
            let (owner, repo) = request.repo_address();
            store.authenticate(&Credential::LfsToken {
                token: &Token::presented(token),
                owner: &owner,
                repo: &repo,
            })?
        }
        (Some(Scheme::Bearer(_)), _) => {
            return Err(refused(&CredentialError::Malformed("the scheme must be `MSign`")));
        }
        (None, Surface::Git | Surface::Lfs) => Viewer::default(),
        (None, _) => {
            let Some(cookie) = browser::cookie(request) else { return Ok(()) };
            let viewer = store.authenticate(&Credential::Cookie(&cookie))?;
            request.cookie = viewer.handle().and(Some(cookie));
            viewer
        }
    };
    Ok(())
}

fn scheme(request: &Request) -> Result<Option<Scheme<'_>>> {
    let mut values = request.headers.get_all(AUTHORIZATION);
    let Some(value) = values.next() else { return Ok(None) };
    let (Ok(header), None) = (value.to_str(), values.next()) else {
        return Err(refused(&CredentialError::Malformed("send one `Authorization` header, in ASCII")));
    };
    Ok(Some(match header.split_once(' ') {
        Some((name, encoded)) if name.eq_ignore_ascii_case("Basic") => Scheme::Basic(encoded.trim()),
        Some((name, token)) if name.eq_ignore_ascii_case("Bearer") => Scheme::Bearer(token.trim()),
        _ => Scheme::MSign(header),
    }))
}

fn by_header(store: &Store, request: &Request, header: &str, reuse: Reuse) -> Result<Viewer> {
    let header: Authorization = header.parse().map_err(|error| refused(&error))?;
    header.check_time(hub_sign::now()).map_err(|error| refused(&error))?;
    let path = request.uri.path_and_query().map_or("/", |path| path.as_str());
    verify(store, request, header.handle(), header.signature(), reuse, |host| {
        Message::request_by_digest(
            request.method.as_str(),
            &Target::new(host, path),
            header.timestamp(),
            &request.digest,
        )
    })
}

fn by_git_password(store: &Store, request: &Request, encoded: &str) -> Result<Viewer> {
    let decoded = STANDARD.decode(encoded).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    let pair = decoded.as_deref().and_then(|pair| pair.split_once(':'));
    let (handle, password) =
        pair.ok_or_else(|| refused(&CredentialError::Malformed("this is not HTTP Basic")))?;
    let password: GitPassword = password.parse().map_err(|error| refused(&error))?;
    password.check_time(hub_sign::now()).map_err(|error| refused(&error))?;
    let (owner, repo) = request.repo_address();
    verify(store, request, handle, password.signature(), Reuse::Allowed, |host| {
        Message::git(host, &owner, &repo, password.timestamp())
    })
}

fn verify(
    store: &Store,
    request: &Request,
    handle: &str,
    signature: &Signature,
    reuse: Reuse,
    message_for: impl Fn(&str) -> Message,
) -> Result<Viewer> {
    let messages: Vec<Message> = request.origin().hosts().map(message_for).collect();
    store.authenticate(&Credential::Signed { handle, signature, messages: &messages, reuse }).map_err(
        |error| match error {
            // A hub behind a proxy, with no public URL set, is the usual cause.
            StoreError::BadCredential(detail) => {
                Problem::unauthorized(format!("{detail} This hub's URL is {}.", request.origin().url()))
            }
            other => other.into(),
        },
    )
}

fn refused(error: &CredentialError) -> Problem {
    Problem::unauthorized(format!("Refused: {error}."))
}
