//! Tests of the calls of `ConcurrentMap` and `ConcurrentSet`, one by one.
//!
//! They make few calls with many types, so `scripts/rustc-tests` leaves them unoptimised.

#![allow(unexpected_cfgs, reason = "set by scripts/sanitize")]

#[path = "../support/mod.rs"]
mod support;

// Slow to compile, and about the safe layer.
#[cfg(not(twochoice_address_sanitizer))]
mod dashmap_api;
mod extras;
mod layouts;
mod sampling;
mod unwinding;
mod updates;

use support::concurrent::{Map, assert_holds, contents, fill, filled, lookup};
