//! Files that a program wrote, which a reviewer seldom reads.

const LOCK_FILES: [&str; 6] = [
    "go.sum",
    "npm-shrinkwrap.json",
    "package-lock.json",
    "Package.resolved",
    "packages.lock.json",
    "pnpm-lock.yaml",
];
const ENDINGS: [&str; 10] = [
    ".lock",
    ".min.js",
    ".min.css",
    ".js.map",
    ".css.map",
    ".pb.go",
    ".pb.cc",
    ".pb.h",
    "_pb2.py",
    "_pb2_grpc.py",
];
const HEADER_LINES: usize = 5;
const HEADER_BYTES: usize = 1000;

pub fn has_generated_name(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or_default();
    LOCK_FILES.contains(&name) || ENDINGS.iter().any(|ending| name.ends_with(ending))
}

pub fn has_generated_header(text: &str) -> bool {
    let start = text.get(..text.floor_char_boundary(HEADER_BYTES)).unwrap_or_default().to_ascii_lowercase();
    let says_so = |line: &str| {
        line.contains("@generated") || (line.contains("generated") && line.contains("do not edit"))
    };
    start.lines().take(HEADER_LINES).any(says_so)
}
