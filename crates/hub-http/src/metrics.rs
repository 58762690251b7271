//! Counting requests for Prometheus. Labels come from the tables of routes and commands, so they hold no
//! name of a repo or person.

use std::time::Instant;

use hub_store::Vitals;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use crate::StatusCode;

const SECONDS: [f64; 10] = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0, 5.0, 30.0];

type Labels<const COUNT: usize> = [(&'static str, String); COUNT];

#[derive(Clone)]
pub(crate) struct Metrics {
    requests: Family<Labels<2>, Counter>,
    durations: Family<Labels<1>, Histogram>,
    in_flight: Gauge,
}

/// One request, which counts as in flight until this is dropped.
pub struct Timing {
    metrics: Metrics,
    started: Instant,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        Self {
            requests: Family::default(),
            durations: Family::new_with_constructor(|| Histogram::new(SECONDS)),
            in_flight: Gauge::default(),
        }
    }

    pub(crate) fn begin(&self) -> Timing {
        self.in_flight.inc();
        Timing { metrics: self.clone(), started: Instant::now() }
    }

    pub(crate) fn report(&self, vitals: &Vitals) -> Result<String, std::fmt::Error> {
        let mut registry = Registry::with_prefix("hub");
        registry.register("requests", "Requests answered", self.requests.clone());
        registry.register("request_duration_seconds", "Time until an answer begins", self.durations.clone());
        registry.register("requests_in_hand", "Requests whose answer has not begun", self.in_flight.clone());
        for (name, help, value) in [
            ("database_up", "Whether the database answers", Some(i64::from(vitals.queued_jobs.is_some()))),
            ("jobs", "Background jobs, queued or running on any node", vitals.queued_jobs),
            ("outbox", "Mails and deliveries that wait for an attempt", vitals.outbox),
            ("disk_free_bytes", "Room on the data folder's volume", vitals.free_bytes.map(u64::cast_signed)),
        ] {
            value.into_iter().for_each(|value| registry.register(name, help, ConstGauge::new(value)));
        }
        let mut text = String::new();
        encode(&mut text, &registry).map(|()| text)
    }
}

impl Timing {
    /// `route` is a line of a table, or `None` for a request that matched none.
    pub fn finish(self, route: Option<&impl ToString>, status: StatusCode) {
        let route = ("route", route.map_or_else(|| "none".into(), ToString::to_string));
        self.metrics.requests.get_or_create(&[route.clone(), ("status", status.as_str().into())]).inc();
        self.metrics.durations.get_or_create(&[route]).observe(self.started.elapsed().as_secs_f64());
    }
}

impl Drop for Timing {
    fn drop(&mut self) {
        self.metrics.in_flight.dec();
    }
}
