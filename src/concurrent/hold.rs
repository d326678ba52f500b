//! A word that says "this address is in use", and waiting for such a word.

use std::ops::ControlFlow;
use std::time::Duration;

use super::sync::{self, Acquire, AtomicU64, Relaxed, Release, SeqCst};

/// Set in a word by a thread that sleeps until it changes.
pub(super) const WAITED: u64 = 1;

/// What an address is in use for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// In a thread's own cell: it is searching the segment with this lock. Among
    /// a segment's claims: a writer is waiting for this entry's readers.
    Pending = 0,
    Shared = 2,
    Exclusive = 4,
    /// The entry has a key but no value yet.
    Reserved = 6,
}

/// An address and a kind, or nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Token(u64);

impl Token {
    pub(super) const FREE: Self = Self(0);

    /// The bits of an address that an allocator may use as a tag.
    const POINTER_TAG: u64 = if cfg!(target_arch = "aarch64") {
        0xFF << 56
    } else {
        0
    };

    /// Frees the low three bits. The three that are lost, at the top or under the
    /// pointer tag, are beyond the address space of any system.
    #[inline(always)]
    fn make_room(address: usize) -> u64 {
        let address = address as u64;
        address & Self::POINTER_TAG | address << 3 & !Self::POINTER_TAG
    }

    #[inline(always)]
    pub(super) fn new(address: usize, kind: Kind) -> Self {
        Self(Self::make_room(address) | kind as u64)
    }

    #[inline(always)]
    pub(super) fn is_free(self) -> bool {
        self == Self::FREE
    }

    #[inline(always)]
    pub(super) fn is_on(self, address: usize) -> bool {
        self.0 & !7 == Self::new(address, Kind::Pending).0
    }

    pub(super) fn address(self) -> usize {
        (self.0 & Self::POINTER_TAG | (self.0 & !Self::POINTER_TAG) >> 3) as usize
    }

    #[inline(always)]
    pub(super) fn kind(self) -> Kind {
        match self.0 & 6 {
            0 => Kind::Pending,
            2 => Kind::Shared,
            4 => Kind::Exclusive,
            _ => Kind::Reserved,
        }
    }

    pub(super) fn with_kind(self, kind: Kind) -> Self {
        Self(self.0 & !7 | kind as u64)
    }
}

/// A cell for one token. One thread fills it and later frees it.
pub(super) struct Hold(AtomicU64);

impl Hold {
    pub(super) fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    /// The token, for a thread that may go on to touch the address.
    ///
    /// `Acquire` would order that after the last holder's accesses. `SeqCst` also
    /// makes this the writer's read in the handshake described in `lock`.
    #[inline(always)]
    pub(super) fn get(&self) -> Token {
        Token(self.0.load(SeqCst) & !WAITED)
    }

    /// As `get().is_free()`. A free cell has no waiters.
    #[inline(always)]
    pub(super) fn is_seen_free(&self) -> bool {
        // SeqCst: see `get`.
        self.0.load(SeqCst) == 0
    }

    /// Whether the cell is free, for the only thread that fills it.
    #[inline(always)]
    pub(super) fn is_free(&self) -> bool {
        // Relaxed: a thread sees its own writes.
        self.0.load(Relaxed) == 0
    }

    /// Fills a free cell.
    #[inline(always)]
    pub(super) fn fill(&self, token: Token) {
        // Release: a writer may see this token in place of the `FREE` before it,
        // and must still see the end of the previous hold.
        sync::overwrite(&self.0, token.0, Release);
    }

    /// Fills a free cell, before any later `SeqCst` read.
    #[inline(always)]
    pub(super) fn fill_and_fence(&self, token: Token) {
        // SeqCst: the reader's write in the handshake described in `lock`.
        self.0.swap(token.0, SeqCst);
        sync::order_write_then_read();
    }

    /// Replaces or frees the token, and wakes whoever waits for that.
    #[inline(always)]
    pub(super) fn change(&self, token: Token) {
        publish(&self.0, token.0);
    }

    /// Waits until the cell no longer holds `token`. See [`wait`].
    pub(super) fn wait(&self, token: Token, overdue: &dyn Fn() -> ControlFlow<()>) {
        wait(&self.0, |word| word & !WAITED == token.0, overdue);
    }
}

/// Stores `value` and wakes the waiters of `word`.
///
/// A swap would cost as much as the rest of a lookup. Without one, a waiter that
/// sets its flag between the load and the store is not woken, so [`wait`] never
/// sleeps without a timeout.
#[inline(always)]
pub(super) fn publish(word: &AtomicU64, value: u64) {
    let address = std::ptr::from_ref(word).addr();
    // Relaxed: the flag guards no data. It is read first because the word may be
    // freed as soon as the store is seen.
    let waited = word.load(Relaxed) & WAITED != 0;
    // Release: what was done under the old value happens before any reaction to the new.
    sync::overwrite(word, value, Release);
    if waited {
        sync::wake_all(address);
    }
}

/// Waits while `blocked` holds of `word`: a short spin, then asleep. It may
/// return early, so callers try again in a loop.
///
/// `overdue` runs now and then once the wait has passed some 15 ms, and may end it.
pub(super) fn wait(
    word: &AtomicU64,
    blocked: impl Fn(u64) -> bool,
    overdue: &dyn Fn() -> ControlFlow<()>,
) {
    // Relaxed throughout: the caller reads the word again, in the order it needs.
    if sync::spin_until(|| !blocked(word.load(Relaxed))) {
        return;
    }
    let flag = |value| blocked(value).then_some(value | WAITED);
    if word.fetch_update(Relaxed, Relaxed, flag).is_err() {
        return;
    }
    let asleep = || {
        // Acquire costs nothing here, and lets loom see the wait end.
        let value = word.load(Acquire);
        value & WAITED != 0 && blocked(value)
    };
    for round in 0u32.. {
        let timeout = Duration::from_millis(1 << round.min(8));
        sync::park(std::ptr::from_ref(word).addr(), asleep, timeout);
        if !asleep() || (round >= 3 && !cfg!(twochoice_loom) && overdue().is_break()) {
            return;
        }
    }
}
