//! Atomics that report each access, under `--cfg twochoice_count`.

use std::sync::atomic::{self, Ordering};

use crate::raw::count::Event::{AtomicRead, AtomicWrite};

macro_rules! counted {
    ($name:ident $(<$generic:ident>)?, $value:ty) => {
        #[repr(transparent)]
        pub(crate) struct $name$(<$generic>)?(atomic::$name$(<$generic>)?);

        #[allow(dead_code, reason = "no type needs every method")]
        impl$(<$generic>)? $name$(<$generic>)? {
            pub(crate) const fn new(value: $value) -> Self {
                Self(atomic::$name::new(value))
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                AtomicRead.at(self);
                self.0.load(order)
            }

            pub(crate) fn store(&self, value: $value, order: Ordering) {
                AtomicWrite.at(self);
                self.0.store(value, order);
            }

            pub(crate) fn swap(&self, value: $value, order: Ordering) -> $value {
                AtomicWrite.at(self);
                self.0.swap(value, order)
            }

            /// A failure takes the line too, so it counts as a write.
            pub(crate) fn compare_exchange(
                &self,
                old: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                AtomicWrite.at(self);
                self.0.compare_exchange(old, new, success, failure)
            }

            pub(crate) fn fetch_update(
                &self,
                set: Ordering,
                fetch: Ordering,
                mut update: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                AtomicRead.at(self);
                let update = |value| update(value).inspect(|_| AtomicWrite.at(self));
                self.0.fetch_update(set, fetch, update)
            }
        }
    };
}

counted!(AtomicU32, u32);
counted!(AtomicU64, u64);
counted!(AtomicUsize, usize);
counted!(AtomicPtr<T>, *mut T);
