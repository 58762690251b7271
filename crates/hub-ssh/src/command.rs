//! Declaring a command. There is no way to give a handler without choosing its gate.

use std::sync::Arc;

use hub_http::Result;
use hub_policy::PageKind;
use hub_policy::class::Access;
use hub_store::Store;
use hub_store::gated::{RepoHandle, SshCaller, Viewer};

use crate::Exchange;

/// Stands in the table for a client that asks for a shell.
pub const SHELL: &str = "(no command)";
const MAX_LINE_BYTES: usize = 4096;

/// What stands before a command's handler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CommandGate {
    /// `hub_policy::decide`, for the repo that is its first argument.
    Repo(PageKind),
    /// Any key that has an identity, which reaches no repo.
    Caller,
}

type Enter = dyn Fn(&Store, &Viewer, &RepoPath, &mut Exchange) -> Result<()> + Send + Sync;

/// One line of the table of commands.
#[derive(Clone)]
pub struct Command {
    name: &'static str,
    operation: Option<&'static str>,
    gate: CommandGate,
    enter: Arc<Enter>,
}

#[derive(Debug, Default, PartialEq, Eq)]
struct RepoPath {
    owner: String,
    name: String,
}

/// A command line that the table has.
pub(crate) struct Invocation<'a> {
    pub(crate) command: &'a Command,
    path: RepoPath,
}

impl Command {
    /// Gates the command by the policy. `A` must be the class of `kind`, or nobody gets in.
    pub fn repo<A: Access>(
        name: &'static str,
        kind: PageKind,
        handler: fn(&mut Exchange, RepoHandle<A>) -> Result<()>,
    ) -> Self {
        let enter = move |store: &Store, viewer: &Viewer, path: &RepoPath, exchange: &mut Exchange| {
            handler(exchange, store.repo(viewer, &path.owner, &path.name, kind)?)
        };
        Self { name, operation: None, gate: CommandGate::Repo(kind), enter: Arc::new(enter) }
    }

    pub fn caller(name: &'static str, handler: fn(&mut Exchange, SshCaller) -> Result<()>) -> Self {
        let enter = move |store: &Store, viewer: &Viewer, _: &RepoPath, exchange: &mut Exchange| {
            handler(exchange, store.ssh_caller(viewer)?)
        };
        Self { name, operation: None, gate: CommandGate::Caller, enter: Arc::new(enter) }
    }

    /// Matches only with this word after the repo, so that gate and handler cannot read it differently.
    pub fn with_operation(self, operation: &'static str) -> Self {
        Self { operation: Some(operation), ..self }
    }

    pub fn name(&self) -> &'static str {
        self.name
    }

    pub fn operation(&self) -> Option<&'static str> {
        self.operation
    }

    pub fn gate(&self) -> CommandGate {
        self.gate
    }
}

impl std::fmt::Display for Command {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "SSH {}", self.name)?;
        self.operation.map_or(Ok(()), |operation| write!(f, " {operation}"))
    }
}

impl<'a> Invocation<'a> {
    /// Words are split as a shell would, and no shell ever sees them.
    pub(crate) fn find(commands: &'a [Command], line: &[u8]) -> Option<Self> {
        let named = |name: &str, operation: Option<&str>| {
            commands.iter().find(|command| command.name == name && command.operation == operation)
        };
        if line == SHELL.as_bytes() {
            return Some(Self { command: named(SHELL, None)?, path: RepoPath::default() });
        }
        if line.len() > MAX_LINE_BYTES {
            return None;
        }
        let mut words = shlex::split(&String::from_utf8_lossy(line))?.into_iter();
        let name = match words.next()? {
            first if first == "git" => format!("git-{}", words.next()?),
            first => first,
        };
        let path = RepoPath::parse(&words.next()?);
        let command = named(&name, words.next().as_deref())?;
        words.next().is_none().then_some(Self { command, path })
    }

    pub(crate) fn run(&self, store: &Store, viewer: &Viewer, exchange: &mut Exchange) -> Result<()> {
        (self.command.enter)(store, viewer, &self.path, exchange)
    }
}

impl RepoPath {
    /// Any other text gives a name that no repo has, and so is answered like a missing repo.
    fn parse(path: &str) -> Self {
        let path = path.trim_matches('/');
        let (owner, name) = path.strip_suffix(".git").unwrap_or(path).split_once('/').unwrap_or_default();
        Self { owner: owner.to_owned(), name: name.to_owned() }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn read(line: &str) -> Option<String> {
        let commands = crate::commands();
        let Invocation { command, path } = Invocation::find(&commands, line.as_bytes())?;
        Some(format!("{command}: {} {}", path.owner, path.name))
    }

    #[test]
    fn only_the_lines_of_the_table_are_found() {
        assert_eq!(
            read("git-lfs-authenticate a/b.git upload").unwrap(),
            "SSH git-lfs-authenticate upload: a b"
        );
        assert_eq!(read("git receive-pack '/a/b'").unwrap(), "SSH git-receive-pack: a b");
        for line in [
            "",
            "git-upload-pack",
            "git-upload-pack 'a/b",
            "git-upload-pack --strict a/b",
            "git-upload-pack a/b; id",
            "git-upload-archive a/b",
            "git-lfs-authenticate a/b",
            "git-lfs-authenticate a/b upload download",
        ] {
            assert_eq!(read(line), None, "{line}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Default::default() })]

        #[test]
        fn every_spelling_of_a_path_names_the_same_repo(
            owner in "[a-z][a-z0-9-]{0,9}",
            name in "[a-z][a-z0-9_.-]{0,9}[0-9]",
            start in "/?",
            end in "(\\.git)?/?",
            quote in "['\"]?",
        ) {
            let found = read(&format!("git-upload-pack {quote}{start}{owner}/{name}{end}{quote}"));
            prop_assert_eq!(found, Some(format!("SSH git-upload-pack: {owner} {name}")));
        }
    }
}
