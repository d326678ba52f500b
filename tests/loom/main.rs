//! loom models of the real `ConcurrentMap`, through its public API.
//!
//! The last step of `scripts/test` runs them. Each model names every outcome that its race can
//! have, so it fails both when a wrong one appears and when a right one is no longer reached. loom
//! also fails it on a data race, a deadlock or an endless spin.
//!
//! `LOOM_MAX_PREEMPTIONS` overrides the bounds for a longer run.
#![cfg(twochoice_loom)]
#![allow(unsafe_code)]

mod arena;
mod entries;
mod race;

mod counting;
mod freezing;
mod moving;
mod reading;
mod stepping;
mod waiting;
