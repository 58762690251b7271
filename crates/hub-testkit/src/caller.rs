use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::Engine;
use hub_http::store::Token;
use hub_http::{FORM_TOKEN_FIELD, form_token};
use hub_sign::{Authorization, Challenge, GitPassword, MAX_SKEW_SECONDS, Message, SecretKey, Target};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use ureq::Agent;

use crate::Answer;

pub const FILE_FORM_TYPE: &str = "multipart/form-data; boundary=cut-here";

/// The same name always gives the same key.
pub fn key_named(name: &str) -> SecretKey {
    SecretKey::from_seed(&Sha256::digest(name).into())
}

/// How a caller says who it is.
#[derive(Clone)]
pub enum Proof {
    Nothing,
    MSign(String, Box<SecretKey>),
    /// HTTP Basic with a git password for the repo in each request's path.
    GitPassword(String, Box<SecretKey>),
    /// `name=value`.
    Cookie(String),
}

/// Someone who talks to one hub.
#[derive(Clone)]
pub struct Caller {
    address: String,
    public_url: String,
    proof: Proof,
    agent: Agent,
    used_headers: Arc<Mutex<HashSet<String>>>,
}

impl Caller {
    /// Requests go to `address`, and are signed for `public_url`.
    pub fn anonymous(address: &str, public_url: &str) -> Self {
        let config = Agent::config_builder().http_status_as_error(false).max_redirects(0).proxy(None);
        // The hub closes a connection after five idle seconds, and must not do so just as it is reused.
        let config = config.max_idle_age(Duration::from_secs(1));
        Self {
            address: address.to_owned(),
            public_url: public_url.to_owned(),
            proof: Proof::Nothing,
            agent: config.allow_non_standard_methods(true).build().into(),
            used_headers: Arc::default(),
        }
    }

    pub fn signing_as(&self, handle: &str, key: SecretKey) -> Self {
        Self { proof: Proof::MSign(handle.to_owned(), Box::new(key)), ..self.clone() }
    }

    pub fn with_git_password(&self) -> Self {
        let (handle, key) = self.signer();
        Self { proof: Proof::GitPassword(handle.to_owned(), Box::new(key.clone())), ..self.clone() }
    }

    /// The same caller, at the node that `other` talks to.
    pub fn beside(&self, other: &Self) -> Self {
        Self { address: other.address.clone(), ..self.clone() }
    }

    pub fn address(&self) -> &str {
        &self.address
    }

    /// Where the hub's passkeys work.
    pub fn browser_url(&self) -> String {
        self.public_url.replace("127.0.0.1", "localhost")
    }

    pub fn without_proof(&self) -> Self {
        Self { proof: Proof::Nothing, ..self.clone() }
    }

    /// The browser that this answer has signed in.
    #[track_caller]
    pub fn signed_in_by(&self, answer: Answer) -> Self {
        self.with_cookie(answer.expect(303).header("set-cookie").split(';').next().unwrap().to_owned())
    }

    /// For a request whose answer has no body.
    #[track_caller]
    pub fn put(&self, path: &str, body: &Value) {
        self.json("PUT", path, body).expect(204);
    }

    pub fn proof(&self) -> &Proof {
        &self.proof
    }

    pub fn get(&self, path: &str) -> Answer {
        self.send("GET", path, &[], b"")
    }

    pub fn get_json(&self, path: &str) -> Value {
        self.get(path).expect(200).json()
    }

    pub fn delete(&self, path: &str) -> Answer {
        self.send("DELETE", path, &[], b"")
    }

    pub fn post(&self, path: &str, body: &Value) -> Answer {
        self.json("POST", path, body)
    }

    pub fn json(&self, method: &str, path: &str, body: &Value) -> Answer {
        self.send(method, path, &[("content-type", "application/json")], body.to_string().as_bytes())
    }

    /// Posts a form as the hub's own page would.
    pub fn form(&self, path: &str, fields: &[(&str, &str)]) -> Answer {
        let headers = [("content-type", "application/x-www-form-urlencoded")];
        self.send("POST", path, &headers, self.form_body(fields).as_bytes())
    }

    pub fn form_body(&self, fields: &[(&str, &str)]) -> String {
        let token = match &self.proof {
            Proof::Cookie(cookie) => Some(form_token(&Token::presented(cookie.split_once('=').unwrap().1))),
            _ => None,
        };
        let fields: Vec<_> =
            fields.iter().copied().chain(token.as_deref().map(|token| (FORM_TOKEN_FIELD, token))).collect();
        serde_urlencoded::to_string(fields).unwrap()
    }

