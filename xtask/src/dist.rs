//! `cargo xtask dist`: an archive that runs on a machine with only git.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use crate::{build_release, cargo, stdout_of, workspace_root};

const COMPLETIONS: [(&str, &str); 3] = [("bash", "hub.bash"), ("zsh", "_hub"), ("fish", "hub.fish")];
const OWN_FILES: [&str; 3] = ["README.md", "LICENSE-MIT", "LICENSE-APACHE"];
const LICENCE_FILES: [&str; 5] = ["LICENSE", "LICENCE", "COPYING", "NOTICE", "UNLICENSE"];

#[derive(Deserialize)]
struct Metadata {
    packages: Vec<Package>,
}

#[derive(Deserialize)]
struct Package {
    name: String,
    version: String,
    license: Option<String>,
    /// `None` in this workspace.
    source: Option<String>,
    manifest_path: PathBuf,
}

/// `features` are those of the `hub` crate.
pub fn run(features: &str) -> Result<PathBuf> {
    let program = build_release(features)?;
    let host = stdout_of(Command::new("rustc").args(["--print", "host-tuple"]))?.trim().to_owned();
    let name = format!("hub-{}-{host}", env!("CARGO_PKG_VERSION"));
    let staging = tempfile::tempdir()?;
    let out = crate::metadata()?.target_directory.join("dist");
    let folder = staging.path().join(&name);
    for made in [folder.join("completions"), folder.join("docs"), out.clone()] {
        fs::create_dir_all(made)?;
    }
    fs::copy(&program, folder.join("hub"))?;
    for (shell, file) in COMPLETIONS {
        let script = stdout_of(Command::new(&program).args(["completions", shell]))?;
        fs::write(folder.join("completions").join(file), script)?;
    }
    for file in OWN_FILES {
        fs::copy(workspace_root().join(file), folder.join(file))?;
    }
    for page in fs::read_dir(workspace_root().join("docs"))? {
        let page = page?;
        fs::copy(page.path(), folder.join("docs").join(page.file_name()))?;
    }
    fs::write(folder.join("LICENSES-THIRD-PARTY"), third_party_licences(features, &host)?)?;
    let archive = out.join(format!("{name}.tar.gz"));
    stdout_of(Command::new("tar").arg("-czf").arg(&archive).arg("-C").arg(staging.path()).arg(name))?;
    Ok(archive)
}

/// Each crate in the binary with its terms, and then each different text once.
fn third_party_licences(features: &str, host: &str) -> Result<String> {
    let tree =
        ["tree", "--locked", "--package", "hub", "--edges", "normal,no-proc-macro", "--prefix", "none"];
    let linked = stdout_of(cargo().args(tree).args(["--features", features]))?;
    let all = ["metadata", "--locked", "--all-features", "--format-version", "1", "--filter-platform", host];
    let Metadata { packages } = serde_json::from_str(&stdout_of(cargo().args(all))?)?;
    let mut list = String::new();
    let mut texts = BTreeMap::<String, Vec<String>>::new();
    for package in packages.iter().filter(|package| package.source.is_some()) {
        let name = format!("{} v{}", package.name, package.version);
        if !linked.lines().any(|line| line.trim_end_matches(" (*)") == name) {
            continue;
        }
        let files = licence_files(package.manifest_path.parent().context("a crate has no folder")?)?;
        ensure!(package.license.is_some() || !files.is_empty(), "{name} states no licence");
        list += &format!("{name}: {}\n", package.license.as_deref().unwrap_or("see below"));
        for file in files {
            let text = String::from_utf8_lossy(&fs::read(file)?).trim().to_owned();
            texts.entry(text).or_default().push(name.clone());
        }
    }
    texts.entry(hub_code::grammar_licences()).or_default().push("the grammars in two-face".into());
    let texts = texts.iter().map(|(text, crates)| format!("\n\n==== {}\n\n{text}\n", crates.join(", ")));
    Ok(format!("The hub contains these crates.\n\n{list}{}", String::from_iter(texts)))
}

fn licence_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    files.retain(|path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_uppercase();
        path.is_file() && LICENCE_FILES.iter().any(|start| name.starts_with(start))
    });
    Ok(files)
}
