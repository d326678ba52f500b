//! Lookups that share an entry.

use std::cell::Cell;
use std::ops::ControlFlow;

use super::super::guard::{Busy, Shared};
use super::super::hold::Kind;
use super::super::shard::{Blocker, Patience, Reading};
use super::*;
use crate::raw::group::prefetch;
use crate::raw::hash::Hash;
use crate::raw::observer::{Observer, Prefetched};
use crate::raw::{BATCH, key_memory};

impl<K, V> SharedTable<K, V> {
    /// Enters a segment if nothing at all is in the way. It is the one for `hash`
    /// unless that has just split.
    #[inline(always)]
    fn enter_at_once(&self, hash: Hash) -> Option<Reading<'_, K, V>> {
        let record = readers::own_record()?;
        let cell = &record.cells[0];
        if !cell.is_free() {
            return None;
        }
        self.directory.shard(hash.position)?.try_read(record, cell)
    }

    #[inline(always)]
    fn read_mixed(
        &self,
        hash: Hash,
        eq: impl Fn(&K) -> bool + Copy,
        patience: Patience,
        observer: &impl Observer,
    ) -> Result<Option<Shared<'_, K, V>>, Busy> {
        if let Some(reading) = self.enter_at_once(hash) {
            match reading.segment().find(hash, eq, observer) {
                Some(spot) if !reading.may_be_claimed(spot.address()) => {
                    // SAFETY: the entry has no claim, and now has our hold.
                    return Ok(Some(unsafe {
                        Shared::new(spot.entry, reading.into_hold(spot.address()))
                    }));
                }
                None if reading.segment().range().contains(hash.position) => return Ok(None),
                _ => {}
            }
        }
        // Taken apart, so that both paths leave the guard in registers.
        match self.read_slowly(hash, eq, patience) {
            Ok(Some(shared)) => Ok(Some(shared.rebuilt())),
            Ok(None) => Ok(None),
            Err(Busy) => Err(Busy),
        }
    }

    #[cold]
    #[inline(never)]
    fn read_slowly(
        &self,
        hash: Hash,
        eq: impl Fn(&K) -> bool + Copy,
        patience: Patience,
    ) -> Result<Option<Shared<'_, K, V>>, Busy> {
        let record = readers::register();
        // A waiting writer goes first, for a while. It may be waiting for this
        // thread's other guards, though.
        let polite =
            Cell::new(patience == Patience::Wait && record.is_some_and(|record| record.is_idle()));
        loop {
            let Some((record, cell)) =
                record.and_then(|record| Some((record, record.free_cell()?)))
            else {
                let found = self.seek(hash, eq, Kind::Shared, patience)?;
                return Ok(found.map(|(mut locked, spot)| {
                    // SAFETY: `seek` found no claim in the way, and this adds ours.
                    unsafe { Shared::new(spot.entry, locked.claim(spot.address(), Kind::Shared)) }
                }));
            };
            let Some(shard) = self.directory.shard(hash.position) else {
                return Ok(None);
            };
            let reading = shard.read(record, cell, &self.directory);
            if !reading.segment().range().contains(hash.position) {
                continue;
            }
            let Some(spot) = reading.segment().find(hash, eq, &()) else {
                return Ok(None);
            };
            let claimed = reading.may_be_claimed(spot.address());
            let claim = claimed.then(|| reading.claim_on(spot.address())).flatten();
            match claim.map(|claim| (claim.token.kind(), claim)) {
                Some((Kind::Reserved, _)) => return Ok(None),
                Some((Kind::Exclusive, _)) if patience == Patience::GiveUp => return Err(Busy),
                Some((Kind::Exclusive, claim)) => {
                    drop(reading);
                    Blocker::new(claim).wait(&self.directory);
                }
                Some((Kind::Pending, claim)) if polite.get() => {
                    drop(reading);
                    claim.cell.wait(claim.token, &|| {
                        polite.set(false);
                        ControlFlow::Break(())
                    });
                }
                _ => {
                    // SAFETY: no claim excludes readers, and the entry now has our hold.
                    return Ok(Some(unsafe {
                        Shared::new(spot.entry, reading.into_hold(spot.address()))
                    }));
                }
            }
        }
    }

    #[inline(always)]
    pub(crate) fn read(
        &self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
    ) -> Option<Shared<'_, K, V>> {
        self.read_mixed(self.seed.mix(hash), eq, Patience::Wait, &())
            .ok()
            .flatten()
    }

    #[inline]
    pub(crate) fn try_read(
        &self,
        hash: KeyHash,
        eq: impl Fn(&K) -> bool + Copy,
    ) -> Result<Option<Shared<'_, K, V>>, Busy> {
        self.read_mixed(self.seed.mix(hash), eq, Patience::GiveUp, &())
    }

    /// An entry that is held exclusively is present, so this never waits for a guard.
    #[inline]
    pub(crate) fn contains(&self, hash: KeyHash, eq: impl Fn(&K) -> bool + Copy) -> bool {
        !matches!(self.try_read(hash, eq), Ok(None))
    }

    /// Looks the keys up in order. Each run of them passes through stages of
    /// prefetching first: the shard, the tags, the likely entry, and its key's heap memory.
    pub(crate) fn read_batch<Q>(
        &self,
        keys: &[Q],
        hash: impl Fn(&Q) -> KeyHash,
        eq: impl Fn(&Q, &K) -> bool,
        mut f: impl FnMut(usize, Option<&V>),
    ) where
        K: std::hash::Hash,
    {
        let mut hashes = [self.seed.mix(KeyHash::default()); BATCH];
        for (run, keys) in keys.chunks(BATCH).enumerate() {
            let hashes = &mut hashes[..keys.len()];
            for (mixed, key) in hashes.iter_mut().zip(keys) {
                *mixed = self.seed.mix(hash(key));
                if let Some(shard) = self.directory.shard(mixed.position) {
                    prefetch(shard);
                }
            }
            for &hash in &*hashes {
                if let Some(reading) = self.enter_at_once(hash) {
                    reading.segment().prefetch_groups(hash);
                }
            }
            for &hash in &*hashes {
                if let Some(reading) = self.enter_at_once(hash) {
                    reading.segment().prefetch_entry(hash);
                }
            }
            if key_memory::is_likely::<K>() {
                for &hash in &*hashes {
                    if let Some(reading) = self.enter_at_once(hash) {
                        reading.segment().prefetch_key(hash);
                    }
                }
            }
            for (index, (&hash, key)) in hashes.iter().zip(keys).enumerate() {
                let found =
                    self.read_mixed(hash, |other| eq(key, other), Patience::Wait, &Prefetched);
                f(
                    run * BATCH + index,
                    found.ok().flatten().as_ref().map(Shared::value),
                );
            }
        }
    }
}
