//! The allocator's counts are the whole process's, so this is a program with one thread and no test harness.

use std::alloc::System;
use std::hint::black_box;

use hub_policy::{Claims, PageKind, Visibility, decide};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn main() {
    let mut region = Region::new(ALLOCATOR);
    let callers =
        black_box([None, Some(Claims::new("Bob").delegated_to("bot", None)), Some(Claims::new("ALICE"))]);
    assert!(region.change_and_reset().allocations > 0, "allocations are not being counted");
    for &kind in PageKind::ALL {
        for visibility in [Visibility::Public, Visibility::Private] {
            for claims in &callers {
                black_box(decide(visibility, claims.as_ref(), black_box("Alice"), kind));
            }
        }
    }
    assert_eq!(region.change().allocations, 0);
}
