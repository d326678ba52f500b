//! Taking keys in runs, so that their cache misses overlap.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The keys of a run.
pub(crate) const BATCH: usize = 32;

/// Whether a run of these fits the stack. Larger ones cost more to copy than prefetching saves.
pub(crate) const fn suits_runs<T>() -> bool {
    size_of::<T>() <= 256
}

/// Gives `f` the items a run at a time, each as a `Some` to take.
///
/// If the iterator panics, `f` still gets the items that came before, as in a plain loop.
#[inline]
pub(crate) fn in_runs<T>(mut items: impl Iterator<Item = T>, mut f: impl FnMut(&mut [Option<T>])) {
    let mut run = [const { None }; BATCH];
    loop {
        let mut len = 0;
        let filling = catch_unwind(AssertUnwindSafe(|| {
            for (place, item) in run.iter_mut().zip(&mut items) {
                *place = Some(item);
                len += 1;
            }
        }));
        f(&mut run[..len]);
        match filling {
            Err(panic) => resume_unwind(panic),
            Ok(()) if len < BATCH => return,
            Ok(()) => {}
        }
    }
}
