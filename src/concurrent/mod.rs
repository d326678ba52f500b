//! The shared front ends, and the protocol under them.
//!
//! Each segment has a [lock](lock) that is held only while it is searched or
//! changed. Writers take it. Readers instead announce themselves in a cell of
//! [their own thread](readers), which writers check. A guard keeps no lock: it
//! leaves a [hold](hold) on the address of one entry, and nothing moves, changes
//! or frees an entry against a hold. `docs/design.md` has the invariants.

mod barrier;
mod claims;
#[cfg(twochoice_count)]
mod counted;
pub(crate) mod dashmap_paths;
mod directory;
mod guard;
mod hold;
mod lock;
pub(crate) mod map;
mod pending;
mod readers;
pub(crate) mod set;
mod shard;
mod sync;
mod table;
mod walk;
