use serde_json::json;

use crate::{API, Fixture, REPO};

#[test]
fn go_finds_a_public_repo_and_cannot_tell_a_hidden_one_from_none() {
    let fixture = Fixture::seeded();
    let go = fixture.hub.anonymous();
    let packages = ["", "/", "/sub", "/v2/a/b", "/issues", "/settings", "/info/refs", "/releases/a/assets/b"];
    for package in packages {
        let hidden = go.get(&format!("{REPO}{package}?go-get=1")).expect(404);
        assert_eq!(hidden, go.get(&format!("/alice/none{package}?go-get=1")));
        assert_eq!(hidden, go.get(&format!("/nobody/none{package}?go-get=1")));
    }

    fixture.alice.json("PATCH", API, &json!({"visibility": "public"})).expect(200);
    let url = fixture.hub.url();
    let host = url.split_once("://").unwrap().1;
    let tag = |path| format!(r#"<meta name="go-import" content="{host}{path} git {url}{REPO}.git">"#);
    for package in packages {
        go.get(&format!("{REPO}{package}?go-get=1")).expect_saying(200, &tag(REPO));
    }
    go.get("/Alice/Notes/sub?go-get=1").expect_saying(200, &tag("/Alice/Notes"));
    go.get(&format!("{REPO}/sub")).expect(404);
}
