//! The choices of the branch and tag picker.

use hub_api::Readable;
use hub_api::code::refs;
use hub_api::code::revision::slug;
use hub_code::escape_into;
use hub_http::git::{Ref, RefKind};
use hub_http::{Problem, Result};
use serde::Serialize;
use tera::{Kwargs, State, TeraResult, Value};

/// The rest are a click away, on the branches and tags pages.
const CHOICES: usize = 50;

#[derive(Serialize)]
pub(crate) struct Picker {
    branches: Vec<Choice>,
    tags: Vec<Choice>,
}

#[derive(Serialize)]
struct Choice {
    name: String,
    slug: String,
}

impl Picker {
    /// As a template takes it.
    pub(crate) fn load(repo: &Readable) -> Result<Value> {
        let picker = repo.revision_cache().get_or_compute("picker", || {
            let git = repo.git()?;
            let mut branches = git.refs_by_name(RefKind::Branch, CHOICES)?;
            if let Some(default) = git.default_branch()? {
                branches.retain(|branch| branch.name != default.name);
                branches.insert(0, default);
            }
            let choices = |refs: &[Ref]| {
                let choice = |found: &Ref| {
                    Ok(Choice { name: found.name.to_string(), slug: slug(&git.unambiguous_name(found)?) })
                };
                refs.iter().take(CHOICES).map(choice).collect::<Result<_>>()
            };
            let picker = Self {
                branches: choices(&branches)?,
                tags: choices(&refs::newest_first(repo, RefKind::Tag)?)?,
            };
            let size =
                picker.branches.iter().chain(&picker.tags).map(|choice| 100 + 2 * choice.slug.len()).sum();
            Ok::<_, Problem>((Value::from_serializable(&picker), size))
        })?;
        Ok(Value::clone(&picker))
    }
}

/// A filter that makes a link of each choice, to `before`, its slug, then `after`.
pub(crate) fn links(choices: &[Value], given: Kwargs, _: &State) -> TeraResult<Value> {
    let before: &str = given.must_get("before")?;
    let after: &str = given.must_get("after")?;
    let current: &str = given.must_get("current")?;
    let mut start = "<a rel=\"nofollow\" href=\"".to_owned();
    let mut end = String::new();
    let mut html = String::new();
    escape_into(&mut start, before);
    escape_into(&mut end, after);
    for choice in choices {
        let [slug, name] = ["slug", "name"]
            .map(|field| choice.get_from_path(field).and_then(Value::as_str).unwrap_or_default());
        html.push_str(&start);
        escape_into(&mut html, slug);
        html.extend([end.as_str(), if slug == current { "\" aria-current=\"true\">" } else { "\">" }]);
        escape_into(&mut html, name);
        html.push_str("</a>");
    }
    Ok(Value::safe_string(&html))
}
