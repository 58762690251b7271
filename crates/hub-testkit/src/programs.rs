//! Other people's programs, which a test may need and a machine may lack.

use std::ffi::OsStr;
use std::io::Write;
use std::path::PathBuf;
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
    let is_there = find_on_path(name.as_ref()).is_some();
    if !is_there {
        skip_for_lack_of(name);
    }
    is_there
}

/// The same for bubblewrap, which many containers have but do not let work.
#[track_caller]
pub fn has_sandbox() -> bool {
    let trial =
        Command::new("bwrap").args("--unshare-all --ro-bind / / --proc /proc true".split(' ')).output();
    let works = trial.is_ok_and(|trial| trial.status.success());
    if !works {
        skip_for_lack_of("a bubblewrap that works");
    }
    works
}

pub(crate) fn find_on_path(name: &OsStr) -> Option<PathBuf> {
    let path = std::env::var_os("PATH")?;
    std::env::split_paths(&path).map(|folder| folder.join(name)).find(|program| program.is_file())
}
