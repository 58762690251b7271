//! Text that users choose, checked once on its way in.

use std::fmt;
use std::str::FromStr;

use hub_git::model::{ByteSlice, RefKind};
use hub_policy::fold_name;
use unicode_normalization::UnicodeNormalization;

use crate::error::{Result, StoreError};

/// These are, or may become, paths that stand where a handle could. A test holds the route table to this list.
const RESERVED_HANDLES: &[&str] = &[
    "about",
    "account",
    "activity",
    "admin",
    "api",
    "assets",
    "explore",
    "healthz",
    "help",
    "login",
    "logout",
    "metrics",
    "models",
    "new",
    "notifications",
    "search",
    "settings",
    "static",
];

const MAX_HANDLE_CHARS: usize = 39;
const MAX_REPO_NAME_CHARS: usize = 100;
const MAX_DESCRIPTION_CHARS: usize = 1000;
const MAX_TITLE_CHARS: usize = 500;
const MAX_TEXT_KIB: usize = 256;
const MAX_THREAD_LABEL_CHARS: usize = 50;
const MAX_FILE_NAME_CHARS: usize = 255;
const MAX_LABEL_CHARS: usize = 200;
const MAX_DISPLAY_NAME_CHARS: usize = 100;
const MAX_CHECK_NAME_CHARS: usize = 100;
const MAX_URL_BYTES: usize = 2000;

macro_rules! checked_text {
    ($($(#[$doc:meta])* $name:ident = $check:expr;)+) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $name(pub(crate) String);

        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = StoreError;

            fn from_str(text: &str) -> Result<Self> {
                let check: fn(&str) -> Result<String, String> = $check;
                check(text).map(Self).map_err(StoreError::Invalid)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.0)
            }
        }
    )+};
}

checked_text! {
    /// The name of an identity. Its case is kept for display and ignored in lookups.
    Handle = check_handle;
    /// The name of a repo. Its case is kept for display and ignored in lookups.
    RepoName = check_repo_name;
    /// What a person or an organisation likes to be called. It is shown beside the handle, never in its place.
    DisplayName = |text| one_line("display name", text, MAX_DISPLAY_NAME_CHARS);
    /// The name of a team. Its case is kept for display and ignored in lookups.
    TeamName = check_team_name;
    /// One line about a repo.
    Description = |text| one_line("description", text, MAX_DESCRIPTION_CHARS);
    /// A branch's name, in which `*` stands for any run of characters, slashes included.
    BranchPattern = check_branch_pattern;
    /// One line that tells a key from its owner's others.
    Label = |text| one_line("label", text, MAX_LABEL_CHARS);
    /// One line that names an issue, a proposal or a release.
    Title = |text| required_line("title", text, MAX_TITLE_CHARS);
    /// One line on what a session is for.
    Intent = |text| required_line("intent", text, MAX_TITLE_CHARS);
    /// Text of several lines, with no byte-order mark, and with LF endings however it was saved.
    Prose = check_prose;
    /// A word or two that sorts issues and proposals. Its case is kept for display and ignored in lookups.
    ThreadLabel = check_thread_label;
    /// Six hex digits in lower case.
    Color = check_color;
    /// One line that names a milestone. Its case is kept for display and ignored in lookups.
    MilestoneTitle = |text| required_line("milestone's title", text, MAX_LABEL_CHARS);
    /// The name of a mist, an attachment or a release's asset.
    FileName = check_file_name;
    /// What a check is called. Its case counts.
    CheckName = |text| required_line("check's name", text, MAX_CHECK_NAME_CHARS);
    /// One line on how a check went.
    CheckSummary = |text| one_line("summary", text, MAX_DESCRIPTION_CHARS);
    /// A page of outside CI.
    CheckUrl = check_url;
    /// The variable under which a job gets a secret.
    SecretName = check_secret_name;
    /// Something that a runner has, and a job may ask for. Its case is ignored.
    RunnerLabel = check_runner_label;
}

impl Handle {
    /// `claude-ada` for the number 1, and then `claude-ada-2`. It is cut short where it would be too long.
    pub(crate) fn variant(&self, operator: &Self, number: usize) -> Result<Self> {
        let ending = if number == 1 { String::new() } else { format!("-{number}") };
        let room = MAX_HANDLE_CHARS - ending.len();
        let start = format!("{:.room$}", format!("{:.30}-{operator}", self.0));
        format!("{}{ending}", start.trim_end_matches(['-', '_'])).parse()
    }

    pub(crate) fn folded(&self) -> String {
        fold_name(&self.0)
    }
}

impl TeamName {
    pub(crate) fn folded(&self) -> String {
        fold_name(&self.0)
    }
}

impl RepoName {
    pub(crate) fn folded(&self) -> String {
        fold_name(&self.0)
    }
}

