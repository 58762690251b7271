//! Handing one message to the operator's SMTP server.

use std::io;
use std::time::Duration;

use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::message::{Mailbox, SinglePart};
use lettre::{Message, SmtpTransport, Transport};

/// For each step of the exchange.
const TIMEOUT: Duration = Duration::from_secs(10);
/// The server wants a sign-in or TLS, or refuses the sign-in. Once the operator has mended that, the mail can go.
const SETUP_CODES: [u16; 4] = [530, 534, 535, 538];

pub struct Mail<'a> {
    pub to: &'a str,
    pub subject: &'a str,
    pub text: &'a str,
    pub threading: Threading<'a>,
    /// A POST to it must end the mail, with no further step.
    pub unsubscribe_url: Option<&'a str>,
}

/// Ids without their brackets and domain.
pub struct Threading<'a> {
    pub id: &'a str,
    pub parent: Option<&'a str>,
}

#[derive(Debug, thiserror::Error)]
pub enum MailError {
    #[error("{0}")]
    Temporary(String),
    #[error("{0}")]
    Permanent(String),
}

pub struct Mailer {
    transport: SmtpTransport,
    from: Mailbox,
}

impl Mailer {
    /// Makes no connection yet. No error repeats the URL, which may hold a password.
    pub fn new(smtp_url: &str, from: &str) -> Result<Self, String> {
        let transport = SmtpTransport::from_url(smtp_url).map_err(|error| {
            format!("--smtp-url must be like smtps://USER:PASSWORD@HOST or smtp://HOST:PORT ({error})")
        })?;
        let from = from
            .parse()
            .map_err(|_| "--mail-from must be like hub@example.com or `Hub <hub@example.com>`")?;
        Ok(Self { transport: transport.timeout(Some(TIMEOUT)).build(), from })
    }

    pub fn send(&self, mail: &Mail<'_>) -> Result<(), MailError> {
        self.transport.send(&self.compose(mail)?).map(drop).map_err(|error| {
            let is_setup = error.status().is_some_and(|code| SETUP_CODES.contains(&code.into()));
            let kind =
                if error.is_permanent() && !is_setup { MailError::Permanent } else { MailError::Temporary };
            // A socket's timeout shows as either of these.
            let cause = std::error::Error::source(&error).and_then(|cause| cause.downcast_ref::<io::Error>());
            match cause.map(io::Error::kind) {
                Some(io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut) => {
                    kind(format!("the SMTP server did not answer within {} seconds", TIMEOUT.as_secs()))
                }
                _ => kind(error.to_string()),
            }
        })
    }

    fn compose(&self, mail: &Mail<'_>) -> Result<Message, MailError> {
        let to = mail.to.parse().map_err(|_| MailError::Permanent("the address is malformed".into()))?;
        let full_id = |id: &str| format!("<{id}@{}>", self.from.email.domain());
        let raw =
            |name, value: &str| HeaderValue::new(HeaderName::new_from_ascii_str(name), value.to_owned());
        let mut message = Message::builder()
            .from(self.from.clone())
            .to(Mailbox::new(None, to))
            .subject(mail.subject)
            .message_id(Some(full_id(mail.threading.id)))
            // Out-of-office replies leave such mail alone.
            .raw_header(raw("Auto-Submitted", "auto-generated"));
        if let Some(parent) = mail.threading.parent {
            message = message.in_reply_to(full_id(parent)).references(full_id(parent));
        }
        if let Some(url) = mail.unsubscribe_url {
            message = message
                .raw_header(raw("List-Unsubscribe", &format!("<{url}>")))
                .raw_header(raw("List-Unsubscribe-Post", "List-Unsubscribe=One-Click"));
        }
        // A lone carriage return could end the message early on a lax server.
        let text = mail.text.replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}");
        let part = SinglePart::builder().header(ContentType::TEXT_PLAIN).body(text);
        message.singlepart(part).map_err(|error| MailError::Permanent(error.to_string()))
    }
}
