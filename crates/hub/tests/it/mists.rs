use serde_json::{Value, json};

use crate::cli::Machine;
use crate::{API, Fixture, REPO, column, open_hub};

#[test]
fn both_gates_apply() {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    let walt = fixture.member("walt", "write");
    let wendy = fixture.member("wendy", "write");
    let [public, secret] = [json!("public"), Value::Null].map(|visibility| {
        let body = json!({"filename": "a.rs", "content": "fn a() {}", "visibility": visibility});
        format!("/mists/{}", walt.create(&format!("{API}/mists"), &body, "id"))
    });
    let viewers =
        [alice, &walt, &wendy, &alice.spawn_agent("bot", &[REPO], "write"), &fixture.hub.anonymous()];
    let statuses = |mist: &str| viewers.map(|viewer| viewer.get(&format!("{REPO}{mist}/raw")).status);
    assert_eq!(
        [statuses(&public), statuses(&secret)],
        [[200, 200, 200, 200, 404], [200, 200, 404, 404, 404]]
    );

    alice.json("PATCH", API, &json!({"visibility": "public"})).expect(200);
    assert_eq!([statuses(&public), statuses(&secret)], [[200; 5], [200, 200, 404, 404, 404]]);
    assert_eq!(
        viewers.map(|viewer| column(&viewer.get_json(&format!("{API}/mists"))["items"], "id").len()),
        [2, 2, 1, 1, 1]
    );
    assert_eq!(wendy.get_json(&format!("{API}/mists?limit=1"))["next_cursor"], Value::Null);

    let change = |method: &str| {
        [&wendy, alice, &walt]
            .map(|caller| caller.json(method, &format!("{API}{public}"), &json!({"filename": "b.rs"})).status)
    };
    assert_eq!([change("PATCH"), change("DELETE")], [[403, 403, 200], [403, 204, 404]]);
}

#[test]
fn it_is_highlighted_and_its_raw_form_is_plain_text() {
    let fixture = Fixture::new();
    let browser = fixture.alice.sign_in();
    let create = |name: &str| {
        browser
            .form(&format!("{REPO}/mists/new"), &[("filename", name), ("content", "<script>\r\n1</script>")])
    };
    create("a/b").expect_saying(422, "&lt;script&gt;");
    let href = create("page.html").expect(303).header("location").to_owned();
    assert!(!browser.get(&href).expect_saying(200, "<span class=").text().contains("<script>"));
    let raw = browser.get(&format!("{href}/raw"));
    assert_eq!(
        (raw.text().as_str(), raw.header("content-type")),
        ("<script>\n1</script>", "text/plain; charset=utf-8")
    );
}

#[test]
fn the_command_line_covers_a_mists_life() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    let id = machine.json(
        "hub repo create notes >&2; printf 'a\\tb\\n' | hub mist create -R notes - --filename a.txt --json",
    )["id"]
        .take();
    let run = |script: &str| machine.run(&format!("export HUB_REPO=notes ID={id}; {script}"));
    assert_eq!(run("hub mist view $ID"), "a\tb");
    assert!(run("hub mist edit $ID README.md --public; hub mist list").ends_with("public  ada  a.txt"));
    assert_eq!(run("hub mist view $ID"), "# From the machine");
    assert!(run("hub mist delete $ID; hub mist list").ends_with("None."));
}