impl Title {
    /// For a title that comes from a commit, and so cannot be sent back to be corrected.
    pub(crate) fn fitting(text: &str) -> Self {
        format!("{text:.MAX_TITLE_CHARS$}").parse().unwrap_or_else(|_| Self("Untitled".into()))
    }
}

impl Prose {
    pub fn empty() -> Self {
        Self(String::new())
    }

    pub fn is_blank(&self) -> bool {
        self.0.trim().is_empty()
    }
}

impl BranchPattern {
    pub fn matches(&self, branch: &[u8]) -> bool {
        let mut pieces = self.0.split('*').map(str::as_bytes);
        let Some(rest) = pieces.next().and_then(|first| branch.strip_prefix(first)) else { return false };
        let Some(last) = pieces.next_back() else { return rest.is_empty() };
        pieces
            .try_fold(rest, |rest, piece| rest.get(rest.find(piece)? + piece.len()..))
            .is_some_and(|rest| rest.ends_with(last))
    }
}

/// One spelling for all the texts that differ only in case, or in how their accents are encoded.
pub(crate) fn fold_text(text: &str) -> String {
    let folded = caseless::default_case_fold_str(&text.nfd().collect::<String>());
    // Turkish pairs `I` with `ı` and `İ` with `i`. Nothing says which language a text is in, so all four are one.
    folded.replace("i\u{307}", "i").replace('ı', "i").nfc().collect()
}

/// What to look up for a name from a URL. Text that no name could be becomes the empty string, which matches
/// no row: PostgreSQL would fail on a NUL, and that failure would differ from a miss.
pub(crate) fn lookup_key(name: &str) -> String {
    if name.bytes().all(|byte| byte.is_ascii_graphic()) { fold_name(name) } else { String::new() }
}

fn check_handle(text: &str) -> Result<String, String> {
    if !is_made_of(text, "-_", MAX_HANDLE_CHARS) || !text.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        Err(format!(
            "`{text:.60}` cannot be a handle: use 1 to {MAX_HANDLE_CHARS} ASCII letters, digits, `-` or `_`, \
             beginning with a letter or digit."
        ))
    } else if RESERVED_HANDLES.contains(&fold_name(text).as_str()) {
        Err(format!("The handle `{text}` is reserved: choose another."))
    } else {
        Ok(text.to_owned())
    }
}

fn check_team_name(text: &str) -> Result<String, String> {
    if is_made_of(text, "-_", MAX_HANDLE_CHARS) {
        return Ok(text.to_owned());
    }
    Err(format!(
        "`{text:.60}` cannot be a team's name: use 1 to {MAX_HANDLE_CHARS} ASCII letters, digits, `-` or `_`."
    ))
}

fn check_repo_name(text: &str) -> Result<String, String> {
    if !is_made_of(text, "-_.", MAX_REPO_NAME_CHARS) || text.bytes().all(|byte| byte == b'.') {
        Err(format!(
            "`{text:.120}` cannot be a repo name: use 1 to {MAX_REPO_NAME_CHARS} ASCII letters, digits, `-`, `_` \
             or `.`, and not dots alone."
        ))
    } else if fold_name(text).ends_with(".git") {
        Err(format!("`{text}` cannot be a repo name: leave out `.git`, which the clone URL adds."))
    } else {
        Ok(text.to_owned())
    }
}

/// A pattern that no branch could match would only seem to protect something.
fn check_branch_pattern(text: &str) -> Result<String, String> {
    let pattern = text.trim();
    let pattern = pattern.strip_prefix("refs/heads/").unwrap_or(pattern);
    if RefKind::Branch.allows(pattern.replace('*', "x").as_bytes()) {
        Ok(pattern.to_owned())
    } else {
        Err(format!(
            "`{text:.120}` could match no branch: give a branch's name, with `*` for any characters."
        ))
    }
}

fn check_prose(text: &str) -> Result<String, String> {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    if text.contains('\0') {
        Err("The text holds a NUL character. If it was read from a UTF-16 file, decode it first.".into())
    } else if text.len() > MAX_TEXT_KIB << 10 {
        Err(format!("The text has {} KiB, and the limit is {MAX_TEXT_KIB} KiB.", text.len().div_ceil(1024)))
    } else {
        Ok(if text.contains('\n') { text } else { text.replace('\r', "\n") })
    }
}

fn check_thread_label(text: &str) -> Result<String, String> {
    if text.contains(',') {
        return Err(format!("`{text:.60}` cannot be a label: a comma separates two labels."));
    }
    required_line("label", text, MAX_THREAD_LABEL_CHARS)
}

