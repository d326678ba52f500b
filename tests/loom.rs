//! loom models of the real `ConcurrentMap`, through its public API.
//!
//! The last step of `scripts/test` runs them. Each model names every outcome that its race can
//! have, so it fails both when a wrong one appears and when a right one is no longer reached. loom
//! also fails it on a data race, a deadlock or an endless spin.
//!
//! `LOOM_MAX_PREEMPTIONS` overrides the bounds for a longer run.
#![cfg(twochoice_loom)]
#![allow(unsafe_code)]

#[path = "loom/arena.rs"]
mod arena;
#[path = "loom/entries.rs"]
mod entries;
#[path = "loom/race.rs"]
mod race;
#[path = "loom/tasks.rs"]
mod tasks;

#[path = "loom/awaiting.rs"]
mod awaiting;
#[path = "loom/counting.rs"]
mod counting;
#[path = "loom/freezing.rs"]
mod freezing;
#[path = "loom/moving.rs"]
mod moving;
#[path = "loom/reading.rs"]
mod reading;
#[path = "loom/roaming.rs"]
mod roaming;
#[path = "loom/stepping.rs"]
mod stepping;
#[path = "loom/waiting.rs"]
mod waiting;
