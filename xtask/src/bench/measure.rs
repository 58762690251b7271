//! Timing requests, and checking what they answer.

use std::io::Read;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use flate2::read::GzDecoder;
use hub_testkit::{Answer, Caller};

pub(super) const GZIP: [(&str, &str); 1] = [("accept-encoding", "gzip")];

#[derive(Default)]
pub(super) struct Times(Vec<Duration>);

impl Times {
    pub(super) fn add(&mut self, time: Duration) {
        self.0.push(time);
    }

    pub(super) fn join(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    pub(super) fn count(&self) -> usize {
        self.0.len()
    }

    /// In milliseconds, as are the others.
    pub(super) fn percentile(&self, percent: usize) -> f64 {
        let mut times = self.0.clone();
        times.sort();
        times
            .get((times.len() * percent).div_ceil(100).saturating_sub(1))
            .map_or(f64::NAN, |time| time.as_secs_f64() * 1000.0)
    }

    pub(super) fn median(&self) -> f64 {
        self.percentile(50)
    }

    pub(super) fn total(&self) -> f64 {
        self.0.iter().sum::<Duration>().as_secs_f64() * 1000.0
    }

    pub(super) fn p50_and_p99(&self) -> String {
        format!("{:.1} / {:.1}", self.median(), self.percentile(99))
    }
}

pub(super) fn timed<T>(work: impl FnOnce() -> T) -> (Duration, T) {
    let started = Instant::now();
    let result = work();
    (started.elapsed(), result)
}

/// The answer must be a 200 that holds `expected`.
pub(super) fn visit(caller: &Caller, path: &str, expected: &str) -> Result<(Duration, Answer)> {
    let (time, answer) = timed(|| caller.send("GET", path, &GZIP, b""));
    ensure!(answer.status == 200, "{path} answered {}", answer.status);
    let mut page = Vec::new();
    match answer.header("content-encoding") {
        "gzip" => GzDecoder::new(answer.body.as_slice()).read_to_end(&mut page)?,
        _ => answer.body.as_slice().read_to_end(&mut page)?,
    };
    ensure!(String::from_utf8_lossy(&page).contains(expected), "{path} lacks `{expected}`");
    Ok((time, answer))
}

/// Up to `count`, spread evenly.
pub(super) fn spread<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    items.iter().step_by(items.len().div_ceil(count).max(1))
}

/// Runs `work` on as many threads, giving each its number.
pub(super) fn in_parallel<T: Send>(
    threads: usize,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    std::thread::scope(|scope| {
        let work = &work;
        let running: Vec<_> = (0..threads).map(|number| scope.spawn(move || work(number))).collect();
        running
            .into_iter()
            .map(|thread| thread.join().map_err(|_| anyhow::anyhow!("a client failed"))?)
            .collect()
    })
}

pub(super) fn heading(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}
