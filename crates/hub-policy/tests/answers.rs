//! `answers.txt` holds every answer of the policy, so that a change to it shows in a diff.

use std::fmt::Write;

use hub_policy::{Claims, Containment, PageKind, Role, Visibility, decide};

fn callers() -> Vec<(String, Option<Claims>)> {
    let people = [
        ("stranger", Claims::new("bob")),
        ("reader", Claims::new("bob").with_role(Role::Read)),
        ("writer", Claims::new("bob").with_role(Role::Write)),
        ("owner", Claims::new("alice")),
    ];
    let mut callers = vec![("anonymous".to_owned(), None)];
    callers.extend(people.iter().map(|(name, claims)| ((*name).to_owned(), Some(claims.clone()))));
    for (name, claims) in people {
        for (scope, ceiling) in
            [("out of scope", None), ("to read", Some(Role::Read)), ("to write", Some(Role::Write))]
        {
            callers.push((
                format!("{name}'s agent, {scope}"),
                Some(claims.clone().delegated_to("bot", ceiling)),
            ));
        }
    }
    let org_owner = Claims::new("bob").owning("alice");
    let others = [
        ("an owner of the organisation", org_owner.clone()),
        ("that owner's agent, to write", org_owner.delegated_to("bot", Some(Role::Write))),
        ("an owner of another organisation", Claims::new("bob").owning("acme")),
        ("stranger, archived", Claims::new("bob").archived()),
        ("writer, archived", Claims::new("bob").with_role(Role::Write).archived()),
        ("owner, archived", Claims::new("alice").archived()),
        ("reader, a named reporter", Claims::new("bob").with_role(Role::Read).reporting()),
        ("a job", Claims::new("alice").delegated_to("runner", Some(Role::Read)).for_job()),
        ("a job that publishes", Claims::new("alice").delegated_to("runner", Some(Role::Write)).for_job()),
    ];
    callers.extend(others.map(|(name, claims)| (name.to_owned(), Some(claims))));
    for containment in [Containment::Holds, Containment::WiderAudience, Containment::OtherRepo] {
        let agent = Claims::new("alice").delegated_to("bot", Some(Role::Write)).contained(containment);
        callers.push((format!("owner's agent, to write, contained: {containment:?}"), Some(agent)));
    }
    callers
}

#[test]
fn the_committed_table_is_current() {
    let mut table = String::from(
        "# Every answer of `decide`. To write it again: UPDATE_ANSWERS=1 cargo test -p hub-policy\n",
    );
    for (name, claims) in callers() {
        writeln!(table, "\n{name}\n  {:14}{:14}private", "", "public").unwrap();
        for &kind in PageKind::ALL {
            let [public, private] = [Visibility::Public, Visibility::Private]
                .map(|visibility| format!("{:?}", decide(visibility, claims.as_ref(), "alice", kind)));
            writeln!(table, "  {:14}{public:14}{private}", format!("{kind:?}")).unwrap();
        }
    }
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/answers.txt");
    if std::env::var_os("UPDATE_ANSWERS").is_some() {
        std::fs::write(path, &table).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == table,
        "the policy and answers.txt differ; its first line says what to do"
    );
}

#[cfg(feature = "serde")]
#[test]
fn values_survive_serde() {
    let values = (Visibility::Public, PageKind::OpenIssue, hub_policy::Decision::NotFound, callers());
    let json = serde_json::to_string(&values).unwrap();
    assert!(json.starts_with(r#"["public","open_issue","not_found","#), "{json}");
    let released = r#"{"person":"bob","role":null,"agent":null}"#;
    assert_eq!(serde_json::to_string(&Claims::new("bob")).unwrap(), released);
    assert_eq!(serde_json::from_str::<Claims>(released).unwrap(), Claims::new("bob"));
    assert_eq!(serde_json::from_str::<(_, _, _, Vec<(String, _)>)>(&json).unwrap(), values);
}
