use std::io::{Cursor, Read};

use hub_testkit::{Answer, WorkTree};

/// All that an answer tells its reader: its headers and body, and what is inside an archive or a git pack.
pub(super) fn everything_in(answer: &Answer) -> String {
    let mut bytes = answer.body.clone();
    if answer.body.starts_with(b"\x1f\x8b") {
        flate2::read::GzDecoder::new(answer.body.as_slice()).read_to_end(&mut bytes).ok();
    } else if let Some(pack) = answer.body.strip_prefix(b"0008NAK\n") {
        let scratch = WorkTree::init("main");
        scratch.pipe(&["unpack-objects"], pack);
        bytes.extend(scratch.pipe(&["cat-file", "--batch-all-objects", "--batch"], b""));
    } else if answer.body.starts_with(b"PK")
        && let Ok(mut archive) = zip::ZipArchive::new(Cursor::new(&answer.body))
    {
        for index in 0..archive.len() {
            archive.by_index(index).map(|mut file| file.read_to_end(&mut bytes)).ok();
        }
    }
    format!("{:?}\n{}", answer.headers, String::from_utf8_lossy(&bytes))
}

#[cfg(test)]
mod tests {
    use hub_testkit::TestHub;

    use super::*;

    #[test]
    fn a_marker_is_found_inside_each_kind_of_download() {
        let hub = TestHub::start();
        let alice = hub.user("alice");
        let tree = WorkTree::init("main");
        let tip = tree.write("file", "zqinside ".repeat(99)).commit("First");
        tree.push(&alice.git_url(&alice.create_repo("a", "private")));
        let pack = alice.send(
            "POST",
            "/alice/a/git-upload-pack",
            &[],
            format!("0032want {tip}\n00000009done\n").as_bytes(),
        );
        for answer in
            [alice.get("/alice/a/archive/main.zip"), alice.get("/alice/a/archive/main.tar.gz"), pack]
        {
            assert!(!answer.text().contains("zqinside") && everything_in(&answer).contains("zqinside"));
        }
    }
}
