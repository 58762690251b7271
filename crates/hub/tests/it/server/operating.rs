//! Logs, metrics, proxies, and the limits that guard the server itself.

use hub_http::{Settings, TrustedProxies};
use hub_store::gated::Registration;
use hub_testkit::{Caller, Options, Proof, TestHub, key_named};
use serde_json::{Value, json};

use crate::{API, Fixture, REPO, Served};

#[test]
fn the_log_is_json_and_holds_no_credential() {
    let Served { hub, node, alice, .. } =
        Served::with("--log debug --log-format json --trusted-proxy 127.0.0.1");
    let token = alice.login_token();
    let browser = alice.sign_in();
    node.anonymous().get(&format!("/login?token={token}")).expect(200);
    browser.send("GET", REPO, &[("x-forwarded-for", "192.0.2.7")], b"").expect(200);
    let (name, header) = alice.credential("GET", API, b"").unwrap();
    node.anonymous().send("GET", API, &[(name, &header)], b"").expect(200);
    node.anonymous().send("GET", "/api/user", &[(name, &header)], b"").expect(401);

    let log = hub.log();
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        lines
            .iter()
            .any(|line| line["client"] == "192.0.2.7" && line["path"] == REPO && line["status"] == 200)
    );
    let Proof::Cookie(cookie) = browser.proof() else { unreachable!() };
    for secret in
        [&token[..], &cookie[cookie.len() - 30..], &header[header.len() - 30..header.len() - 1], "Basic "]
    {
        assert!(!log.contains(secret), "{secret}");
    }
}

#[test]
fn metrics_have_their_own_address_and_name_no_repo() {
    let Served { hub, node, alice, .. } = Served::with("--metrics-listen 127.0.0.1:0 --log-format json");
    alice.get(REPO).expect(200);
    node.anonymous().get(REPO).expect(404);
    node.anonymous().send("NOTES", REPO, &[], b"");
    node.anonymous().get("/metrics").expect(404);

    let announced: Value = serde_json::from_str(hub.log().lines().next().unwrap()).unwrap();
    let address = announced["url"].as_str().unwrap().trim_end_matches("/metrics");
    let scraper = Caller::anonymous(address, address);
    let text = scraper.get("/metrics").expect_saying(200, "hub_database_up 1").text();
    for status in [200, 404] {
        assert!(
            text.contains(&format!(
                r#"hub_requests_total{{route="GET /{{owner}}/{{repo}}",status="{status}"}} 1"#
            )),
            "{text}"
        );
    }
    assert!(!text.contains("alice") && !text.to_lowercase().contains("notes"), "{text}");
    scraper.get("/healthz").expect(404);
    hub.database.without(|| drop(scraper.get("/metrics").expect_saying(200, "hub_database_up 0")));
}

#[test]
fn registrations_are_counted_by_an_address_that_only_a_proxy_can_set() {
    for (proxy, statuses) in [("127.0.0.1/32", [201, 201, 429, 201]), ("192.0.2.0/24", [201, 201, 429, 429])]
    {
        let hub = TestHub::with(Options {
            configure: |config| {
                (config.registration, config.registrations_per_hour) = (Registration::Open, 2)
            },
            settings: Settings {
                proxies: TrustedProxies(vec![proxy.parse().unwrap()]),
                ..Settings::default()
            },
            ..Options::default()
        });
        let register = |handle: &str, from: &str| {
            let mut proof = hub.anonymous().prove(&key_named(handle));
            proof["handle"] = json!(handle);
            hub.anonymous().send(
                "POST",
                "/api/auth/verify",
                &[("x-forwarded-for", from)],
                proof.to_string().as_bytes(),
            )
        };
        let attempts =
            [("a", "2001:db8::1"), ("b", "2001:db8::2"), ("c", "2001:db8::3"), ("d", "2001:db8:1::1")];
        assert_eq!(attempts.map(|(handle, from)| register(handle, from).status), statuses);
        register("c", "2001:db8::3").expect_saying(429, "limit is 2 registrations an hour");
        hub.execute("UPDATE registrations SET expires_at = 0");
        register("c", "2001:db8::3").expect(201);
    }
}

#[test]
fn too_much_head_is_refused_by_name() {
    let fixture = Fixture::new();
    let with = |size: usize| fixture.alice.send("GET", API, &[("x-padding", &"x".repeat(size))], b"");
    with(60 << 10).expect(200);
    with(65 << 10).expect_saying(431, "64 KiB");
}
