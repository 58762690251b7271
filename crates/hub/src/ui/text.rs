//! Text given by a flag or in a file.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

/// The hub's own limit is lower, and it names that itself. UTF-32 can be four times the size of its text.
const MAX_FILE_MIB: u64 = 1;

#[derive(clap::Args)]
pub(crate) struct Body {
    /// The text, in Markdown
    #[arg(long, short, allow_hyphen_values = true)]
    body: Option<String>,
    /// Read the text from this file, in any common encoding; `-` reads standard input
    #[arg(long, short = 'F', value_name = "FILE", conflicts_with = "body")]
    body_file: Option<PathBuf>,
}

impl Body {
    pub(crate) fn read(&self) -> Result<Option<String>> {
        self.body_file.as_deref().map(read).or(self.body.clone().map(Ok)).transpose()
    }

    pub(crate) fn require(&self) -> Result<String> {
        self.read()?.context("give --body or --body-file")
    }
}

pub(crate) fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let shown = path.display();
    let limit = MAX_FILE_MIB << 20;
    let source: std::io::Result<Box<dyn Read>> = if path == Path::new("-") {
        Ok(Box::new(std::io::stdin()))
    } else {
        std::fs::File::open(path).map(|file| Box::new(file) as _)
    };
    source
        .and_then(|source| source.take(limit + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read `{shown}`"))?;
    ensure!(
        bytes.len() as u64 <= limit,
        "`{shown}` is over {MAX_FILE_MIB} MiB, and the limit for a text is 256 KiB"
    );
    let text = hub_code::decode(&bytes).with_context(|| format!("`{shown}` is not text"))?;
    if !text.encoding.starts_with("UTF") {
        eprintln!(
            "`{shown}` is not UTF-8, and was read as {}. If that is wrong, save it as UTF-8.",
            text.encoding
        );
    }
    Ok(text.content.into_owned())
}
