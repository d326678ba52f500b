//! Atomics that report each access, under `--cfg twochoice_count`.
//!
//! `benches/scaling.rs` installs the hooks, and `docs/scaling.md` has what it counts.

use std::sync::OnceLock;
use std::sync::atomic::{self, Ordering};

use crate::raw::vector::Pair;

/// Each is given an address.
struct Hooks {
    read: fn(usize),
    write: fn(usize),
    seat: fn(usize),
}

static HOOKS: OnceLock<Hooks> = OnceLock::new();

/// From now on, a thread calls `read` or `write` with the address of each atomic that it uses. It
/// calls `seat` with the address of each seat that it takes.
///
/// # Panics
///
/// If it has been called before.
pub fn install_hooks(read: fn(usize), write: fn(usize), seat: fn(usize)) {
    let first = HOOKS.set(Hooks { read, write, seat }).is_ok();
    assert!(first, "twochoice: the hooks are already installed");
}

fn report<T>(place: &T, pick: impl FnOnce(&Hooks) -> fn(usize)) {
    if let Some(hooks) = HOOKS.get() {
        pick(hooks)(std::ptr::from_ref(place).addr());
    }
}

pub(crate) fn note_seat<T>(seat: &T) {
    report(seat, |hooks| hooks.seat);
}

pub(crate) fn load_pair(pair: &Pair<AtomicU64>) -> [u8; 16] {
    pair.bytes(|word| word.load(Ordering::Acquire))
}

macro_rules! counted {
    ($name:ident $(<$generic:ident>)?, $value:ty) => {
        /// It has the layout of std's, so that the same fields share a line.
        #[repr(transparent)]
        pub(crate) struct $name$(<$generic>)?(atomic::$name$(<$generic>)?);

        #[allow(dead_code, reason = "no type needs every method")]
        impl$(<$generic>)? $name$(<$generic>)? {
            pub(crate) const fn new(value: $value) -> Self {
                Self(atomic::$name::new(value))
            }

            fn for_writing(&self) -> &atomic::$name$(<$generic>)? {
                report(self, |hooks| hooks.write);
                &self.0
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                report(self, |hooks| hooks.read);
                self.0.load(order)
            }

            pub(crate) fn store(&self, value: $value, order: Ordering) {
                self.for_writing().store(value, order);
            }

            pub(crate) fn swap(&self, value: $value, order: Ordering) -> $value {
                self.for_writing().swap(value, order)
            }

            /// A failure takes the line too, so it counts as a write.
            pub(crate) fn compare_exchange(
                &self,
                old: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.for_writing().compare_exchange(old, new, success, failure)
            }
        }
    };
}

counted!(AtomicU8, u8);
counted!(AtomicU32, u32);
counted!(AtomicU64, u64);
counted!(AtomicUsize, usize);
counted!(AtomicPtr<T>, *mut T);

impl AtomicU32 {
    pub(crate) fn fetch_add(&self, value: u32, order: Ordering) -> u32 {
        self.for_writing().fetch_add(value, order)
    }
}

impl AtomicUsize {
    pub(crate) fn fetch_add(&self, value: usize, order: Ordering) -> usize {
        self.for_writing().fetch_add(value, order)
    }
}
