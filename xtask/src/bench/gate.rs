//! What the gate costs, and whether its time tells a hidden repo from a missing one.

use anyhow::{Result, ensure};
use hub_sign::{Authorization, Message, Target};
use hub_testkit::{Caller, WorkTree, key_named};

use super::measure::{Times, heading, timed};
use crate::release_hub::{OWNER, ReleaseHub};

const ROUNDS: usize = 5000;
const STRANGER: &str = "stranger";

/// A request, and the status that it must get. A header is signed beforehand, so that only the hub is timed.
struct Probe<'a> {
    caller: &'a Caller,
    path: &'a str,
    signer: Option<&'a str>,
    status: u16,
}

pub(super) fn run(hub: &ReleaseHub) -> Result<()> {
    let owner = hub.owner();
    let anonymous = hub.anonymous();
    let tree = WorkTree::init("main");
    tree.write("README.md", "# Notes\n").commit("First");
    let [public, private] = [("shown", "public"), ("veiled", "private")].map(|(name, visibility)| {
        let home = owner.create_repo(name, visibility);
        tree.push(&owner.git_url(&home));
        home
    });
    hub.add_user(STRANGER)?;
    hub.wait_for_jobs()?;

    let browser = owner.sign_in();
    let probe = |caller, path, signer, status| Probe { caller, path, signer, status };
    let [open, signed, by_cookie] = medians([
        probe(&anonymous, &public, None, 200),
        probe(&anonymous, &private, Some(OWNER), 200),
        probe(&browser, &private, None, 200),
    ])?;
    heading(
        "One page, repeated over one connection, median in ms:",
        &["public", "private, signed", "private, by cookie"],
    );
    println!(
        "| {open:.3} | {signed:.3} ({:+.3}) | {by_cookie:.3} ({:+.3}) |",
        signed - open,
        by_cookie - open
    );

    heading(
        "A repo that the caller may not see, median in ms:",
        &["caller", "hidden", "missing", "difference"],
    );
    let missing = format!("/{OWNER}/absent");
    for (name, signer) in [("anonymous", None), ("signed", Some(STRANGER))] {
        let [hidden, missing] =
            medians([probe(&anonymous, &private, signer, 404), probe(&anonymous, &missing, signer, 404)])?;
        println!("| {name} | {hidden:.3} | {missing:.3} | {:+.1}% |", 100.0 * (hidden / missing - 1.0));
    }
    Ok(())
}

fn medians<const COUNT: usize>(probes: [Probe<'_>; COUNT]) -> Result<[f64; COUNT]> {
    let mut times = probes.map(|probe| (probe, Times::default()));
    for round in 0..ROUNDS {
        // Each goes first equally often.
        let (later, sooner) = times.split_at_mut(round % COUNT);
        for (Probe { caller, path, signer, status }, times) in sooner.iter_mut().chain(later) {
            let message = Message::request(
                "GET",
                &Target::from_url(&format!("{}{path}", hub_testkit::PUBLIC_URL))?,
                hub_sign::now(),
                b"",
            );
            let signature =
                signer.map(|handle| Authorization::sign(&key_named(handle), handle, &message).to_string());
            let headers = Vec::from_iter(signature.as_deref().map(|value| ("authorization", value)));
            let (time, answer) = timed(|| caller.send("GET", path, &headers, b""));
            ensure!(answer.status == *status, "{path} answered {}", answer.status);
            times.add(time);
        }
    }
    Ok(times.map(|(_, times)| times.median()))
}
