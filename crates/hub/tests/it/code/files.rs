//! Files: source, rendering, raw bytes and archives.

use std::io::{Cursor, Read};

use serde_json::json;

use crate::{API, Fixture, REPO, noise};

#[test]
fn source_is_highlighted_numbered_and_escaped() {
    let fixture = Fixture::new();
    fixture.tree.write("src/main.rs", "fn main() {\n    \"<script>\";\n}\n");
    fixture.save("Add code");
    let page = fixture.page("/blob/main/src/main.rs").expect_saying(200, r#"<span class="k">fn</span>"#);
    assert!(
        page.text()
            .contains(r##"<a href="#L2">2</a></th><td>    <span class="s">&quot;&lt;script&gt;&quot;"##)
    );
    assert!(page.header("content-security-policy").starts_with("default-src 'none'"));
    assert_eq!(fixture.api("/blob/main/src/main.rs")["text"]["language"], "Rust");
    assert_eq!(fixture.page("/blob/main/src").header("location"), "/alice/notes/tree/main/src");
    assert_eq!(fixture.page("/tree/main?find=src/gone.rs").header("location"), "/alice/notes/tree/main/src");
    fixture.page("/blob/main/src/gone.rs").expect_saying(404, "There is no <code>src/gone.rs</code>");
}

#[test]
fn files_are_rendered_by_type() {
    let fixture = Fixture::new();
    fixture.tree.write("docs/a b.md", "# Title\n[up](../t.tsv) ![i](./i%20j.png) [out](../../x)");
    fixture
        .tree
        .write("t.tsv", "a,b\tc\n<1>\t2\n")
        .write("docs/i j.png", b"\x89PNG\0")
        .write("s.MP3", b"ID3\0");
    fixture.tree.write("lfs.png", hub_testkit::lfs_pointer(b"elsewhere"));
    fixture.save("Add files");

    let fragment = fixture.page("/view/main/docs/a%20b.md").expect(200);
    assert!(fragment.text().trim().starts_with("<article"));
    assert_eq!(fragment.attributes("href"), ["#md-title", "/alice/notes/blob/main/t.tsv"]);
    assert_eq!(fragment.attributes("src"), ["/alice/notes/raw/main/docs/i%20j.png"]);
    fixture.page("/blob/main/docs/a%20b.md").expect_saying(200, fragment.text().trim());
    fixture.page("/blob/main/docs/a%20b.md?source=1").expect_saying(200, "id=\"L2\"");

    assert_eq!(fixture.api("/view/main/t.tsv")["rows"], json!([["a,b", "c"], ["<1>", "2"]]));
    fixture.page("/view/main/t.tsv").expect_saying(200, "<td>&lt;1&gt;</td>");
    fixture
        .page("/blob/main/docs/i%20j.png")
        .expect_saying(200, "<img src=\"/alice/notes/raw/main/docs/i%20j.png\"");
    fixture.page("/blob/main/s.MP3").expect_saying(200, "<audio controls");
    fixture.page("/blob/main/lfs.png").expect_saying(200, "Git LFS");
}

#[test]
fn cached_markdown_follows_a_rename() {
    let fixture = Fixture::new();
    fixture.tree.write("README.md", "[self](README.md)");
    fixture.save("Add a link");
    fixture.page("/view/main/README.md").expect_saying(200, "/alice/notes/blob/main/README.md");
    fixture.alice.json("PATCH", API, &json!({"name": "moved"})).expect(200);
    assert!(!fixture.alice.get("/alice/moved").expect(200).text().contains("/alice/notes"));
}

#[test]
fn raw_files_cannot_run_on_the_hubs_origin() {
    let fixture = Fixture::new();
    for name in ["page.html", "image.svg", "feed.xml", "a\"\r\nb.svg"] {
        fixture.tree.write(name, "<svg xmlns=\"http://www.w3.org/2000/svg\"><script>1</script></svg>");
    }
    fixture.save("Add markup");
    for name in ["page.html", "image.svg", "feed.xml", "a%22%0D%0Ab.svg"] {
        let raw = fixture.page(&format!("/raw/main/{name}")).expect(200);
        assert!(raw.header("content-security-policy").ends_with("; sandbox"));
        assert_eq!(raw.header("x-content-type-options"), "nosniff");
        let is_saved = raw.header("content-disposition").starts_with("attachment");
        assert_eq!(
            (raw.header("content-type"), is_saved),
            if name.ends_with("svg") {
                ("image/svg+xml", true)
            } else {
                ("text/plain; charset=utf-8", false)
            }
        );
    }
}

#[test]
fn a_large_file_is_cut_on_its_page_and_whole_in_raw() {
    let fixture = Fixture::new();
    let bytes = noise(5 << 20);
    let text = "a line of text\n".repeat(400_000);
    fixture.tree.write("large.bin", &bytes).write("large.txt", &text);
    fixture.save("Add large files");
    fixture
        .page("/blob/main/large.txt")
        .expect_saying(200, "20,000 lines. <a href=\"/alice/notes/raw/main/large.txt\">");
    fixture.page("/blame/main/large.txt").expect_saying(200, "up to 4 MiB");
    assert!(fixture.page("/raw/main/large.txt").text() == text);

    let raw = format!("{REPO}/raw/main/large.bin");
    assert!(fixture.alice.get(&raw).body == bytes);
    assert_eq!(fixture.alice.send("HEAD", &raw, &[], b"").header("content-length"), bytes.len().to_string());
    let range = |range| fixture.alice.send("GET", &raw, &[("range", range)], b"");
    assert_eq!(range("bytes=10-19").expect(206).body, bytes[10..20]);
    assert_eq!(range("bytes=-5").expect(206).body, bytes[bytes.len() - 5..]);
    range("bytes=99999999-").expect(416);
}

#[test]
fn symbolic_links_resolve_inside_the_tree_only() {
    let fixture = Fixture::new();
    fixture.tree.write("docs/intro.md", "# Reached");
    for (link, target) in [
        ("README.md", "docs/intro.md"),
        ("docs/README", "/etc/passwd"),
        ("up", "../../config"),
        ("loop", "loop"),
    ] {
        std::os::unix::fs::symlink(target, fixture.tree.path().join(link)).unwrap();
    }
    fixture.save("Add links");
    fixture.page("").expect_saying(200, "Reached");
    assert_eq!(fixture.api("/tree/main/docs")["readme"], json!(null));
    assert_eq!(fixture.page("/raw/main/docs/README").text(), "/etc/passwd");
    for link in ["up", "loop"] {
        fixture.page(&format!("/blob/main/{link}")).expect_saying(200, "leads to nothing");
    }
}

#[test]
fn archives_hold_the_files_in_one_folder() {
    let fixture = Fixture::seeded();
    fixture.tree.git(&["tag", "rel/1.0"]);
    fixture.tree.push(&fixture.remote());
    let zip = fixture.page("/archive/rel/1.0.zip").expect(200);
    assert!(zip.header("content-disposition").contains("filename=\"notes-rel-1.0.zip\""));
    let mut readme = String::new();
    zip::ZipArchive::new(Cursor::new(zip.body))
        .unwrap()
        .by_name("notes-rel-1.0/README.md")
        .unwrap()
        .read_to_string(&mut readme)
        .unwrap();
    assert_eq!(readme, "# Notes\n");

    let mut tar = String::new();
    flate2::read::GzDecoder::new(&fixture.page("/archive/main.tar.gz").body[..])
        .read_to_string(&mut tar)
        .unwrap();
    assert!(tar.contains("notes-main/README.md\0") && tar.contains("# Notes\n"));
    fixture.page("/archive/main.rar").expect(404);
    fixture.page("/archive/--output=x.zip").expect(404);
}

#[test]
fn public_answers_revalidate_and_compress() {
    let Fixture { hub, alice, .. } = Fixture::seeded();
    let set = |visibility| alice.json("PATCH", API, &json!({"visibility": visibility})).expect(200);
    let guest = hub.anonymous();
    let raw = format!("{REPO}/raw/main/README.md");
    set("public");
    // The page gains its languages once the repo is indexed.
    hub.wait_for_jobs();
    let tag = guest.get(&raw).header("etag").to_owned();
    guest.send("GET", &raw, &[("if-none-match", &tag)], b"").expect(304);

    let mut page = String::new();
    flate2::read::GzDecoder::new(&guest.send("GET", REPO, &[("accept-encoding", "br, gzip")], b"").body[..])
        .read_to_string(&mut page)
        .unwrap();
    assert_eq!(page, guest.send("GET", REPO, &[("accept-encoding", "gzip;q=0")], b"").text());
    set("private");
    guest.send("GET", &raw, &[("if-none-match", &tag)], b"").expect(404);
}
