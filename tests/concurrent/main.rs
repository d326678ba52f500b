//! Tests of `ConcurrentMap` and `ConcurrentSet` that race threads or make many calls.

#![allow(unexpected_cfgs, reason = "set by scripts/sanitize")]

#[path = "../support/mod.rs"]
mod support;

#[cfg(twochoice_under_thread)]
mod harness_thread;

mod checker;
mod linearizability;
mod stress;
mod tasks;

#[cfg(not(twochoice_stress_only))]
mod asynchronous;
#[cfg(not(twochoice_stress_only))]
mod capacity;
#[cfg(not(twochoice_stress_only))]
mod guards;
#[cfg(not(twochoice_stress_only))]
mod iteration;
#[cfg(not(twochoice_stress_only))]
mod leaked;
#[cfg(not(twochoice_stress_only))]
mod thread_lifecycle;
#[cfg(not(twochoice_stress_only))]
mod waiting;

// ThreadSanitizer is given only the modules above, which race threads against each other.
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod model;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod poor_hashes;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod reentry;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod script;

use support::concurrent::{Map, assert_holds, contents, fill, filled, lookup};