    /// Posts a form with one file, as the hub's own page would.
    pub fn file_form(&self, path: &str, name: &str, content: &[u8]) -> Answer {
        self.send("POST", path, &[("content-type", FILE_FORM_TYPE)], &self.file_form_body(name, content))
    }

    pub fn file_form_body(&self, name: &str, content: &[u8]) -> Vec<u8> {
        let part = |about: String| format!("--cut-here\r\nContent-Disposition: form-data; {about}\r\n\r\n");
        let fields = self.form_body(&[]);
        let token =
            fields.split_once('=').map(|(field, value)| part(format!("name=\"{field}\"")) + value + "\r\n");
        let head = token.unwrap_or_default() + &part(format!("name=\"file\"; filename=\"{name}\""));
        [head.as_bytes(), content, b"\r\n--cut-here--\r\n"].concat()
    }

    /// Posts what must be created, and returns one field of it as text.
    #[track_caller]
    pub fn create(&self, path: &str, body: &Value, field: &str) -> String {
        self.post(path, body).expect(201).json()[field].to_string().trim_matches('"').to_owned()
    }

    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Answer {
        self.try_send(method, path, headers, body).unwrap()
    }

    /// For a hub that may be gone.
    pub fn try_send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Result<Answer, ureq::Error> {
        let mut request =
            ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.address));
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        if let Some((name, value)) = self.credential(method, path, body) {
            request = request.header(name, value);
        }
        // The hub may close a connection whose body it did not read, so none is reused after such a one.
        let is_streamed = ["/git-", "/assets", "/attachments", "/preview", "/lfs/objects/", "/lfs/uploads/"]
            .iter()
            .any(|part| path.contains(part));
        if body.len() > 4096 || is_streamed {
            request = request.header("connection", "close");
        }
        let mut response = match body {
            [] if ["GET", "HEAD"].contains(&method) => self.agent.run(request.body(()).unwrap()),
            _ => self.agent.run(request.body(body).unwrap()),
        }?;
        let mut headers = BTreeMap::<String, String>::new();
        for (name, value) in response.headers().iter().filter(|(name, _)| *name != "date") {
            headers.entry(name.to_string()).or_default().push_str(&String::from_utf8_lossy(value.as_bytes()));
        }
        let body = response.body_mut().with_config().limit(u64::MAX).read_to_vec()?;
        Ok(Answer { status: response.status().as_u16(), headers, body })
    }

    /// Returns the repo's path.
    pub fn create_repo(&self, name: &str, visibility: &str) -> String {
        let repo =
            self.post("/api/repos", &json!({"name": name, "visibility": visibility})).expect(201).json();
        repo["href"].as_str().unwrap().to_owned()
    }

    /// Asks for a challenge and answers it: the body for registering or adding `key`.
    pub fn prove(&self, key: &SecretKey) -> Value {
        let asked =
            json!({"fingerprint": key.public_key().fingerprint().to_string(), "algorithm": "ed25519"});
        let token = self.post("/api/auth/challenge", &asked).expect(200).json()["challenge_token"].take();
        let signature = token.as_str().unwrap().parse::<Challenge>().unwrap().sign(key);
        json!({"challenge_token": token, "public_key_b64": key.public_key().to_string(), "signature_b64": signature.to_string()})
    }

    /// Adds the [`key_named`] `name`, and returns its id.
    pub fn add_key(&self, name: &str, label: &str) -> String {
        let mut proof = self.prove(&key_named(name));
        proof["label"] = label.into();
        self.post("/api/auth/keys", &proof).expect(201).json()["key_id"].as_str().unwrap().to_owned()
    }

    pub fn grant(&self, repo: &str, handle: &str, role: &str) {
        self.json("PUT", &format!("/api/repos{repo}/collaborators/{handle}"), &json!({"role": role}))
            .expect(200);
    }

    /// Creates an agent for the repos at these paths, and returns it. Its key is [`key_named`] after it.
    pub fn spawn_agent(&self, handle: &str, repos: &[&str], role: &str) -> Self {
        let key = key_named(handle);
        let repos: Vec<_> = repos.iter().map(|path| path.trim_start_matches('/')).collect();
        let body = json!({"handle": handle, "public_key_b64": key.public_key().to_string(), "repos": repos, "role": role});
        self.post("/api/identities/agent", &body).expect(201);
        self.signing_as(handle, key)
    }

    /// Asks for an agent that writes to `home` alone, and also reads `others`.
    pub fn ask_for_contained_agent(&self, handle: &str, home: &str, others: &[&str]) -> Answer {
        let repos =
            Vec::from_iter([&home].into_iter().chain(others).map(|path| path.trim_start_matches('/')));
        let key = key_named(handle).public_key().to_string();
        let body = json!({"handle": handle, "public_key_b64": key, "repos": repos, "contained_to": repos[0], "role": "write"});
        self.post("/api/identities/agent", &body)
    }

    #[track_caller]
    pub fn spawn_contained_agent(&self, handle: &str, home: &str, others: &[&str]) -> Self {
        self.ask_for_contained_agent(handle, home, others).expect(201);
        self.signing_as(handle, key_named(handle))
    }

    /// The id of the browser that this caller is.
    pub fn browser_id(&self) -> String {
        let browsers = self.get_json("/api/auth/browsers")["items"].take();
        let current = browsers.as_array().unwrap().iter().find(|browser| browser["is_current"] == true);
        current.unwrap()["id"].as_str().unwrap().to_owned()
    }

    /// The token that this browser's forms carry, read from a page.
    pub fn form_token(&self) -> String {
        let page = self.get("/account").expect(200).text();
        let (_, rest) = page.split_once(&format!("name=\"{FORM_TOKEN_FIELD}\" value=\"")).unwrap();
        rest.split('"').next().unwrap().to_owned()
    }

    pub fn with_cookie(&self, cookie: String) -> Self {
        Self { proof: Proof::Cookie(cookie), ..self.clone() }
    }

    /// The secret of a new login link.
    pub fn login_token(&self) -> String {
        // A body that differs each time keeps many links in one second from being replays.
        let count = self.used_headers.lock().unwrap().len();
        let link = self.post("/api/auth/login-links", &json!(count)).expect(201).json();
        link["url"].as_str().unwrap().split_once("token=").unwrap().1.to_owned()
    }

    /// The same person in a browser.
    pub fn sign_in(&self) -> Self {
        self.signed_in_by(self.without_proof().form("/login", &[("token", &self.login_token())]))
    }

    /// What git can use for the repo at `path`, with this caller's password in it.
    pub fn git_url(&self, path: &str) -> String {
        let user = if matches!(self.proof, Proof::Nothing) {
            String::new()
        } else {
            format!("{}@", self.user_and_password(path))
        };
        format!("{}{path}.git", self.address.replace("://", &format!("://{user}")))
    }

    /// The header that proves who sends this request.
    pub fn credential(&self, method: &str, path: &str, body: &[u8]) -> Option<(&'static str, String)> {
        match &self.proof {
            Proof::Nothing => None,
            Proof::Cookie(cookie) => Some(("cookie", cookie.clone())),
            Proof::GitPassword(..) => {
                let encoded = base64::engine::general_purpose::STANDARD.encode(self.user_and_password(path));
                Some(("authorization", format!("Basic {encoded}")))
            }
            Proof::MSign(handle, key) => {
                let target = Target::from_url(&format!("{}{path}", self.public_url)).unwrap();
                let sign = |ahead| {
                    Authorization::sign(
                        key,
                        handle,
                        &Message::request(method, &target, hub_sign::now() + ahead, body),
                    )
                };
                let is_fresh = |header: &String| {
                    ["GET", "HEAD"].contains(&method)
                        || self.used_headers.lock().unwrap().insert(header.clone())
                };
                let offsets = (0..MAX_SKEW_SECONDS).chain(5 - MAX_SKEW_SECONDS..0);
                Some(("authorization", offsets.map(|ahead| sign(ahead).to_string()).find(is_fresh).unwrap()))
            }
        }
    }

    fn user_and_password(&self, path: &str) -> String {
        let (handle, key) = self.signer();
        let mut parts = path.split(['/', '?']).skip(1).chain([""]);
        let owner = parts.next().unwrap();
        let repo = parts.next().unwrap().trim_end_matches(".git");
        let host = Target::from_url(&self.public_url).unwrap().host().to_owned();
        format!("{handle}:{}", GitPassword::sign(key, &Message::git(&host, owner, repo, hub_sign::now())))
    }

    pub(crate) fn signer(&self) -> (&str, &SecretKey) {
        match &self.proof {
            Proof::MSign(handle, key) | Proof::GitPassword(handle, key) => (handle, key),
            Proof::Nothing | Proof::Cookie(_) => unreachable!("this caller has no key"),
        }
    }
}
