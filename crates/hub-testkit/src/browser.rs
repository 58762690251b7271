//! Headless Chromium, driven over WebDriver.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{Answer, Caller};

const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1280,1600",
];
const PATIENCE: Duration = Duration::from_secs(60);
/// The key under which WebDriver names an element.
const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";

pub struct Browser {
    driver: Child,
    client: Caller,
    session: String,
    _profile: TempDir,
}

impl Browser {
    /// `None` if `chromedriver` is not on the path.
    pub fn start() -> Option<Self> {
        let started =
            Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).stderr(Stdio::null()).spawn();
        let Ok(mut driver) = started else {
            crate::skip_for_lack_of("chromedriver");
            return None;
        };
        let mut lines = BufReader::new(driver.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let greeting = lines.find(|line| line.contains("started successfully on port")).unwrap();
        let url = format!("http://127.0.0.1:{}", greeting.trim_matches(|c: char| !c.is_ascii_digit()));

        let profile = tempfile::tempdir().unwrap();
        let mut flags = FLAGS.map(String::from).to_vec();
        flags.push(format!("--user-data-dir={}", profile.path().display()));
        // Chromium's sandbox refuses to start as root.
        flags.extend((profile.path().metadata().unwrap().uid() == 0).then(|| "--no-sandbox".into()));

        let mut browser = Self {
            driver,
            client: Caller::anonymous(&url, &url),
            session: "/session".into(),
            _profile: profile,
        };
        let wanted =
            json!({"goog:chromeOptions": {"args": flags}, "timeouts": {"implicit": PATIENCE.as_millis()}});
        let session = browser.command("", &json!({"capabilities": {"alwaysMatch": wanted}}));
        browser.session = format!("/session/{}", session["sessionId"].as_str().unwrap());
        Some(browser)
    }

    /// Gives the browser a built-in authenticator that verifies its user, and returns its address.
    pub fn add_authenticator(&self) -> String {
        let kind = json!({
            "protocol": "ctap2",
            "transport": "internal",
            "hasResidentKey": true,
            "hasUserVerification": true,
            "isUserVerified": true,
        });
        let id = self.command("/webauthn/authenticator", &kind);
        format!("{}/webauthn/authenticator/{}", self.session, id.as_str().unwrap())
    }

    /// `light` or `dark`.
    pub fn prefer_colours(&self, scheme: &str) {
        let features = json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]});
        self.command("/goog/cdp/execute", &json!({"cmd": "Emulation.setEmulatedMedia", "params": features}));
    }

    /// Runs a library in the page on show, whatever its content security policy says.
    pub fn inject(&self, script: &str) {
        self.command(
            "/goog/cdp/execute",
            &json!({"cmd": "Runtime.evaluate", "params": {"expression": script}}),
        );
    }

    pub fn count_passkeys(&self, authenticator: &str) -> usize {
        self.client.get_json(&format!("{authenticator}/credentials"))["value"].as_array().unwrap().len()
    }

    pub fn open(&self, url: &str) -> &Self {
        self.command("/url", &json!({"url": url}));
        self
    }

    /// Clicks the first link, button, label or menu that reads `text`, and waits for any page that it loads.
    #[track_caller]
    pub fn click(&self, text: &str) -> &Self {
        let kinds = "self::a or self::button or self::summary or self::label";
        self.press("xpath", &format!("//*[{kinds}][normalize-space()='{text}']"))
    }

    #[track_caller]
    pub fn click_on(&self, selector: &str) -> &Self {
        self.press("css selector", selector)
    }

    /// Replaces what the field named `name` holds.
    #[track_caller]
    pub fn fill(&self, name: &str, text: &str) -> &Self {
        let element = self.find("css selector", &format!("[name='{name}']:not([type=hidden])"));
        self.command(&format!("{element}/clear"), &json!({}));
        self.command(&format!("{element}/value"), &json!({"text": text}));
        self
    }

    /// Adds to what the element holds.
    #[track_caller]
    pub fn type_into(&self, selector: &str, keys: &str) -> &Self {
        self.command(&format!("{}/value", self.find("css selector", selector)), &json!({"text": keys}));
        self
    }

    /// Waits until the page shows `text`.
    #[track_caller]
    pub fn sees(&self, text: &str) -> &Self {
        self.waits_for("document.body.innerText", text)
    }

    /// Waits until a field or another element holds `text`.
    #[track_caller]
    pub fn sees_in(&self, selector: &str, text: &str) -> &Self {
        self.waits_for(
            &format!("(it => it.value ?? it.innerText)(document.querySelector({}))", json!(selector)),
            text,
        )
    }

    #[track_caller]
    fn waits_for(&self, expression: &str, text: &str) -> &Self {
        let started = Instant::now();
        loop {
            let shown = self.try_script(&format!("return {expression}")).json()["value"].take();
            if shown.as_str().is_some_and(|shown| shown.contains(text)) {
                return self;
            }
            assert!(started.elapsed() < PATIENCE, "`{text}` is not in {shown}");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// The HTTP status of the page on show.
    pub fn status(&self) -> Value {
        self.evaluate("performance.getEntriesByType('navigation')[0].responseStatus")
    }

    #[track_caller]
    pub fn evaluate(&self, expression: &str) -> Value {
        self.try_script(&format!("return {expression}")).expect(200).json()["value"].take()
    }

    #[track_caller]
    fn press(&self, using: &str, value: &str) -> &Self {
        let started = Instant::now();
        loop {
            let answer =
                self.client.post(&format!("{}{}/click", self.session, self.find(using, value)), &json!({}));
            // The page's script may replace the element between finding and clicking it.
            if answer.json()["value"]["error"] != "stale element reference" || started.elapsed() > PATIENCE {
                answer.expect(200);
                return self;
            }
        }
    }

    #[track_caller]
    fn find(&self, using: &str, value: &str) -> String {
        let found = self.command("/element", &json!({"using": using, "value": value}));
        format!("/element/{}", found[ELEMENT].as_str().unwrap())
    }

    fn try_script(&self, script: &str) -> Answer {
        self.client.post(&format!("{}/execute/sync", self.session), &json!({"script": script, "args": []}))
    }

    #[track_caller]
    fn command(&self, path: &str, body: &Value) -> Value {
        self.client.post(&format!("{}{path}", self.session), body).expect(200).json()["value"].take()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.client.delete(&self.session);
        self.driver.kill().ok();
        self.driver.wait().ok();
    }
}
