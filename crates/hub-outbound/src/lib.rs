//! The only crate with which the server connects to anything but its database. The audit holds the others to that.
//!
//! It knows nothing of repos or of who may read them: what it is given, it sends.

mod guard;
mod mail;
mod signature;
mod webhook;

pub use crate::guard::Guard;
pub use crate::mail::{Mail, MailError, Mailer, Threading};
pub use crate::webhook::{Poster, WebhookError, WebhookRequest, WebhookResponse};
