//! The parts of version 4 of the notebook format that are shown.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IgnoredAny;

#[derive(Deserialize)]
pub(super) struct Notebook {
    pub(super) cells: Vec<Cell>,
    #[serde(default)]
    metadata: Metadata,
}

#[derive(Default, Deserialize)]
struct Metadata {
    language_info: Option<LanguageInfo>,
    kernelspec: Option<Kernel>,
}

#[derive(Deserialize)]
struct LanguageInfo {
    name: Option<String>,
}

#[derive(Deserialize)]
struct Kernel {
    language: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Cell {
    pub(super) cell_type: String,
    #[serde(default)]
    pub(super) source: Text,
    pub(super) execution_count: Option<u64>,
    #[serde(default)]
    pub(super) outputs: Vec<Output>,
    pub(super) attachments: Option<BTreeMap<String, Bundle>>,
}

/// A stream has `text`, an error a `traceback`, and a result `data`.
#[derive(Deserialize)]
pub(super) struct Output {
    /// Required, or a file of nothing but `{}` would take forty times its size in memory.
    #[serde(rename = "output_type")]
    _kind: IgnoredAny,
    pub(super) text: Option<Text>,
    pub(super) traceback: Option<Vec<String>>,
    pub(super) ename: Option<String>,
    pub(super) evalue: Option<String>,
    #[serde(default)]
    pub(super) data: Bundle,
}

/// One thing in several forms, by media type.
pub(super) type Bundle = BTreeMap<String, Text>;

#[derive(Default, Deserialize)]
#[serde(from = "WrittenText")]
pub(super) struct Text(pub(super) String);

#[derive(Deserialize)]
#[serde(untagged)]
enum WrittenText {
    Whole(String),
    Lines(Vec<String>),
    /// The state of a widget, for one.
    Other(IgnoredAny),
}

impl From<WrittenText> for Text {
    fn from(written: WrittenText) -> Self {
        Self(match written {
            WrittenText::Whole(text) => text,
            WrittenText::Lines(lines) => lines.concat(),
            WrittenText::Other(_) => String::new(),
        })
    }
}

impl Notebook {
    pub(super) fn language(&self) -> &str {
        let Metadata { language_info, kernelspec } = &self.metadata;
        let named = language_info.as_ref().and_then(|info| info.name.as_deref());
        named.or_else(|| kernelspec.as_ref()?.language.as_deref()).unwrap_or("python")
    }
}
