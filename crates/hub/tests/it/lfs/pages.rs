//! Files in Git LFS, as pages and downloads show them.

use hub_testkit::{lfs_oid, lfs_pointer, noise};
use serde_json::json;

use super::LFS;
use crate::{API, Fixture, REPO, lines};

#[test]
fn a_file_shows_as_its_pointer_until_its_content_arrives() {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    let video = noise(5 << 20);
    let files: [(&str, &[u8]); 5] = [
        ("a.py", b"def greet(): pass\n"),
        ("b.csv", b"name;size\nlogo;7\n"),
        ("README.md", b"# Kept *elsewhere*\n"),
        ("c.png", b"\x89PNG\0"),
        ("d.mp4", &video),
    ];
    for (name, content) in files {
        fixture.tree.write(name, lfs_pointer(content));
    }
    fixture.save("Pointers");
    let kinds =
        || lines(&fixture.api("/commits/main/diff")["items"], &["/path", "/content", "/new/lfs/is_stored"]);
    for name in ["a.py", "c.png"] {
        fixture
            .page(&format!("/blob/main/{name}"))
            .expect_saying(200, "has not been pushed here")
            .expect_saying(200, "oid sha256");
    }
    fixture.page("/raw/main/c.png").expect_saying(200, "oid sha256");
    assert_eq!(kinds()[3], "c.png text false");

    files.iter().for_each(|(_, content)| drop(alice.put_lfs_object(REPO, content).expect(200)));
    alice.post(&format!("{LFS}/locks"), &json!({"path": "c.png"})).expect(201);
    let source = fixture.page("/blob/main/a.py").expect_saying(200, "greet").text();
    assert!(!source.contains("oid sha256") && !source.contains("/edit/"), "{source}");
    fixture.page("/blob/main/b.csv").expect_saying(200, "<td>logo</td>");
    fixture.page("").expect_saying(200, "<em>elsewhere</em>");
    fixture.page("/blob/main/c.png").expect_saying(200, "<img src=").expect_saying(200, "Locked by alice");
    assert_eq!(kinds()[3], "c.png image true");
    assert_eq!(fixture.api("/blob/main/d.mp4")["size"], video.len());
    assert_eq!(fixture.page("/raw/main/d.mp4").body, video);
    let end =
        alice.send("GET", &format!("{REPO}/raw/main/d.mp4"), &[("range", "bytes=-10")], b"").expect(206);
    assert_eq!((end.header("content-type"), &end.body[..]), ("video/mp4", &video[video.len() - 10..]));
    alice
        .post(&format!("{API}/edit/main/a.py"), &json!({"content": "x"}))
        .expect_saying(422, "edit it in a clone");

    alice.sign_in().form(&format!("{REPO}/settings/lfs/{}/delete", lfs_oid(files[0].1)), &[]).expect(303);
    assert!(!fixture.page("/blob/main/a.py").text().contains("greet"));

    // A pointer in another repo leads to nothing of this one's.
    let bob = fixture.hub.user("bob");
    let own = bob.create_repo("own", "public");
    fixture.tree.push(&bob.git_url(&own));
    bob.get(&format!("{own}/raw/main/b.csv")).expect_saying(200, "oid sha256");
}
