//! Servers on loopback that keep the webhooks and the mail that they are sent.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hub::server::Outbound;
use hub_outbound::{Guard, Mailer};
use serde_json::{Value, json};

use crate::{Caller, eventually};

pub const MAIL_FROM: &str = "Hub <hub@hub.test>";

/// What a sink does with what is sent to one path or address.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reception {
    Accept,
    /// Accepts it, with these words as the response.
    Say(String),
    /// With an error that is worth another attempt.
    Refuse,
    /// Holds the response back until this is changed.
    Stall,
    RedirectTo(String),
}

#[derive(Clone, Debug)]
pub struct Received {
    /// A webhook's path, or a mail's address.
    pub to: String,
    /// With names in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: String,
    pub reception: Reception,
}

/// Dropping this closes its port.
pub struct Sink {
    address: SocketAddr,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    received: Mutex<Vec<Received>>,
    receptions: Mutex<BTreeMap<String, Reception>>,
    is_closed: AtomicBool,
}

impl Sink {
    pub fn for_webhooks() -> Self {
        Self::start(take_webhook)
    }

    pub fn for_mail() -> Self {
        Self::start(take_mail)
    }

    fn start(serve: fn(&State, TcpStream) -> io::Result<()>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let sink = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let state = sink.state.clone();
        std::thread::spawn(move || {
            for stream in
                listener.incoming().flatten().take_while(|_| !state.is_closed.load(Ordering::SeqCst))
            {
                let state = state.clone();
                std::thread::spawn(move || serve(&state, stream));
            }
        });
        sink
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    pub fn smtp_url(&self) -> String {
        format!("smtp://{}", self.address)
    }

    /// For a hub that mails to this sink, and whose webhooks may reach loopback.
    pub fn outbound(&self) -> Outbound {
        Outbound { mailer: Some(Mailer::new(&self.smtp_url(), MAIL_FROM).unwrap()), ..Self::loopback_only() }
    }

    pub fn loopback_only() -> Outbound {
        Outbound { guard: Guard { allowed: vec!["127.0.0.1/32".parse().unwrap()] }, mailer: None }
    }

    pub fn set(&self, to: &str, reception: Reception) {
        self.state.receptions.lock().unwrap().insert(to.into(), reception);
    }

    /// Every attempt so far, refused ones too.
    pub fn all(&self) -> Vec<Received> {
        self.state.received.lock().unwrap().clone()
    }

    pub fn sent_to(&self, to: &str) -> Vec<Received> {
        self.state.received.lock().unwrap().iter().filter(|each| each.to == to).cloned().collect()
    }

    /// Waits for the first attempt that has `text` in its body.
    #[track_caller]
    pub fn wait_for(&self, to: &str, text: &str) -> Received {
        let find = || self.sent_to(to).into_iter().find(|each| each.body.contains(text));
        eventually(&format!("{to} is sent `{text}`"), || find().is_some());
        find().unwrap()
    }

    /// Gives the caller this address, by the code that arrives here, and has mail of this level sent to it.
    pub fn confirm(&self, caller: &Caller, address: &str, level: &str) {
        let earlier = self.sent_to(address).len();
        caller.put("/api/user/mail/address", &json!({"address": address}));
        eventually("the confirmation arrives", || self.sent_to(address).len() > earlier);
        let mail = self.sent_to(address).pop().unwrap();
        caller.post("/api/user/mail/confirm", &json!({"code": mail.code()})).expect(200);
        caller.json("PATCH", "/api/user/mail", &json!({"level": level})).expect(200);
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        self.state.is_closed.store(true, Ordering::SeqCst);
        TcpStream::connect(self.address).ok();
    }
}

impl Received {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    /// Of a mail that confirms an address.
    pub fn code(&self) -> &str {
        self.body.split_once("hub mail confirm ").unwrap().1.split_whitespace().next().unwrap()
    }

