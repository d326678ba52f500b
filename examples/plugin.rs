//! A plugin that uses a map which belongs to the program that loads it.
//!
//! It has its own copy of `twochoice`, statics and all. Both must be built by one compiler from one
//! source, as for any Rust type that crosses a library's edge. `tests/two_copies.rs` loads it.

#![allow(unsafe_code, reason = "an exported name must be unique")]

use twochoice::ConcurrentMap;

/// Adds one to the value of `key`, unless a guard holds it. Returns whether it did.
// SAFETY: no other symbol has this name.
#[unsafe(no_mangle)]
pub fn twochoice_plugin_try_bump(map: &ConcurrentMap<u64, u64>, key: u64) -> bool {
    let entry = map.try_entry(key);
    entry.map(|entry| *entry.or_insert(0) += 1).is_some()
}

/// Adds one to the value of `key`, and waits for any guard that is in the way.
// SAFETY: no other symbol has this name.
#[unsafe(no_mangle)]
pub fn twochoice_plugin_bump(map: &ConcurrentMap<u64, u64>, key: u64) {
    *map.entry(key).or_insert(0) += 1;
}
