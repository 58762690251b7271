//! Which keys get in, and as whom.

use std::io::{Read, Write};
use std::os::unix::net::UnixListener;

use base64::Engine;
use hub_testkit::{Caller, Passkey, SshConnection, key_named};
use ring::signature::{Ed25519KeyPair, KeyPair};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::SshHome;
use crate::{Fixture, REPO, lines};

fn paste(browser: &Caller, line: &str) -> hub_testkit::Answer {
    browser.form("/account/keys", &[("public_key", line), ("label", "pasted")])
}

fn keys_of(caller: &Caller, handle: &str) -> Vec<String> {
    lines(&caller.get_json(&format!("/api/auth/keys/{handle}"))["items"], &["/algorithm", "/is_proven"])
        .split_off(1)
}

#[test]
fn keys_of_every_kind_are_pasted_and_confirmed_with_ssh_alone() {
    let fixture = Fixture::over_ssh();
    let Some(home) = SshHome::of(&fixture.hub) else { return };
    let browser = fixture.alice.sign_in();
    let kinds = ["-t ed25519", "-t rsa -b 2048", "-t ecdsa -b 256", "-t ecdsa -b 384", "-t ecdsa -b 521"];
    for (number, flags) in kinds.iter().enumerate() {
        let name = number.to_string();
        paste(&browser, &format!("\u{feff} {}\r\n", home.generate(&name, flags))).expect(303);
        let machine = home.machine(&[&name]);
        let list = format!("git ls-remote {}", home.url("git"));
        machine.fails(&list, "not confirmed yet");

        let command = fixture.hub.ssh().confirming_command("alice");
        browser.get("/account").expect_saying(200, &command);
        let said = machine.run(&command.replacen("ssh", &home.ssh(&[&name]), 1));
        assert!(said.contains("It acts as alice"), "{said}");
        assert!(machine.run(&list).contains("refs/heads/main"));
        browser.get("/account").expect_saying(
            200,
            &machine.run(&format!(
                "ssh-keygen -lf {} | cut -c1-80 | grep -o 'SHA256:[A-Za-z0-9]*'",
                home.path(&name)
            )),
        );
    }
    let machine = home.machine(&["1"]);
    machine.fails(
        &format!("{} -o PubkeyAcceptedAlgorithms=ssh-rsa git@127.0.0.1 id", home.ssh(&["1"])),
        "Permission denied",
    );

    let rsa = std::fs::read_to_string(home.path("1.pub")).unwrap();
    for (text, complaint) in [
        (home.generate("short", "-t rsa -b 1024"), "from 2048 to 16384 bits"),
        (rsa.chars().take(100).collect(), "one whole line"),
        (format!("{rsa}{}", home.generate("second", "-t ecdsa")), "several keys"),
        (std::fs::read_to_string(home.path("1")).unwrap(), "a private key"),
    ] {
        paste(&browser, &text).expect_saying(422, complaint);
    }
}

#[test]
fn pasting_a_key_neither_takes_it_nor_makes_its_holder_act_as_you() {
    let fixture = Fixture::over_ssh();
    let Some(home) = SshHome::of(&fixture.hub) else { return };
    let mallory = fixture.member("mallory", "write");
    let habits = ["git", "root"].map(|handle| fixture.member(handle, "write"));
    let line = home.generate("laptop", "-t ecdsa");
    for person in [&fixture.alice, &mallory, &habits[0], &habits[1]] {
        paste(&person.sign_in(), &line).expect(303);
    }
    paste(&mallory.sign_in(), &line).expect_saying(409, "added this key already");
    let laptop = home.machine(&["laptop"]);
    let list = |user| format!("git ls-remote {} 2>&1", home.url(user));
    for user in ["git", "root"] {
        laptop.fails(&format!("git ls-remote {}", home.url(user)), "Permission denied");
    }

    // An address can name an account. Its user is told, and nothing lasts.
    assert!(laptop.run(&list("mallory")).starts_with("You are acting as the hub's account mallory"));
    assert!(laptop.run(&list("confirm+mallory")).starts_with("You are acting as the hub's account mallory"));
    assert!(laptop.run(&list("alice")).starts_with("You are acting as the hub's account alice"));
    assert_eq!(keys_of(&mallory, "mallory"), ["ecdsa-sha2-nistp256 false"]);
    // Nor does such a key keep ssh from going on to the right one.
    home.save("alice");
    laptop.fails(&format!("{} -T git@127.0.0.1", home.ssh(&["laptop", "alice"])), "You are alice");

    let ssh = home.ssh(&["laptop"]);
    // Confirming passes over a key that needs none.
    laptop.run(&format!("{} -T confirm+alice@127.0.0.1", home.ssh(&["alice", "laptop"])));
    assert_eq!(keys_of(&mallory, "mallory"), [""; 0]);
    paste(&mallory.sign_in(), &line).expect_saying(409, "registered already");
    laptop.fails(&format!("{ssh} -T confirm+mallory@127.0.0.1"), "Nothing was confirmed");
    laptop.fails(&format!("{ssh} -T mallory@127.0.0.1"), "You are alice");
}

