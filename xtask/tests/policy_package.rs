//! `hub-policy` as another project gets it: from its package, with nothing else.
#![cfg(test)]

use std::process::Command;

#[track_caller]
fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_no_std_project_outside_the_checkout_can_use_the_package() {
    let outside = tempfile::tempdir().unwrap();
    let project = outside.path().join("project");
    let target = outside.path().join("target");
    run(xtask::cargo()
        .args(["package", "--package", "hub-policy", "--allow-dirty", "--offline", "--target-dir"])
        .arg(&target));
    let unpacked = target.join(concat!("package/hub-policy-", env!("CARGO_PKG_VERSION")));
    assert!(["answers.txt", "README.md", "LICENSE-MIT"].iter().all(|file| unpacked.join(file).is_file()));

    let manifest = format!(
        "[package]\nname = \"outside\"\nedition = \"2024\"\n[dependencies]\nhub-policy.path = {unpacked:?}\n"
    );
    // A second panic handler is an error if anything brings in `std`.
    let library = "#![no_std]
        #[cfg(not(test))]
        #[panic_handler]
        fn panic(_: &core::panic::PanicInfo) -> ! { loop {} }
        pub fn status() -> u16 {
            use hub_policy::*;
            decide(Visibility::Private, Some(&Claims::new(\"bob\")), \"alice\", PageKind::Blob).http_status()
        }
        #[test]
        fn hidden() { assert_eq!(status(), 404); }";
    std::fs::create_dir_all(project.join("src")).unwrap();
    std::fs::write(project.join("Cargo.toml"), manifest).unwrap();
    std::fs::write(project.join("src/lib.rs"), library).unwrap();
    let cargo = |args: &[&str]| {
        run(xtask::cargo().current_dir(&project).env("CARGO_TARGET_DIR", &target).args(args).arg("--offline"))
    };
    cargo(&["build"]);
    assert!(cargo(&["test", "--lib"]).contains("1 passed"));
    assert_eq!(cargo(&["tree"]).lines().count(), 2);
}
