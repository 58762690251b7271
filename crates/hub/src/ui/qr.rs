//! A QR code for a terminal.

use anyhow::Result;
use qrcodegen::{QrCode, QrCodeEcc};

/// Scanners need this many blank modules around a code.
const MARGIN: i32 = 4;
/// The colours are set, since a dark theme would otherwise reverse the code.
const BLACK_ON_WHITE: &str = "\x1b[30;107m";
const RESET: &str = "\x1b[0m";

/// Each character holds two modules, one above the other.
pub(crate) fn drawn(text: &str) -> Result<String> {
    let code = QrCode::encode_text(text, QrCodeEcc::Low)?;
    let span = -MARGIN..code.size() + MARGIN;
    let pair = |x, y| match (code.get_module(x, y), code.get_module(x, y + 1)) {
        (true, true) => '█',
        (true, false) => '▀',
        (false, true) => '▄',
        (false, false) => ' ',
    };
    let line =
        |y| format!("{BLACK_ON_WHITE}{}{RESET}\n", span.clone().map(|x| pair(x, y)).collect::<String>());
    Ok(span.clone().step_by(2).map(line).collect())
}
