//! Waking the requests that wait for news. Only this process hears these, so a waiter also looks every few seconds.

use std::hash::{BuildHasher, RandomState};

use tokio::sync::watch;

/// Ids share these by their hash. A waiter who is woken for another's news finds nothing, and waits on.
const CHANNELS: usize = 256;

pub(crate) struct Signals {
    channels: Vec<watch::Sender<()>>,
    hasher: RandomState,
}

/// Take it before looking for news, so that none can come in between.
pub struct Signal(watch::Receiver<()>);

impl Signals {
    pub(crate) fn new() -> Self {
        let channels = std::iter::repeat_with(|| watch::Sender::new(())).take(CHANNELS).collect();
        Self { channels, hasher: RandomState::new() }
    }

    /// `id` is a repo's, or that of an inbox's owner.
    pub(crate) fn raise(&self, id: &str) {
        self.channel(id).send_replace(());
    }

    pub(crate) fn listen(&self, id: &str) -> Signal {
        Signal(self.channel(id).subscribe())
    }

    #[expect(clippy::indexing_slicing, reason = "the index is a remainder of the length")]
    fn channel(&self, id: &str) -> &watch::Sender<()> {
        &self.channels[self.hasher.hash_one(id) as usize % CHANNELS]
    }
}

impl Signal {
    pub async fn raised(mut self) {
        self.0.changed().await.ok();
    }
}
