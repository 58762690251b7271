//! A data folder is used only by a hub that can read it, and only with its own database.

use std::fs;

use hub_testkit::Installation;

use crate::{HUB, REPO, Served, refuses};

/// Any command that opens the hub will do, and this one ends.
const OPEN: &str = "admin add-user bob --key key.pub";

fn state(hub: &Installation) -> Vec<u8> {
    hub.shell("find data -type f -exec cksum {} + | sort; find data -type d | sort").output().unwrap().stdout
}

fn stopped() -> Installation {
    let Served { hub, node, .. } = Served::with("");
    hub.wait_for_jobs();
    drop(node);
    hub.admin("check");
    // The last connection to close tidies SQLite's log away.
    hub.database.execute("SELECT 1 FROM repos");
    hub
}

#[test]
fn what_a_newer_hub_wrote_is_refused_untouched() {
    let hub = stopped();
    let marker = hub.data_dir().join("hub.json");
    let own = fs::read(&marker).unwrap();
    let refused_untouched = || {
        let before = (hub.database.tables(), state(&hub));
        refuses(&hub, "serve", "newer hub");
        assert!(before == (hub.database.tables(), state(&hub)));
    };
    fs::write(&marker, r#"{"format": 2, "all else": "differs"}"#).unwrap();
    refused_untouched();
    fs::write(&marker, own).unwrap();
    hub.database.execute("INSERT INTO __diesel_schema_migrations (version) VALUES ('9999')");
    refused_untouched();
    hub.database.execute("DELETE FROM __diesel_schema_migrations WHERE version = '9999'");
    hub.serve("").user("alice").get(REPO).expect(200);
}

#[test]
fn a_wrong_database_url_makes_nothing_and_shows_no_password() {
    let hub = Installation::of(HUB);
    fs::write(hub.beside("key.pub"), hub_testkit::key_named("bob").public_key().to_string()).unwrap();
    let unreachable =
        if hub.database.url().is_some() { "cannot reach the database" } else { "without PostgreSQL" };
    let socket_folder = hub.beside("nowhere");
    for (url, complaint) in [
        ("hub.db".into(), "must begin with `postgres://`"),
        ("mysql://hub:hunter2@/hub".into(), "must begin with `postgres://`"),
        (format!("postgres://hub:hunter2@/hub?host={}", socket_folder.display()), unreachable),
        ("postgres://hub:hunter2@[broken/hub".into(), unreachable),
    ] {
        let said = refuses(&hub, &format!("{OPEN} --database-url '{url}'"), complaint);
        assert!(
            !said.contains("hunter2") && !hub.data_dir().exists() && !hub.beside("hub.db").exists(),
            "{said}"
        );
    }
    hub.add_user("bob");
}

#[test]
fn half_of_a_hub_is_never_joined_to_another_half() {
    let hub = stopped();
    let other = stopped();
    let stranger = "are not one hub's";
    if let Some(url) = other.database.url() {
        refuses(&hub, &format!("{OPEN} --database-url {url}"), stranger);
        refuses(&hub, &format!("{OPEN} --data-dir new"), stranger);
        refuses(&other, &format!("{OPEN} --data-dir {}", hub.data_dir().display()), stranger);
        let forgotten = hub.shell(&format!("HUB_DATABASE_URL= \"$HUB\" {OPEN}")).output().unwrap();
        assert!(String::from_utf8_lossy(&forgotten.stderr).contains("give --database-url"));
        assert!(!hub.data_dir().join("hub.db").exists());
    } else {
        let file = hub.data_dir().join("hub.db");
        hub.database.without(|| {
            refuses(&hub, OPEN, "has lost its `hub.db`");
            assert!(!file.exists());
            fs::copy(other.data_dir().join("hub.db"), &file).unwrap();
            refuses(&hub, OPEN, stranger);
        });
    }
    hub.add_user("bob");
}

#[test]
fn other_users_can_read_no_data_even_in_a_folder_that_is_open_to_them() {
    let hub = Installation::of(HUB);
    fs::create_dir(hub.data_dir()).unwrap();
    let _node = hub.serve("");
    let readable =
        hub.shell("find data/* -prune -perm -o+r ! -name hub.json; ls data").output().unwrap().stdout;
    assert!(readable.starts_with(b"hub."), "{}", String::from_utf8_lossy(&readable));
}
