//! Each forgery in `examples/forgery.rs` must fail to compile, for the right reason.
#![cfg(test)]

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

/// The compiler's complaints, or `None` if there are none.
fn compile(case: &str) -> Option<String> {
    let mut cargo = xtask::cargo();
    cargo.args(["rustc", "--quiet", "--package", "xtask", "--example", "forgery", "--", "--cfg"]);
    let output = cargo.arg(format!("case=\"{case}\"")).output().unwrap();
    (!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned())
}

#[test]
fn the_gate_cannot_be_forged() {
    assert_eq!(include_str!("../examples/forgery.rs").matches("#[cfg(case").count(), CASES.len());
    assert_eq!(compile("none"), None);
    for (case, expected) in CASES {
        let complaints = compile(case).unwrap_or_else(|| panic!("{case} compiles"));
        assert!(complaints.contains(expected), "{case}: {complaints}");
    }
}