#[test]
fn an_agent_is_not_made_of_someone_elses_key_nor_ended_by_pasting_its_own() {
    let fixture = Fixture::over_ssh();
    let mallory = fixture.hub.user("mallory");
    let bot = fixture.alice.spawn_agent("bot", &[REPO], "read");
    paste(&mallory.sign_in(), &key_named("bot").public_key().to_file_text().unwrap()).expect(303);
    assert!(fixture.connect("bot").is_none());
    assert!(SshConnection::open(fixture.hub.ssh_address(), "bot", &key_named("bot")).is_some());

    bot.get("/api/user").expect(200);
    assert_eq!(keys_of(&mallory, "mallory"), [""; 0]);
    let connection = fixture.connect("bot").unwrap();
    assert!(connection.start(None, "").finish().stderr.starts_with("You are bot"));
    fixture.hub.execute("UPDATE agents SET expires_at = 1");
    assert!(connection.start(None, "").finish().stderr.starts_with("This agent has expired"));
    assert!(fixture.connect("bot").is_none());
}

#[test]
fn the_command_line_adds_and_proves_keys() {
    let fixture = Fixture::over_ssh();
    let Some(home) = SshHome::of(&fixture.hub) else { return };
    let machine = home.machine(&["rsa"]);
    let hub = |words: &str| {
        format!("hub auth {words} --url {} --handle alice --key {}", fixture.hub.url(), home.save("alice"))
    };
    home.generate("rsa", "-t rsa -b 2048 -m PEM");
    machine.run(&hub(&format!("add-key {}", home.path("rsa"))));
    machine.run(&format!("git ls-remote {}", home.url("git")));

    // Without its private half, a key is only named. With it, the same command confirms it.
    let line = home.generate("far", "-t ecdsa");
    machine.run(&format!("mv {0} {0}.away", home.path("far")));
    machine.run(&hub(&format!("add-key {}.pub", home.path("far"))));
    assert_eq!(keys_of(&fixture.alice, "alice"), ["ssh-rsa true", "ecdsa-sha2-nistp256 false"]);
    machine.run(&format!("mv {0}.away {0}", home.path("far")));

    // A signature is for one account.
    let host = fixture.hub.url().trim_start_matches("http://");
    let signature = machine
        .run(&format!("printf alice@{host} | ssh-keygen -q -Y sign -n hub-key -f {}", home.path("far")));
    let body = json!({"public_key": line, "signature": signature});
    fixture.hub.user("mallory").post("/api/auth/ssh-keys", &body).expect_saying(422, "over `mallory@");
    machine.run(&hub(&format!("add-key {}.pub", home.path("far"))));
    assert_eq!(keys_of(&fixture.alice, "alice"), ["ssh-rsa true", "ecdsa-sha2-nistp256 true"]);

    // Neither can sign a request, so neither is a way back in.
    machine.fails(&hub("revoke-key first"), "locked out");
    machine.run(&hub(&format!("revoke-key {}.pub", home.path("rsa"))));
    machine.fails(&format!("git ls-remote {}", home.url("git")), "Permission denied");
    Passkey::named("phone").add_to(&fixture.alice);
    machine.run(&hub("revoke-key first"));
}

fn string(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}

/// Serves an agent that signs as a FIDO key would, and returns its public line.
fn security_key(socket: &str) -> String {
    const KIND: &[u8] = b"sk-ssh-ed25519@openssh.com";
    const PRESENT_AND_COUNTER: [u8; 5] = [1, 0, 0, 0, 7];
    let pair = Ed25519KeyPair::from_seed_unchecked(&[7; 32]).unwrap();
    let blob = [string(KIND), string(pair.public_key().as_ref()), string(b"ssh:")].concat();
    let line =
        format!("sk-ssh-ed25519@openssh.com {}", base64::engine::general_purpose::STANDARD.encode(&blob));
    let answer = move |request: &[u8]| match request[0] {
        11 => [&[12, 0, 0, 0, 1][..], &string(&blob), &string(b"")].concat(),
        13 => {
            let message = &request[1 + 4 + blob.len() + 4..request.len() - 4];
            let signed =
                [&Sha256::digest("ssh:")[..], &PRESENT_AND_COUNTER, &Sha256::digest(message)].concat();
            let signature =
                [string(KIND), string(pair.sign(&signed).as_ref()), PRESENT_AND_COUNTER.into()].concat();
            [vec![14], string(&signature)].concat()
        }
        _ => vec![5],
    };
    let listener = UnixListener::bind(socket).unwrap();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut length = [0; 4];
            while client.read_exact(&mut length).is_ok() {
                let mut request = vec![0; u32::from_be_bytes(length) as usize];
                client.read_exact(&mut request).unwrap();
                client.write_all(&string(&answer(&request))).unwrap();
            }
        }
    });
    line
}

#[test]
fn a_security_key_clones_and_signs() {
    let fixture = Fixture::over_ssh();
    let Some(home) = SshHome::of(&fixture.hub) else { return };
    let line = security_key(&home.path("agent"));
    std::fs::write(home.path("sk.pub"), &line).unwrap();
    paste(&fixture.alice.sign_in(), &line).expect(303);
    home.machine(&["sk.pub"]).run(&format!(
        "export SSH_AUTH_SOCK={}; $GIT_SSH_COMMAND -T confirm+alice@127.0.0.1; git clone -q {} .
         git -c gpg.format=ssh commit -q --allow-empty -m Touched -S{}; git push -q",
        home.path("agent"),
        home.url("git"),
        home.path("sk.pub"),
    ));
    assert_eq!(fixture.api("/commits/main")["signature"]["signer"]["handle"], "alice");
}
