//! Git's part of a migration: branches, tags, LFS objects, and the heads of pull requests.

use std::collections::{BTreeMap, BTreeSet};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};

use super::Migration;
use super::forge::Forge;
use super::wire::{Issue, Project, Pull};
use crate::client::{git, is_loopback};
use crate::commands::import::{REFSPECS, Source, lfs};

/// Where the heads of pull requests wait on the hub until their proposals hold them.
const WAITING_REFS: &str = "refs/import/";
/// Each is an argument of git's.
const REFS_PER_PUSH: usize = 2000;

pub(super) struct Code {
    pub(super) source: Source,
    /// The commits of branches and tags by their full names, and of pull requests by theirs.
    refs: BTreeMap<String, String>,
}

impl Code {
    pub(super) fn download(forge: &Forge, project: &Project) -> Result<Self> {
        // After a redirect git would send the header to the new host too.
        let mut settings = vec![("http.followRedirects".to_owned(), "false".to_owned())];
        if let Some(token) = &forge.http.token {
            settings.push((
                format!("http.{}.extraHeader", forge.web),
                git::basic_header("x-access-token", token),
            ));
        }
        if is_loopback(forge.web.as_str()) {
            settings.push((format!("http.{}.proxy", forge.web), String::new()));
        }
        let url = format!("{}.git", forge.address_of(project));
        let source = Source::download(&url, settings).with_context(|| format!("cannot clone {url}"))?;
        let fetch = [
            "fetch",
            "--quiet",
            git::progress_flag(),
            "origin",
            "+refs/pull/*/head:refs/pull/*/head",
            "+refs/notes/*:refs/notes/*",
        ];
        // With no branch and no pull request there is nothing to fetch, which git takes for a failure.
        if !git::ask(git::inside(&source.folder).args(["for-each-ref", "--count=1"]))?.is_empty() {
            git::run(source.git_at_origin().args(fetch))?;
        }
        let listed = git::ask(
            git::inside(&source.folder).args(["for-each-ref", "--format=%(refname)\t%(objectname)"]),
        )?;
        Ok(Self { refs: parse_refs(&listed).map(|[name, id]| (name, id)).collect(), source })
    }

    pub(super) fn head_of(&self, number: i32) -> Option<&String> {
        self.refs.get(&format!("refs/pull/{number}/head"))
    }

    pub(super) fn branch(&self, name: &str) -> Option<&String> {
        self.refs.get(&format!("refs/heads/{name}"))
    }

    pub(super) fn has_commit(&self, id: &str) -> bool {
        git::ask(git::inside(&self.source.folder).args(["cat-file", "-e", "--end-of-options", id])).is_ok()
    }

    fn uses_lfs(&self, commit: &str) -> bool {
        git::ask(git::inside(&self.source.folder).args([
            "grep",
            "-q",
            "filter=lfs",
            commit,
            "--",
            ":/*.gitattributes",
        ]))
        .is_ok()
    }

    /// The project's own flag says only that it could have one.
    pub(super) fn has_wiki(&self, forge: &Forge, project: &Project) -> bool {
        let url = format!("{}.wiki.git", forge.address_of(project));
        project.has_wiki
            && git::ask(self.source.git_at_origin().args(["ls-remote", "--", &url]))
                .is_ok_and(|refs| !refs.is_empty())
    }
}

