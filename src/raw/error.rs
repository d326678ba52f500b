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

    /// std's error has no constructor, so this has a `Vec` fail in the same way.
    pub(crate) fn into_std(self) -> std::collections::TryReserveError {
        let refused = self.refused.and_then(|_| {
            let mut vector = Vec::<u8>::new();
            let error = vector.try_reserve_exact(isize::MAX as usize).err();
            // The optimiser may take an allocation that nothing looks at to succeed.
            std::hint::black_box(vector);
            error
        });
        refused.unwrap_or_else(|| {
            Vec::<u8>::new()
                .try_reserve(usize::MAX)
                .expect_err("more than isize::MAX bytes")
        })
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
