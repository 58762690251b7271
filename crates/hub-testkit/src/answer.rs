use std::collections::BTreeMap;
use std::fmt;

use serde_json::Value;

/// A whole response. Two are equal if a client could not tell them apart, but for the date.
#[derive(Clone, PartialEq, Eq)]
pub struct Answer {
    pub status: u16,
    pub headers: BTreeMap<String, String>,
    pub body: Vec<u8>,
}

impl Answer {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        assert!(self.header("content-type").contains("json"), "{self:?}");
        serde_json::from_slice(&self.body).unwrap()
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{self:?}");
        self
    }

    /// Asserts the status, and that the body says `text`.
    #[track_caller]
    pub fn expect_saying(self, status: u16, text: &str) -> Self {
        assert!(
            self.status == status && self.text().contains(text),
            "expected {status} saying `{text}`: {self:?}"
        );
        self
    }

    /// The values of one attribute throughout a page.
    pub fn attributes(&self, name: &str) -> Vec<String> {
        let value = |rest: &str| rest.split('"').next().unwrap().replace("&amp;", "&");
        self.text().split(&format!(" {name}=\"")).skip(1).map(value).collect()
    }
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?}\n{:.4000}", self.status, self.headers, self.text())
    }
}