impl Migration<'_> {
    /// A ref that only imports have moved follows the source, also through a force-push. One that was changed on the hub
    /// only ever moves forward, and if it was deleted there it stays so.
    pub(super) fn copy_code(&self, code: &Code) -> Result<()> {
        let own_refs = self.status()?.own_refs.map(BTreeSet::from_iter);
        if code.refs.keys().any(|name| !name.starts_with("refs/pull/")) {
            eprintln!("Pushing to {}", self.repo.full_name);
            let rehearsal = self.push(code, &["--dry-run", "--porcelain"])?.args(REFSPECS).output()?.stdout;
            let mut push = self.push(code, &["--quiet", "--atomic", "--force", git::progress_flag()])?;
            for line in String::from_utf8_lossy(&rehearsal).lines() {
                let Some((mark, (name, _))) =
                    line.split_once('\t').and_then(|(mark, rest)| Some((mark, rest.split_once(':')?)))
                else {
                    continue;
                };
                let is_own = own_refs.as_ref().map_or(mark == "!", |own| own.contains(name));
                if is_own && matches!(mark, "!" | "*") {
                    self.report.leave(format!("{name}, which has been changed on the hub"));
                    push.arg(format!("^{name}"));
                }
            }
            match git::run(push.args(REFSPECS)) {
                // As for a branch that has been protected since the first run.
                Err(_) if !self.refs_on_hub(code)?.is_empty() => {
                    self.report.leave("what is new in branches and tags: git says above why it was refused");
                }
                pushed => pushed?,
            }
            if own_refs.is_some_and(|own| own.is_empty()) {
                code.source.set_default_branch(self.client, &self.path)?;
            }
        }
        let on_hub = self.refs_on_hub(code)?;
        for (name, prefix) in [("branches", "refs/heads/"), ("tags", "refs/tags/")] {
            let theirs = Vec::from_iter(code.refs.keys().filter(|name| name.starts_with(prefix)));
            self.report.count(
                name,
                theirs.len(),
                theirs.iter().filter(|name| on_hub.contains(**name)).count(),
            );
        }
        Ok(())
    }

    pub(super) fn copy_lfs_objects(&self, code: &Code, issues: &[Issue]) -> Result<()> {
        // A fork keeps its objects to itself until they are merged.
        for number in issues.iter().filter(|issue| issue.state == "open").map(|issue| issue.number) {
            let Some(head) = code.head_of(number).filter(|head| code.uses_lfs(head)) else { continue };
            let fork = self.forge.get::<Pull>(&self.at_source(&format!("pulls/{number}")))?.head.repo;
            if fork.as_ref().is_some_and(|repo| repo.id == self.project.id) {
                continue;
            }
            let url = fork
                .map_or("origin".into(), |fork| format!("{}.git", self.forge.address_named(&fork.full_name)));
            if git::ask(code.source.git_at_origin().args(["lfs", "fetch", &url, head])).is_err() {
                self.report.leave(format!("LFS objects of #{number}, without which it should not be merged"));
            }
        }
        let lfs::LfsCounts { pointers, stored } = lfs::copy_objects(&code.source, self.client, &self.repo)?;
        self.report.count("lfs_objects", pointers, stored);
        if stored < pointers {
            self.report.leave(format!(
                "{} LFS objects, which the source lacks or git-lfs could not fetch",
                pointers - stored
            ));
        }
        Ok(())
    }

    pub(super) fn push_heads(&self, code: &Code, heads: &[(i32, &String)]) -> Result<()> {
        self.push_refspecs(
            code,
            &Vec::from_iter(heads.iter().map(|(number, id)| format!("+{id}:{WAITING_REFS}{number}"))),
        )
    }

    /// Also those of a run that was cut short.
    pub(super) fn remove_waiting_heads(&self, code: &Code) -> Result<()> {
        let waiting = self.refs_on_hub(code)?.into_iter().filter(|name| name.starts_with(WAITING_REFS));
        self.push_refspecs(code, &Vec::from_iter(waiting.map(|name| format!(":{name}"))))
    }

    fn push_refspecs(&self, code: &Code, refspecs: &[String]) -> Result<()> {
        refspecs
            .chunks(REFS_PER_PUSH)
            .try_for_each(|some| git::run(self.push(code, &["--quiet", git::progress_flag()])?.args(some)))
    }

    /// The option keeps the hub from telling anyone, starting jobs or closing issues.
    fn push(&self, code: &Code, flags: &[&str]) -> Result<Command> {
        let mut push = code.source.push_command(
            self.client,
            &self.repo,
            &[flags, &["--push-option=hub.import"]].concat(),
        )?;
        push.stdin(Stdio::null());
        Ok(push)
    }

    fn refs_on_hub(&self, code: &Code) -> Result<BTreeSet<String>> {
        let listed =
            git::ask(&mut code.source.git_at_hub(self.client, &self.repo, &["ls-remote", "--refs"])?)?;
        Ok(parse_refs(&listed).map(|[_, name]| name).collect())
    }
}

fn parse_refs(listed: &str) -> impl Iterator<Item = [String; 2]> {
    listed
        .lines()
        .filter_map(|line| line.split_once('\t'))
        .map(|(first, second)| [first.into(), second.into()])
}
