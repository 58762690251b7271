//! The file types that a browser may show or play. None of them is HTML.

pub(crate) const SVG: &str = "image/svg+xml";
pub(crate) const PDF: &str = "application/pdf";

pub(crate) fn extension(path: &str) -> String {
    path.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase()).unwrap_or_default()
}

pub(crate) fn media_type(path: &str) -> Option<&'static str> {
    Some(match extension(path).as_str() {
        "apng" => "image/apng",
        "avif" => "image/avif",
        "bmp" => "image/bmp",
        "gif" => "image/gif",
        "ico" => "image/x-icon",
        "jpeg" | "jpg" => "image/jpeg",
        "png" => "image/png",
        "svg" => SVG,
        "webp" => "image/webp",
        "aac" => "audio/aac",
        "flac" => "audio/flac",
        "m4a" => "audio/mp4",
        "mp3" => "audio/mpeg",
        "oga" | "ogg" | "opus" => "audio/ogg",
        "wav" => "audio/wav",
        "mp4" => "video/mp4",
        "webm" => "video/webm",
        _ => return None,
    })
}

/// By its first bytes as well as its name, so that nothing else reaches a browser's viewer.
pub(crate) fn is_pdf(path: &str, head: &[u8]) -> bool {
    extension(path) == "pdf" && head.starts_with(b"%PDF-")
}

/// An image that is not also text.
pub(crate) fn is_picture(path: &str) -> bool {
    media_type(path).is_some_and(|media_type| media_type.starts_with("image/") && media_type != SVG)
}
