//! Killing a busy hub again and again.

use std::time::Duration;

use crate::workload::{Ack, WORKER, Workload, add_webhooks, verify, verify_deliveries};
use crate::{Installation, Sink, eventually, noise};

const CHECK_EVERY_KILLS: usize = 10;
const LANDED: &str = "SELECT kind AS value FROM events JOIN repos ON repos.id = repo_id WHERE kind = 'merged' AND name = 'queued'";
const FLAGS: &str = "--webhook-allow 127.0.0.1";

pub struct Soaked {
    pub acknowledged: usize,
    /// Kills that fell between the start of a change of refs and its record in the database.
    pub inside_a_change: usize,
    /// Proposals that the merge queue has landed.
    pub landed: usize,
    pub deliveries: usize,
    /// Those that arrived again, as their first attempt had not been recorded.
    pub repeats: usize,
}

/// Panics at the first thing that is lost, half there or blocked.
pub fn soak(hub: &Installation, kills: usize, seed: u16, report: impl Fn(usize)) -> Soaked {
    hub.add_user(WORKER);
    let mut node = hub.serve(FLAGS);
    let workload = Workload::prepare(&node.user(WORKER));
    let receiver = Sink::for_webhooks();
    add_webhooks(&node.user(WORKER), &receiver);
    let dice = noise(usize::from(seed) + kills).split_off(seed.into());
    let mut inside_a_change = 0;
    for (kill, die) in (1..).zip(dice) {
        let earlier = workload.ledger().len();
        let work_a_while = || {
            eventually("no lock is in the way of a push, a merge and the queue", || {
                let fresh = workload.ledger().split_off(earlier);
                fresh.iter().any(|ack| matches!(ack, Ack::Pushed(_)))
                    && fresh.iter().any(|ack| matches!(ack, Ack::Merged(_)))
                    && fresh.iter().any(|ack| matches!(ack, Ack::Queued(_)))
            });
            std::thread::sleep(Duration::from_millis(2 * u64::from(die)));
        };
        let owners = [node.user(WORKER)];
        workload.run(&owners, work_a_while, || {
            if kill % 2 == 0 { node.kill_with_its_gits() } else { drop(node) }
        });
        inside_a_change += usize::from(hub.data_dir().join("journal").read_dir().unwrap().next().is_some());
        // As if the dead node's leases had run out, so that repacking goes on during the next round.
        hub.database.execute("UPDATE jobs SET due_at = 0");
        hub.database.execute("UPDATE deliveries SET due_at = 0 WHERE due_at IS NOT NULL");
        node = hub.serve(FLAGS);
        verify(&node.user(WORKER), &workload.ledger());
        if kill % CHECK_EVERY_KILLS == 0 {
            hub.admin("check");
        }
        report(kill);
    }
    hub.wait_for_jobs();
    let pending = || hub.database.ask("SELECT id AS value FROM deliveries WHERE due_at IS NOT NULL").len();
    while let left @ 1.. = pending() {
        eventually("a waiting delivery is sent", || pending() < left);
    }
    let received = receiver.all();
    let deliveries = verify_deliveries(&received, &workload.ledger());
    hub.admin("check");
    assert!(!hub.log().contains("ERROR"), "{}", hub.log());
    Soaked {
        acknowledged: workload.ledger().len(),
        inside_a_change,
        landed: hub.database.ask(LANDED).len(),
        deliveries,
        repeats: received.len() - deliveries,
    }
}
