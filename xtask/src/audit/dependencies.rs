//! That handlers have no way round the gate, and the server no way out but `hub-outbound`.
//!
//! Rust code can name only its crate's direct dependencies, and `std`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Check, Report};

const HANDLER_CRATES: [&str; 2] = ["hub-api", "hub-web"];

/// None of these reaches a database, a repo's folder or a job, except through a handle.
const ALLOWED_DEPENDENCIES: [&str; 15] = [
    "hex",
    "hub-api",
    "hub-code",
    "hub-http",
    "hub-policy",
    "hub-sign",
    "include_dir",
    "jiff",
    "once_cell",
    "qrcodegen",
    "serde",
    "serde_json",
    "sha2",
    "tera",
    "utoipa",
];

/// Not `fs`, `path`, `process`, `net`, `os` or `env`.
const ALLOWED_STD_MODULES: [&str; 14] = [
    "array",
    "borrow",
    "cell",
    "cmp",
    "collections",
    "fmt",
    "io",
    "iter",
    "mem",
    "num",
    "ops",
    "str",
    "sync",
    "time",
];

/// All that `hub-http` may pass on of the crates behind it.
const ALLOWED_REEXPORTS: [&str; 2] = ["pub use hub_git::model as git;", "pub use hub_store::gated as store;"];

/// Crates of the workspace that are no part of the server, and the one part that may connect.
const MAY_CONNECT: [&str; 4] = ["example-service", "hub-outbound", "hub-testkit", "xtask"];
/// What makes a connection, in the crates that the workspace has and in `std`. `client` is the command line's.
const CONNECTING_WORDS: [&str; 9] = [
    "TcpSocket",
    "TcpStream",
    "UdpSocket",
    "UnixStream",
    "::connect(",
    "crate::client",
    "lettre",
    "russh::client",
    "ureq",
];

pub(super) fn check(report: &mut Report) -> Result<()> {
    let packages = crate::metadata()?.packages;
    let find = |name: &str| {
        packages.iter().find(|package| package.name == name).with_context(|| format!("no crate {name}"))
    };
    for name in HANDLER_CRATES {
        let package = find(name)?;
        for dependency in package.dependencies.iter().filter(|dependency| dependency.kind.is_none()) {
            let is_allowed = ALLOWED_DEPENDENCIES.contains(&dependency.name.as_str());
            report.judge(
                Check::Dependencies,
                name,
                (!is_allowed).then(|| format!("depends on `{}`", dependency.name)),
            );
        }
        for file in sources(&package.manifest_path.with_file_name("src"))? {
            let fault = forbidden_std(&std::fs::read_to_string(&file)?)
                .map(|word| format!("{} names `std{word}`", file.display()));
            report.judge(Check::Dependencies, name, fault);
        }
    }
    for file in sources(&find("hub-http")?.manifest_path.with_file_name("src"))? {
        let fault = forbidden_reexport(&std::fs::read_to_string(&file)?)
            .map(|line| format!("{} has `{line}`", file.display()));
        report.judge(Check::Dependencies, "hub-http", fault);
    }
    for package in packages.iter().filter(|package| !MAY_CONNECT.contains(&package.name.as_str())) {
        // The command line and the server share a crate, and only the server's part of it is held to this.
        let source = package.manifest_path.with_file_name("src");
        let files = match package.name.as_str() {
            "hub" => [sources(&source.join("server"))?, vec![source.join("server.rs")]].concat(),
            _ => sources(&source)?,
        };
        for file in files {
            let fault = connecting_word(&std::fs::read_to_string(&file)?, &package.name)
                .map(|word| format!("{} names `{word}`", file.display()));
            report.judge(Check::Dependencies, &package.name, fault);
        }
    }
    Ok(())
}

/// Only the server's own crate may hand something to `hub-outbound`.
fn connecting_word(source: &str, package: &str) -> Option<&'static str> {
    let mut words = CONNECTING_WORDS.into_iter().chain((package != "hub").then_some("hub_outbound"));
    words.find(|word| source.contains(word))
}

/// What follows the first `std` that does not lead straight to an allowed module.
fn forbidden_std(source: &str) -> Option<String> {
    let in_word = |c: char| c.is_alphanumeric() || c == '_';
    let mentions = source
        .match_indices("std")
        .map(|(at, word)| (source.split_at(at).0, source.split_at(at + word.len()).1));
    let mut rests = mentions
        .filter(|(before, after)| !before.ends_with(in_word) && !after.starts_with(in_word))
        .map(|(_, after)| after);
    let module = |rest: &str| rest.strip_prefix("::")?.split(|c| !in_word(c)).next().map(str::to_owned);
    let forbidden = rests
        .find(|rest| !module(rest).is_some_and(|module| ALLOWED_STD_MODULES.contains(&module.as_str())))?;
    Some(forbidden.lines().next().unwrap_or_default().to_owned())
}

fn forbidden_reexport(source: &str) -> Option<String> {
    let is_reexport = |line: &&str| {
        ["pub use", "pub type", "pub extern"].iter().any(|start| line.starts_with(start))
            && ["hub_store", "hub_git", "Store"].iter().any(|name| line.contains(name))
    };
    source
        .lines()
        .map(str::trim)
        .filter(is_reexport)
        .find(|line| !ALLOWED_REEXPORTS.contains(line))
        .map(str::to_owned)
}

fn sources(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        let path = entry?.path();
        files.extend(if path.is_dir() { sources(&path)? } else { vec![path] });
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ways_to_the_network_are_found() {
        assert_eq!(connecting_word("use std::net::TcpListener; use hub_outbound::Poster;", "hub"), None);
        for source in [
            "use std::net::TcpStream;",
            "ureq::get(url)",
            "use crate::client::Client;",
            "hub_outbound::Poster",
        ] {
            assert!(connecting_word(source, "hub-store").is_some(), "{source}");
        }
    }

    #[test]
    fn ways_to_the_disk_are_found() {
        assert_eq!(forbidden_std("use std::io::Read; let stdout = std::mem::take(x);"), None);
        for source in ["std::fs::read(p)", "use std::{io, fs};", "use std as s;", "::std::process::Command"] {
            assert!(forbidden_std(source).is_some(), "{source}");
        }
        assert_eq!(forbidden_reexport("use hub_store::Store;\npub use hub_store::gated as store;"), None);
        assert!(forbidden_reexport("pub use hub_store::Admin;").is_some());
    }
}
