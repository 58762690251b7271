use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const FILE: &str = "[jobs.test]\nsteps = [\"\"\"\necho é\nmake\n\"\"\"]\ntimeout = \"90s\"\n\n[jobs.lint]\nsteps = [\"true\"]\n";

fn job(keys: &str) -> Job {
    parse(format!("[jobs.a]\nsteps = [\"true\"]\n{keys}").as_bytes()).unwrap().remove(0)
}

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let crlf = FILE.replace('\n', "\r\n");
    let utf16 = format!("\u{feff}{crlf}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [FILE.into(), format!("\u{feff}{crlf}").into_bytes(), FILE.replace('\n', "\r").into(), utf16]
    {
        let jobs = parse(&bytes).unwrap();
        assert_eq!([&jobs[0].name, &jobs[0].steps[0], &jobs[1].name], ["test", "echo é\nmake\n", "lint"]);
        assert_eq!([jobs[0].timeout.as_secs(), jobs[1].timeout.as_secs()], [90, 3600]);
    }
    assert!(parse(b"").unwrap().is_empty());
}

#[test]
fn each_mistake_names_its_line() {
    for (last_line, words) in [
        ("step = []", "unknown field `step`"),
        ("needs = \"b\"", "expected a sequence"),
        ("needs = [\"b\"]", "there is no job `b`"),
        ("needs = [\"a\"]", "goes in a circle"),
        ("timeout = \"13h\"", "at most \"12h\""),
        ("timeout = \"soon\"", "give a time"),
        ("on = [\"pull_request\"]", "`proposal`"),
        ("paths = [\"src\", \"[\"]", "unclosed"),
        ("labels = [\"a b\"]", "cannot be a name"),
        ("env = { 1A = \"b\" }", "variable's name"),
        ("env = { A = \"\\u0000\" }", "NUL"),
        ("secrets = [\"a;b\"]", "variable's name"),
        ("[jobs.b]", "`b` needs `steps`"),
        ("[jobs.a]", "duplicate"),
        ("history = ", ""),
    ] {
        let mistake = parse(format!("[jobs.a]\nsteps = [\"true\"]\n\n{last_line}\n").as_bytes()).unwrap_err();
        assert!(mistake.line == 4 && mistake.message.contains(words), "{last_line}: {mistake}");
    }
}

#[test]
fn filters_choose_the_causes() {
    let causes = [
        Cause::Push { branch: b"main" },
        Cause::Push { branch: b"release/1/fix" },
        Cause::Proposal { to_branch: b"main" },
        Cause::Tag { name: b"v1" },
    ];
    let runs = |keys: &str| causes.map(|cause| u8::from(job(keys).runs_on(cause)));
    assert_eq!(runs(""), [1, 1, 1, 0]);
    assert_eq!(runs("branches = [\"release/*\"]"), [0, 1, 0, 0]);
    assert_eq!(runs("branches = [\"!release/*\"]"), [1, 0, 1, 0]);
    assert_eq!(runs("on = [\"push\"]\nbranches = [\"main\"]"), [1, 0, 0, 0]);
    assert_eq!(runs("tags = [\"v*\"]"), [0, 0, 0, 1]);
}

#[test]
fn the_last_path_that_matches_decides() {
    let job = job("paths = [\"src/\", \"*.toml\", \"!**/*.md\"]");
    let paths = ["src/a/b.rs", "Cargo.toml", PATH, "src/a.md", "docs/a.toml", "srcs"];
    assert_eq!(
        paths.map(|path| job.is_concerned_by(path.as_bytes())),
        [true, true, true, false, false, false]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(17), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_file_has_jobs_or_a_line(at in 0..FILE.len(), length in 0..6_usize, junk in "[\\[\\]\"=,.\n a{]{0,4}") {
        let bytes = FILE.as_bytes();
        let damaged = [&bytes[..at], junk.as_bytes(), bytes.get(at + length..).unwrap_or_default()].concat();
        match parse(&damaged) {
            Ok(jobs) => prop_assert!(jobs.iter().all(|job| is_name(&job.name) && !job.steps.is_empty())),
            Err(mistake) => prop_assert!((1..=damaged.split(|byte| *byte == b'\n').count()).contains(&mistake.line)),
        }
    }

    #[test]
    fn needs_are_taken_just_if_they_have_an_order(edges in prop::collection::vec((0..4_usize, 0..4_usize), 0..6)) {
        let table = |job: usize| {
            let needs = Vec::from_iter(edges.iter().filter(|edge| edge.0 == job).map(|edge| format!("j{}", edge.1)));
            format!("[jobs.j{job}]\nsteps = [\"true\"]\nneeds = {needs:?}\n")
        };
        let has_order = (0..256_usize).any(|ranks| edges.iter().all(|(job, need)| ranks >> (2 * job) & 3 > ranks >> (2 * need) & 3));
        prop_assert_eq!(parse(String::from_iter((0..4).map(table)).as_bytes()).is_ok(), has_order);
    }
}
