//! Iteration over a shared table.
//!
//! A walk visits the segments in hash order. In each it passes the block's slots in order, and then
//! those on its [list](crate::shared::walks). An entry never leaves its range of hashes, so one
//! that is present throughout is met exactly once.

use std::mem::needs_drop;
use std::sync::Arc;

use crate::raw::block::SlotId;
use crate::shared::attempt::{Attempt, Effort, Patience};
use crate::shared::directory::Directory;
use crate::shared::guard::{Exclusive, Fate, Shared};
use crate::shared::hold::Hold;
use crate::shared::lines::{Found, Need};
use crate::shared::search::{Locked, Scan};
use crate::shared::table::SharedTable;
use crate::shared::turn::{Busy, Caller};
use crate::shared::walks::{Cursor, Walks};

/// A position in a shared table. It holds no entry and no lock between steps.
pub(crate) struct Walk<'a, K, V> {
    table: &'a SharedTable<K, V>,
    /// The start of the segment to go on in, until the last is done.
    start: Option<u32>,
    /// The start of the first segment that is not its own, if there is one.
    end: Option<u32>,
    /// It is made on the first step.
    cursor: Option<Arc<Cursor>>,
    /// Those of that segment, once the walk has arrived there.
    walks: Option<&'a Walks<K, V>>,
}

/// How to pass the slot that a walk has come to.
///
/// A walk must pass a slot before its search ends, because a rebuild could follow at once.
enum Pass<'w, K, V> {
    InBlock(&'w Cursor),
    Listed(&'w Arc<Cursor>, &'w Walks<K, V>),
}

impl<K, V> Pass<'_, K, V> {
    #[inline]
    fn pass(self) {
        match self {
            Self::InBlock(cursor) => cursor.pass(),
            Self::Listed(cursor, walks) => walks.pass_listed(cursor),
        }
    }
}

impl<K, V> SharedTable<K, V> {
    #[inline]
    pub(crate) fn walk(&self) -> Walk<'_, K, V> {
        Walk {
            table: self,
            start: Some(0),
            end: None,
            cursor: None,
            walks: None,
        }
    }

    /// Walks that share the table out, one for each segment that it has now.
    #[cfg(feature = "rayon")]
    pub(crate) fn walks(&self) -> Vec<Walk<'_, K, V>> {
        let mut walks = Vec::new();
        self.directory.each_segment(|start, segment| {
            let mut walk = self.walk();
            (walk.start, walk.end) = (Some(start), segment.range().end());
            walks.push(walk);
        });
        walks
    }
}

impl<'a, K, V> Walk<'a, K, V> {
    pub(crate) fn restart(&self) -> Self {
        self.table.walk()
    }

    #[inline(always)]
    fn is_unbarred(&self, slot: SlotId) -> bool {
        !self.table.directory.lines.may_bar(slot)
    }