    pub fn everything(&self) -> String {
        format!("{:?} {}", self.headers, self.body)
    }
}

impl State {
    fn keep(&self, to: String, headers: BTreeMap<String, String>, body: String) -> Reception {
        let now = || self.receptions.lock().unwrap().get(&to).cloned().unwrap_or(Reception::Accept);
        let mut reception = now();
        self.received.lock().unwrap().push(Received {
            to: to.clone(),
            headers,
            body,
            reception: reception.clone(),
        });
        while reception == Reception::Stall && !self.is_closed.load(Ordering::SeqCst) {
            std::thread::sleep(Duration::from_millis(10));
            reception = now();
        }
        reception
    }
}

fn take_webhook(state: &State, mut stream: TcpStream) -> io::Result<()> {
    let mut reader = BufReader::new(stream.try_clone()?);
    let path = line(&mut reader)?.split(' ').nth(1).unwrap_or_default().to_owned();
    let headers = headers(&mut reader)?;
    let mut body = vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body)?;
    let (status, text) = match state.keep(path, headers, String::from_utf8(body).unwrap()) {
        Reception::Accept | Reception::Stall => ("200 OK".into(), String::new()),
        Reception::Say(text) => ("200 OK".into(), text),
        Reception::Refuse => ("503 Busy".into(), String::new()),
        Reception::RedirectTo(url) => (format!("307 Moved\r\nLocation: {url}"), String::new()),
    };
    let head = format!("HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n", text.len());
    stream.write_all((head + &text).as_bytes())
}

fn take_mail(state: &State, mut stream: TcpStream) -> io::Result<()> {
    let mut reader = BufReader::new(stream.try_clone()?);
    let mut to = String::new();
    let mut reply = "220 sink";
    loop {
        stream.write_all(format!("{reply}\r\n").as_bytes())?;
        let command = line(&mut reader)?;
        if let Some(address) = command.strip_prefix("RCPT TO:") {
            to = address.trim_matches(['<', '>']).to_owned();
        }
        reply = "250 ok";
        if command == "DATA" {
            stream.write_all(b"354 go on\r\n")?;
            let headers = headers(&mut reader)?;
            let body =
                mail_body(&mut reader, headers.get("content-transfer-encoding").map_or("", String::as_str))?;
            if state.keep(to.clone(), headers, body) != Reception::Accept {
                reply = "451 later";
            }
        }
    }
}

/// Decoded, since a marker could otherwise hide in the encoding.
fn mail_body(reader: &mut impl BufRead, encoding: &str) -> io::Result<String> {
    let mut raw = String::new();
    loop {
        match line(reader)?.as_str() {
            "." => break,
            text => raw.extend([text.strip_prefix('.').unwrap_or(text), "\r\n"]),
        }
    }
    let bytes = match encoding {
        "base64" => STANDARD.decode(raw.replace("\r\n", "")).unwrap(),
        "quoted-printable" => quoted_printable::decode(raw, quoted_printable::ParseMode::Robust).unwrap(),
        _ => raw.into_bytes(),
    };
    Ok(String::from_utf8(bytes).unwrap().replace("\r\n", "\n"))
}

fn headers(reader: &mut impl BufRead) -> io::Result<BTreeMap<String, String>> {
    let mut lines: Vec<String> = Vec::new();
    loop {
        let text = line(reader)?;
        match lines.last_mut() {
            _ if text.is_empty() => break,
            Some(folded) if text.starts_with([' ', '\t']) => folded.push_str(&text),
            _ => lines.push(text),
        }
    }
    let pairs = lines.iter().filter_map(|text| text.split_once(':'));
    Ok(pairs.map(|(name, value)| (name.to_ascii_lowercase(), value.trim().to_owned())).collect())
}

fn line(reader: &mut impl BufRead) -> io::Result<String> {
    let mut text = String::new();
    match reader.read_line(&mut text)? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(text.trim_end_matches(['\r', '\n']).to_owned()),
    }
}