fn check_color(text: &str) -> Result<String, String> {
    let digits = text.trim().trim_start_matches('#').to_ascii_lowercase();
    if digits.len() == 6 && digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Ok(digits);
    }
    Err(format!("`{text:.60}` cannot be a colour: give six hex digits, such as `d73a4a`."))
}

fn check_file_name(text: &str) -> Result<String, String> {
    let name = required_line("file name", text, MAX_FILE_NAME_CHARS)?;
    if name.contains(['/', '\\']) || name.bytes().all(|byte| byte == b'.') {
        return Err(format!("`{name}` cannot be a file name: give one with no folder."));
    }
    Ok(name)
}

/// It becomes a link, so no other scheme will do.
fn check_url(text: &str) -> Result<String, String> {
    match url::Url::parse(text.trim()) {
        Ok(url) if matches!(url.scheme(), "http" | "https") && url.as_str().len() <= MAX_URL_BYTES => {
            Ok(url.into())
        }
        _ => Err(format!(
            "`{text:.120}` cannot be a check's URL: give an http or https one of at most {MAX_URL_BYTES} bytes."
        )),
    }
}

fn check_secret_name(text: &str) -> Result<String, String> {
    if hub_code::ci_file::is_variable(text.trim()) {
        return Ok(text.trim().to_owned());
    }
    Err(format!("`{text:.80}` cannot be a secret's name: give a variable's, such as `NPM_TOKEN`."))
}

fn check_runner_label(text: &str) -> Result<String, String> {
    if hub_code::ci_file::is_name(text.trim()) {
        return Ok(text.trim().to_owned());
    }
    Err(format!("`{text:.80}` cannot be a label: use ASCII letters, digits, `-` or `_`."))
}

fn required_line(what: &str, text: &str, max_chars: usize) -> Result<String, String> {
    let line = one_line(what, text, max_chars)?;
    if line.is_empty() { Err(format!("The {what} is empty.")) } else { Ok(line) }
}

fn is_made_of(text: &str, punctuation: &str, max_chars: usize) -> bool {
    (1..=max_chars).contains(&text.len())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || punctuation.contains(c))
}

fn one_line(what: &str, text: &str, max_chars: usize) -> Result<String, String> {
    let words = text.trim_start_matches('\u{feff}').split(char::is_control).map(str::trim);
    let line = words.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ");
    match line.chars().count() {
        count if count > max_chars => {
            Err(format!("The {what} has {count} characters, and the limit is {max_chars}."))
        }
        _ => Ok(line),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn handles() {
        for good in ["a", "Ada-9_", &"x".repeat(39)] {
            assert_eq!(good.parse::<Handle>().unwrap().as_str(), good);
        }
        for bad in ["", "-a", "a b", "a/b", "a.b", "\u{212a}", "API", &"x".repeat(40)] {
            assert!(bad.parse::<Handle>().is_err(), "{bad}");
        }
    }

    #[test]
    fn repo_names() {
        for good in [".dotfiles", "a.js", "-x", &"x".repeat(100)] {
            assert_eq!(good.parse::<RepoName>().unwrap().as_str(), good);
        }
        for bad in ["", ".", "..", "a/b", "a.GIT", "é", &"x".repeat(101)] {
            assert!(bad.parse::<RepoName>().is_err(), "{bad}");
        }
    }

    #[test]
    fn branch_patterns() {
        let matches = |pattern: &str, branch: &str| {
            pattern.parse::<BranchPattern>().unwrap().matches(branch.as_bytes())
        };
        assert!(
            matches(" refs/heads/main", "main") && !matches("main", "main2") && !matches("main", "x/main")
        );
        assert!(matches("release/*", "release/1/fix") && !matches("release/*", "release"));
        assert!(
            matches("*", "a")
                && matches("a*b*c", "abc")
                && matches("a**c", "a-c")
                && !matches("ab*bc", "abc")
        );
        for bad in ["", "a b", "v[0-9]", "a/", "a\0"] {
            assert!(bad.parse::<BranchPattern>().is_err(), "{bad}");
        }
    }

    #[test]
    fn case_is_folded_in_every_script() {
        let pairs = [
            ("Übersetzer", "u\u{308}BERSETZER"),
            ("Привет", "пРИВЕТ"),
            ("ΟΔΟΣ", "οδος"),
            ("Straße", "STRASSE"),
            ("İzmir ılık", "izmir ILIK"),
        ];
        for (one, other) in pairs {
            assert_eq!(fold_text(one), fold_text(other));
        }
        assert_ne!(fold_text("über"), fold_text("uber"));
    }

    #[test]
    fn descriptions_become_one_line() {
        assert_eq!("\u{feff} a\r\nb\0c ".parse::<Description>().unwrap().as_str(), "a b c");
        assert!("é".repeat(1000).parse::<Description>().is_ok());
        assert!("é".repeat(1001).parse::<Description>().is_err());
    }
}
