//! The one URL builder. Refs and paths are bytes, and every byte survives the trip through a link.

use std::fmt;

use hub_store::gated::Repo;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde::Serialize;
use utoipa::ToSchema;

const MAX_RETURN_BYTES: usize = 2000;
const COMPONENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const PATH: &AsciiSet = &COMPONENT.remove(b'/');

/// The address of a page, from the root of the hub. For a repo's page, `/api/repos` before it gives its JSON twin.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Href(String);

impl Href {
    pub fn root() -> Self {
        Self("/".into())
    }

    /// An address that a client chose, if no browser could take it for one on another host.
    pub fn on_this_hub(text: &str) -> Option<Self> {
        // Browsers read a backslash as a slash, and drop tabs and line breaks.
        let is_plain = text.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
        let is_path = text.starts_with('/') && !text.starts_with("//");
        (is_plain && is_path && text.len() <= MAX_RETURN_BYTES).then(|| Self(text.to_owned()))
    }

    pub fn repo(repo: &Repo) -> Self {
        Self::root().join(repo.owner.as_str()).join(repo.name.as_str())
    }

    /// Adds path segments, keeping the slashes between them. An empty path adds nothing.
    pub fn join(&self, path: impl AsRef<[u8]>) -> Self {
        match path.as_ref() {
            [] => self.clone(),
            path => Self(format!("{}/{}", self.0.trim_end_matches('/'), percent_encode(path, PATH))),
        }
    }

    /// Adds one segment, whatever slashes it holds.
    pub fn segment(&self, name: impl AsRef<[u8]>) -> Self {
        Self(format!("{}/{}", self.0.trim_end_matches('/'), encode_component(name.as_ref())))
    }

    /// Adds `path::qualified.name`.
    pub fn symbol(&self, path: &[u8], qualified: &str) -> Self {
        Self(format!("{}::{}", self.join(path), encode_component(qualified.as_bytes())))
    }

    /// Ends the address with the id of an element.
    pub fn fragment(&self, id: &str) -> Self {
        Self(format!("{}#{}", self.0, encode_component(id.as_bytes())))
    }

    /// Adds a query parameter, unless its value is empty.
    pub fn query(&self, name: &str, value: impl AsRef<[u8]>) -> Self {
        let (start, fragment) = self.0.split_at(self.0.find('#').unwrap_or(self.0.len()));
        let separator = if start.contains('?') { '&' } else { '?' };
        match value.as_ref() {
            [] => self.clone(),
            value => Self(format!("{start}{separator}{name}={}{fragment}", percent_encode(value, PATH))),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Href {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

pub fn encode_component(bytes: &[u8]) -> String {
    percent_encode(bytes, COMPONENT).to_string()
}

pub fn decode_component(text: &str) -> Vec<u8> {
    percent_decode_str(text).collect()
}

/// The first value of `name` in a query string or form body.
pub(crate) fn query_value(query: &str, name: &str) -> Option<Vec<u8>> {
    let value = query.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))?;
    Some(decode_component(&value.replace('+', " ")))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Pattern;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_chosen_address_never_leaves_the_hub(text in r"[/\\.:@a\t\n ?#%]{0,7}") {
            let hub = url::Url::parse("https://hub.example.com/login").unwrap();
            if let Some(href) = Href::on_this_hub(&text) {
                prop_assert_eq!(hub.join(href.as_str()).unwrap().origin(), hub.origin());
            }
        }

        #[test]
        fn any_bytes_survive_a_link(start: Vec<u8>, last in 48..=255_u8) {
            let name = [start, vec![last]].concat();
            let href = Href::root().join("blob").join(&name).query("a", "1").query("path", &name);
            let (path, query) = href.as_str().split_once('?').unwrap();
            prop_assert_eq!(Pattern::new("/blob/{file*}").value(path, "file"), Some(name.clone()));
            prop_assert_eq!(query_value(query, "path"), Some(name));
        }
    }
}
