//! The harness that the benchmarks share.
//!
//! Only [`concurrent`] and [`map`] know about any particular map.

#![allow(dead_code, reason = "each benchmark uses a part of the harness")]

pub mod args;
pub mod child;
pub mod concurrent;
pub mod contest;
pub mod keys;
pub mod map;
pub mod resident;
pub mod rounds;
pub mod table;
pub mod timing;
