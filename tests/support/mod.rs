//! Helpers shared by the test binaries. None of them depends on a particular map.

#![allow(dead_code, reason = "each test binary uses its own subset")]

pub mod configs;
pub mod hashers;
pub mod keys;
pub mod panics;
pub mod probes;
pub mod threads;
