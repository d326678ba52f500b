//! The failure to make room.

use std::alloc::{Layout, handle_alloc_error};
use std::fmt;

/// The error of `try_reserve` on a concurrent map. The entries are untouched.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TryReserveError {
    /// What the allocator refused, or `None` if the size cannot be expressed.
    refused: Option<Layout>,
}

impl TryReserveError {
    pub(crate) const OVERFLOW: Self = Self { refused: None };

    pub(crate) fn refused(layout: Layout) -> Self {
        Self {
            refused: Some(layout),
        }
    }

    /// Fails as std's collections do where there is no error to return.
    #[cold]
    pub(crate) fn raise(self) -> ! {
        match self.refused {
            Some(layout) => handle_alloc_error(layout),
            None => panic!("capacity overflow"),
        }
    }
}

impl fmt::Display for TryReserveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.refused {
            Some(layout) => write!(f, "the allocator refused {} bytes", layout.size()),
            None => f.write_str("the capacity is more than a table can hold"),
        }
    }
}

impl std::error::Error for TryReserveError {}
