//! A diff as a page shows it. A large one has too many rows for a template to loop over quickly.

mod cells;
mod rows;
mod tree;
pub(crate) mod view;

use std::time::{Duration, Instant};

use hub_api::Readable;
use hub_api::code::diff::Diff;
use hub_api::code::diff::links::Links;
use hub_api::threads::timeline::Event;
use hub_http::git::check_cancelled;
use hub_http::{Href, Request, Result};
use serde::Serialize;

use self::cells::Cells;
use self::rows::{Part, Rows};
use self::tree::TreeEntry;
use self::view::View;

/// The files that come after this are shown without colours.
const COLOURING_TIME: Duration = Duration::from_secs(2);

/// What a proposal adds to a diff.
#[derive(Default)]
pub(crate) struct Notes {
    pub(crate) comments: Vec<Event>,
    pub(crate) commenting: Commenting,
    pub(crate) composing_at: Option<String>,
    /// The first of the lines with which to fill that form, as a suggestion.
    pub(crate) suggesting_from: Option<usize>,
}

/// Which lines' numbers link to a form under them.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Commenting {
    #[default]
    Nowhere,
    OnNewSide,
    OnBothSides,
}

#[derive(Serialize)]
pub(crate) struct ShownDiff {
    /// The parts of each file.
    files: Vec<Vec<Part>>,
    tree: Vec<TreeEntry>,
    view: View,
}

impl ShownDiff {
    /// `own_query` is what the page's links must keep, besides what chooses the view. The hunks are taken out of the
    /// diff, so that templates are not handed them twice.
    pub(crate) fn take(
        request: &Request,
        repo: &Readable,
        diff: &mut Diff,
        own_query: &Href,
        mut notes: Notes,
    ) -> Result<Self> {
        let view = View::of(request, own_query)?;
        let index = repo.index()?;
        let started = Instant::now();
        let mut files = Vec::new();
        for file in &diff.items {
            check_cancelled()?;
            let links = index.as_ref().and_then(|index| Links::of(repo, index, file));
            let cells = if file.is_generated || started.elapsed() > COLOURING_TIME {
                Cells::plain(file)
            } else {
                Cells::coloured(file, links)
            };
            files.push(Rows::new(file, files.len() + 1, &cells, &view, &mut notes).into_parts());
        }
        diff.items.iter_mut().for_each(|file| file.hunks.clear());
        Ok(Self { files, tree: tree::of(diff.items.iter().map(|file| file.path.as_str())), view })
    }

    pub(crate) fn without_notes(request: &Request, repo: &Readable, diff: &mut Diff) -> Result<Self> {
        Self::take(request, repo, diff, &Href::default(), Notes::default())
    }

    pub(crate) fn has_form(&self) -> bool {
        self.files.iter().flatten().any(Part::has_form)
    }
}
