//! Each forgery in `examples/forgery.rs` must fail to compile, for the right reason.
#![cfg(test)]

use std::path::Path;
use std::process::Command;

use serde_json::Value;

const CASES: [(&str, &str); 15] = [
    ("build_a_permit", "fields `kind` and `class` of struct `Permit` are private"),
    ("copy_a_permit", "no method named `clone`"),
    ("invent_a_class", "Sealed` is not satisfied"),
    ("build_a_handle", "of struct `RepoHandle` are private"),
    ("widen_a_handle", "From<RepoHandle<"),
    ("build_a_viewer", "constructor `Viewer` is private"),
    ("read_a_repos_id", "field `id` of struct `RepoHandle` is private"),
    ("update_by_read_handle", "no method named `update`"),
    ("delete_by_read_handle", "no method named `delete`"),
    ("merge_by_read_handle", "no method named `merge`"),
    ("sessions_by_read_handle", "no method named `session`"),
    ("push_by_fetch_handle", "no method named `push`"),
    ("name_the_store", "cannot find type `Store`"),
    ("name_the_admin_door", "cannot find type `Admin`"),
    ("open_a_repo_folder", "find `Repositories`"),
];

/// The compiler's flags for the libraries of the workspace.
///
/// `cargo rustc` takes one package, whose features differ from the workspace's, and so would build much of it again.
fn libraries() -> Vec<String> {
    let build = ["build", "--quiet", "--workspace", "--example", "forgery", "--message-format", "json"];
    let output = xtask::cargo().args(build).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let mut flags = Vec::new();
    for line in String::from_utf8(output.stdout).unwrap().lines() {
        let message: Value = serde_json::from_str(line).unwrap();
        if let (Some(name), Some(file)) =
            (message["target"]["name"].as_str(), message["filenames"][0].as_str())
            && name.starts_with("hub_")
        {
            flags.push(format!("--extern={name}={file}"));
            flags.push(format!("-Ldependency={}", Path::new(file).parent().unwrap().display()));
        }
    }
    flags
}

/// The compiler's complaints, or `None` if there are none.
fn compile(libraries: &[String], case: &str) -> Option<String> {
    let folder = tempfile::tempdir().unwrap();
    let mut rustc = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.current_dir(xtask::workspace_root()).args([
        "--edition=2024",
        "--emit=metadata",
        "xtask/examples/forgery.rs",
    ]);
    rustc.args(libraries).arg(format!("--cfg=case=\"{case}\"")).arg("--out-dir").arg(folder.path());
    let output = rustc.output().unwrap();
    (!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned())
}

#[test]
fn the_gate_cannot_be_forged() {
    assert_eq!(include_str!("../examples/forgery.rs").matches("#[cfg(case").count(), CASES.len());
    let libraries = libraries();
    assert_eq!(compile(&libraries, "none"), None);
    for (case, expected) in CASES {
        let complaints = compile(&libraries, case).unwrap_or_else(|| panic!("{case} compiles"));
        assert!(complaints.contains(expected), "{case}: {complaints}");
    }
}
