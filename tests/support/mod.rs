//! Helpers shared by the test binaries.

#![allow(dead_code, reason = "each test binary uses its own subset")]

pub mod concurrent;
pub mod configs;
pub mod hashers;
pub mod keys;
pub mod panics;
pub mod probes;
pub mod threads;
