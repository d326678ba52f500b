//! Key and value types that stand for a number.

use std::fmt::Debug;
use std::hash::Hash;

/// A type with one value for each `u64`.
///
/// The table grows in two ways: it hashes small plain keys again, and keeps hash bits for the
/// rest. A test that is generic over this trait can run on both.
pub trait Numbered: Hash + Eq + Clone + Debug + Send + Sync + 'static {
    fn of(number: u64) -> Self;
    fn number(&self) -> u64;
}

impl Numbered for u64 {
    fn of(number: u64) -> Self {
        number
    }

    fn number(&self) -> u64 {
        *self
    }
}

impl Numbered for String {
    fn of(number: u64) -> Self {
        number.to_string()
    }

    fn number(&self) -> u64 {
        self.parse().expect("the string is intact")
    }
}
