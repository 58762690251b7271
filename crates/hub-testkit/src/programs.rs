//! Other people's programs, which a test may need and a machine may lack.

use std::io::Write;
use std::process::{Command, Stdio};

/// Set this to fail, instead of skipping, where one is missing.
const REQUIRE_VARIABLE: &str = "HUB_TEST_REQUIRE_PROGRAMS";

#[track_caller]
pub fn skip_for_lack_of(program: &str) {
    assert!(std::env::var_os(REQUIRE_VARIABLE).is_none(), "this test needs {program}");
    // Not `eprintln`, which the test runner hides for a test that passes.
    writeln!(std::io::stderr(), "skipped: this test needs {program}").ok();
}

/// A Python that can import `module`. The system's packages are often not those of the first one on the path.
#[track_caller]
pub fn python_with(module: &str) -> Option<&'static str> {
    let has_module = |python: &&str| {
        let status =
            Command::new(python).args(["-c", &format!("import {module}")]).stderr(Stdio::null()).status();
        status.is_ok_and(|status| status.success())
    };
    let found = ["/usr/bin/python3", "python3"].into_iter().find(has_module);
    if found.is_none() {
        skip_for_lack_of(&format!("Python with {module}"));
    }
    found
}

/// Says that the test skips if it is not so.
#[track_caller]
pub fn has_program(name: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let is_there = std::env::split_paths(&path).any(|folder| folder.join(name).is_file());
    if !is_there {
        skip_for_lack_of(name);
    }
    is_there
}
