//! Everything that only reads a table.

pub(super) mod iter;
pub(super) mod lookup;
pub(super) mod root;
pub(super) mod salvage;
pub(super) mod snapshot;
pub(super) mod verify;

use std::sync::{Arc, PoisonError};

use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};

use super::buffer::Buffer;
use snapshot::Snapshot;

/// The table as readers see it: the last commit, and the changes since.
#[derive(Clone)]
pub(super) struct View {
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) buffer: Arc<Buffer>,
    pub(super) len: u64,
}

/// The view's lock. No user code runs while it is held, so no call can deadlock on it.
pub(super) struct SharedView(ShardedLock<View>);

impl SharedView {
    pub(super) fn new(view: View) -> Self {
        Self(ShardedLock::new(view))
    }

    #[inline]
    pub(super) fn read(&self) -> ShardedLockReadGuard<'_, View> {
        // A panic in the writer is reported by the writer, as `Error::Poisoned`.
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn write(&self) -> ShardedLockWriteGuard<'_, View> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }
}
