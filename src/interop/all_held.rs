//! Holding a whole concurrent map still, for the formats that write a length first.

use crate::ConcurrentMap;

/// How often to look again for entries that writers held, before letting go of
/// the others in case those writers are waiting for them.
const PASSES: usize = 4;

/// Runs `f` while holding every entry for reading, so that their number is
/// known before the first is written.
///
/// It never waits while it holds an entry: the writer that it waited for might
/// want that entry next.
pub(super) fn with_all_held<K, V, S, R>(
    map: &ConcurrentMap<K, V, S>,
    f: impl FnOnce(&mut dyn Iterator<Item = (&K, &V)>) -> R,
) -> R {
    loop {
        // What one pass got stays held during the next, so there is less and
        // less that a writer can be in the way of.
        let mut held = Vec::new();
        for _ in 0..PASSES {
            let mut walk = map.table.walk();
            let mut found = Vec::with_capacity(map.len());
            let mut complete = true;
            while let Some(step) = walk.next_unless_busy() {
                complete &= step.is_ok();
                found.extend(step);
            }
            held = found;
            if complete {
                return f(&mut held.iter().map(|entry| (entry.key(), entry.value())));
            }
            std::thread::yield_now();
        }
        drop(held);
        // Waits for each writer in turn, or panics if it is this thread.
        map.iter().for_each(drop);
    }
}