    /// The common step of a reader, which takes no lock.
    #[inline(always)]
    fn see_next(&self) -> Option<Shared<'a, K, V>> {
        let cursor = self.cursor.as_deref()?;
        let scan = Scan::new(&self.table.directory, self.start?, Some(cursor.group())).ok()?;
        let stop = scan.seek(cursor).ok()??;
        let seen = scan
            .see(stop)
            .ok()
            .filter(|seen| self.is_unbarred(seen.slot()))?;
        cursor.pass();
        Some(seen.share())
    }

    /// The common step of a writer.
    #[inline(always)]
    fn hold_next(&self) -> Option<Exclusive<'a, K, V>> {
        let cursor = self.cursor.as_deref()?;
        let scan = Scan::new(&self.table.directory, self.start?, None).ok()?;
        let stop = scan.seek(cursor).ok()??;
        let locked = scan.lock(stop.slot).ok().filter(Locked::has_value)?;
        let free =
            (locked.free(Patience::Spin).ok()).filter(|free| self.is_unbarred(free.slot()))?;
        cursor.pass();
        Some(free.hold())
    }

    /// Comes to the next slot and locks it. Gives nothing if there is no entry there.
    #[expect(clippy::type_complexity, reason = "a slot and the way past it")]
    #[inline(always)]
    fn lock_next(&mut self, start: u32) -> Attempt<Option<(Locked<'a, K, V>, Pass<'_, K, V>)>> {
        if self.cursor.is_none() && self.table.is_empty() {
            self.start = None;
            return Ok(None);
        }
        let cursor = &*self.cursor.get_or_insert_with(Cursor::new);
        let scan = Scan::new(&self.table.directory, start, None)?;
        let walks = *self.walks.get_or_insert_with(|| {
            let (walks, inside) = (scan.search().walks(), scan.search().inside());
            walks.arrive(cursor, || inside.overflow_to_visit());
            walks
        });
        let (locked, pass) = if let Some(stop) = scan.seek(cursor)? {
            (scan.lock(stop.slot)?, Pass::InBlock(cursor))
        } else if let Some(slot) = walks.next_listed(cursor) {
            (scan.lock(slot)?, Pass::Listed(cursor, walks))
        } else {
            let next = scan.search().inside().segment().range().end();
            self.start = next.filter(|_| next != self.end);
            self.walks = None;
            return Ok(None);
        };
        if locked.has_value() {
            return Ok(Some((locked, pass)));
        }
        pass.pass();
        Ok(None)
    }

    /// Makes attempts until `take` has an entry, or there are none left.
    #[cold]
    #[inline(never)]
    fn next_with<T>(
        &mut self,
        need: Need,
        take: impl Fn(Locked<'a, K, V>, Pass<'_, K, V>, &mut Effort<'a>) -> Attempt<T>,
    ) -> Option<T> {
        let directory = &self.table.directory;
        let next = Caller::Thread.persist(directory, None, need, |effort| {
            while let Some(start) = self.start {
                if let Some((locked, pass)) = self.lock_next(start)? {
                    return take(locked, pass, effort).map(Some);
                }
            }
            Ok(None)
        });
        next.ok()?
    }

    #[inline(always)]
    pub(crate) fn next_shared<H: Hold<'a>>(&mut self) -> Option<Shared<'a, K, V, H>> {
        let seats = &self.table.directory.seats;
        if let Some(shared) = self.see_next() {
            return Some(shared.with_hold(seats));
        }
        let shared = self.next_with(Need::Read, |locked, pass, effort| {
            let pass = |slot| effort.heed_bars(slot, Found::Key).map(|()| pass.pass());
            Ok(locked.share(pass)?.with_hold(seats))
        });
        shared.map(Shared::rebuilt)
    }

    /// Passes over an entry that is held exclusively, rather than wait.
    pub(crate) fn next_unless_busy(&mut self) -> Option<Result<Shared<'a, K, V>, Busy>> {
        self.see_next().map(Ok).or_else(|| {
            self.next_with(Need::Read, |locked, pass, _| {
                pass.pass();
                Ok(locked.share(|_| Ok(())).map_err(|_| Busy))
            })
        })
    }

    #[inline(always)]
    pub(crate) fn next_exclusive<H: Hold<'a>>(&mut self) -> Option<Exclusive<'a, K, V, H>> {
        let seats = &self.table.directory.seats;
        if let Some(held) = self.hold_next() {
            return Some(held.with_hold(seats));
        }
        let held = self.next_with(Need::Write, |locked, pass, effort| {
            let free = locked.free_in_turn(effort)?;
            pass.pass();
            Ok(free.hold().with_hold(seats))
        });
        held.map(Exclusive::rebuilt)
    }

    /// Gives each entry to `f`, which says what becomes of it.
    #[inline(always)]
    fn each(mut self, mut f: impl FnMut(Exclusive<'a, K, V>) -> (Exclusive<'a, K, V>, Fate)) {
        let Directory { seats, lines, .. } = &self.table.directory;
        while let Some(mut held) = self.next_exclusive() {
            let cursor = self.cursor.as_deref().expect("the walk has started");
            loop {
                let fate;
                (held, fate) = f(held);
                // A `Drop` may use the map, so it must not run while the next entry is held.
                let drops = fate == Fate::Remove && needs_drop::<(K, V)>();
                if drops || lines.has_bars() || !held.step(cursor, seats, fate) {
                    if fate == Fate::Remove {
                        held.remove();
                    }
                    break;
                }
            }
        }
    }

    /// Removes the entries for which `f` returns false.
    pub(crate) fn retain(self, mut f: impl FnMut(&K, &mut V) -> bool) {
        self.each(|mut held| {
            let (key, value) = held.pair_mut();
            let fate = if f(key, value) {
                Fate::Keep
            } else {
                Fate::Remove
            };
            (held, fate)
        });
    }

    /// Replaces each value by `f` of it.
    pub(crate) fn alter_all(self, mut f: impl FnMut(&K, V) -> V) {
        self.each(|held| (held.replace_with(&mut f), Fate::Keep));
    }
}

impl<K, V> Drop for Walk<'_, K, V> {
    /// A visit that a split has left in a later segment ends when that is next frozen.
    #[inline]
    fn drop(&mut self) {
        if let (Some(walks), Some(cursor)) = (self.walks, &self.cursor) {
            walks.leave(cursor);
        }
    }
}
