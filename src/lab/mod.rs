//! Experiments: the paper's processes, and measurements of the real tables.
//!
//! - [`sim`] throws balls into bins by every process in the paper.
//! - [`probe`] counts what a lookup or an insert touches in the in-memory table.
//! - [`seek`] measures what a cold lookup reads from a [`DiskMap`](crate::disk::DiskMap).
//!
//! Each is seeded: the same parameters give the same counts. Only times vary.
//! A later release may give other counts, because these follow the tables' code.

mod error;
mod memory;
pub mod probe;
pub mod seek;
pub mod sim;
mod spread;

pub use error::Error;
#[doc(hidden)]
pub use memory::available as available_memory;
pub use spread::Spread;
