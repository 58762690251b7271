//! Counting connections or commands, in all and for each of those who hold them.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) struct Slots<Holder> {
    in_all: usize,
    for_each: usize,
    taken: Mutex<HashMap<Holder, usize>>,
}

/// Dropping it frees it.
pub(crate) struct Slot<Holder: Eq + Hash> {
    slots: Arc<Slots<Holder>>,
    holder: Holder,
}

impl<Holder: Eq + Hash> Slots<Holder> {
    pub(crate) fn new(in_all: usize, for_each: usize) -> Arc<Self> {
        Arc::new(Self { in_all, for_each, taken: Mutex::default() })
    }

    pub(crate) fn take(self: &Arc<Self>, holder: Holder) -> Option<Slot<Holder>>
    where
        Holder: Clone,
    {
        let mut taken = self.taken();
        if taken.values().sum::<usize>() >= self.in_all || taken.get(&holder) >= Some(&self.for_each) {
            return None;
        }
        *taken.entry(holder.clone()).or_default() += 1;
        Some(Slot { slots: self.clone(), holder })
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.taken().is_empty()
    }

    fn taken(&self) -> MutexGuard<'_, HashMap<Holder, usize>> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<Holder: Eq + Hash> Drop for Slot<Holder> {
    fn drop(&mut self) {
        let mut taken = self.slots.taken();
        match taken.get_mut(&self.holder) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(taken.remove(&self.holder)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_holder_cannot_take_all() {
        let slots = Slots::new(3, 2);
        let mut held = vec![slots.take("a").unwrap(), slots.take("a").unwrap()];
        assert!(slots.take("a").is_none());
        held.push(slots.take("b").unwrap());
        assert!(slots.take("c").is_none());
        held.remove(0);
        assert!(slots.take("a").is_some());
        held.clear();
        assert!(slots.is_idle());
    }
}
