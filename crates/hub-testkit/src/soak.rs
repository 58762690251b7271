//! Killing a busy hub again and again.

use std::time::Duration;

use crate::workload::{Ack, WORKER, Workload, verify};
use crate::{Installation, eventually, noise};

const CHECK_EVERY_KILLS: usize = 10;

pub struct Soaked {
    pub acknowledged: usize,
    /// Kills that fell between the start of a change of refs and its record in the database.
    pub inside_a_change: usize,
}

/// Panics at the first thing that is lost, half there or blocked.
pub fn soak(hub: &Installation, kills: usize, seed: u16, report: impl Fn(usize)) -> Soaked {
    hub.add_user(WORKER);
    let mut node = hub.serve("");
    let workload = Workload::prepare(&node.user(WORKER));
    let dice = noise(usize::from(seed) + kills).split_off(seed.into());
    let mut inside_a_change = 0;
    for (kill, die) in (1..).zip(dice) {
        let earlier = workload.ledger().len();
        let work_a_while = || {
            eventually("no lock is in the way of a push and a merge", || {
                let fresh = workload.ledger().split_off(earlier);
                fresh.iter().any(|ack| matches!(ack, Ack::Pushed(_)))
                    && fresh.iter().any(|ack| matches!(ack, Ack::Merged(_)))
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
        node = hub.serve("");
        verify(&node.user(WORKER), &workload.ledger());
        if kill % CHECK_EVERY_KILLS == 0 {
            hub.admin("check");
        }
        report(kill);
    }
    hub.wait_for_jobs();
    hub.admin("check");
    assert!(!hub.log().contains("ERROR"), "{}", hub.log());
    Soaked { acknowledged: workload.ledger().len(), inside_a_change }
}
