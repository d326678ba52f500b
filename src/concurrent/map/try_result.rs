//! The outcome of a lookup that does not wait.

use crate::shared::Busy;

/// The outcome of [`ConcurrentMap::try_get`](super::ConcurrentMap::try_get) or
/// [`try_get_mut`](super::ConcurrentMap::try_get_mut).
#[derive(Debug)]
pub enum TryResult<R> {
    /// The key is in the map, and this is the guard on it.
    Present(R),
    /// The key is not in the map.
    Absent,
    /// Another guard is in the way.
    Locked,
}

impl<R> TryResult<R> {
    #[inline]
    pub(super) fn from_attempt<G>(
        attempt: Result<Option<G>, Busy>,
        wrap: impl FnOnce(G) -> R,
    ) -> Self {
        match attempt {
            Ok(Some(held)) => Self::Present(wrap(held)),
            Ok(None) => Self::Absent,
            Err(Busy) => Self::Locked,
        }
    }

    /// Returns whether this is [`Present`](Self::Present).
    pub fn is_present(&self) -> bool {
        matches!(self, Self::Present(_))
    }

    /// Returns whether this is [`Absent`](Self::Absent).
    pub fn is_absent(&self) -> bool {
        matches!(self, Self::Absent)
    }

    /// Returns whether this is [`Locked`](Self::Locked).
    pub fn is_locked(&self) -> bool {
        matches!(self, Self::Locked)
    }

    /// Returns the guard.
    ///
    /// # Panics
    ///
    /// If the key was absent or locked.
    #[track_caller]
    pub fn unwrap(self) -> R {
        match self {
            Self::Present(guard) => guard,
            Self::Absent => panic!("called `TryResult::unwrap()` on an `Absent` value"),
            Self::Locked => panic!("called `TryResult::unwrap()` on a `Locked` value"),
        }
    }

    /// Returns the guard, or `None` if the key was absent or locked.
    pub fn try_unwrap(self) -> Option<R> {
        match self {
            Self::Present(guard) => Some(guard),
            Self::Absent | Self::Locked => None,
        }
    }
}
