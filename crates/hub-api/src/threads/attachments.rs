//! Files attached to a text.

use std::io::Read;

use hub_http::Surface::Api;
use hub_http::{Created, Href, Input, Request, Response, Result, Route, store};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use crate::code::raw::{self, ANY_BYTES};
use crate::common::media;
use crate::{Participating, Readable};

pub const ATTACHMENT: &str = "R/attachments/{attachment}/{attachment_name}";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.post(
            "R/attachments/{file_name}",
            "Upload a file, which is yours alone until a text of yours links to it",
        )
        .input(Input::File)
        .repo(PageKind::Comment, |request, repo| {
            upload(request, &repo, &request.param_text("file_name"), request.content_length()).map(Created)
        }),
        Api.get(ATTACHMENT, "Download an attachment").download(ANY_BYTES).repo(PageKind::Issues, download),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Attachment {
    name: String,
    /// In bytes.
    size: u64,
    /// In hex.
    sha256: String,
    href: Href,
    /// What to put in a text: an image, or a link.
    pub markdown: String,
}

/// `announced` is its size, if known.
pub fn upload(
    request: &Request,
    repo: &Participating,
    name: &str,
    announced: Option<u64>,
) -> Result<Attachment> {
    Ok(Attachment::new(repo.repo(), repo.attach(&name.parse()?, announced, &mut request.upload())?))
}

impl Attachment {
    pub(crate) fn new(repo: &store::Repo, stored: store::Attachment) -> Self {
        let href = Href::repo(repo).join("attachments").join(&stored.id).segment(&stored.name);
        let escape = |c: char| if "\\[]<>*_`&~|$".contains(c) { format!("\\{c}") } else { c.to_string() };
        let label: String = stored.name.chars().map(escape).collect();
        let address = href.as_str().replace('(', "%28").replace(')', "%29");
        let mark = if media::is_picture(&stored.name) { "!" } else { "" };
        Self {
            markdown: format!("{mark}[{label}]({address})"),
            name: stored.name,
            size: stored.size,
            sha256: stored.sha256,
            href,
        }
    }
}

/// A browser shows only pictures, sound and video, none of which can hold a script. The rest it saves.
pub fn download(request: &Request, repo: Readable) -> Result<Response> {
    let attachment =
        repo.attachment(&request.param_text("attachment"), &request.param_text("attachment_name"))?;
    let shown_as = media::media_type(&attachment.name).filter(|media_type| *media_type != media::SVG);
    raw::serve(request, attachment.size, &attachment.sha256, |part| {
        let length = part.end - part.start;
        let content = repo.read_attachment(&attachment, part.start)?.take(length);
        let response = Response::stream(shown_as.unwrap_or(ANY_BYTES), content, Some(length));
        Ok(if shown_as.is_some() { response } else { response.saved_as(&attachment.name) })
    })
}
