//! Rebuilding a shard around its guards and iterators.

use super::super::directory::Directory;
use super::locked::Tenants;
use super::*;
use crate::raw::hash::{KeyHash, Seed};
use crate::raw::observer::Observer;
use crate::raw::sizing::Plan;

impl Tenants<'_> {
    /// The sorted addresses that have holds. Some may be in other segments.
    fn held_addresses(&self) -> Vec<usize> {
        let cells = self.readers.records().flat_map(|record| &record.cells);
        let read = cells
            .map(Hold::get)
            .filter(|token| token.kind() == Kind::Shared);
        let tokens = read.chain(self.extras.book.tokens(self.cells));
        let mut addresses: Vec<usize> = tokens.map(Token::address).collect();
        addresses.sort_unstable();
        addresses
    }

    /// Brings entries from overflow into their groups, and if a guard keeps any
    /// out, arranges to try again. The delay spreads the cost over as many calls.
    fn settle<K, V>(&mut self, segment: &mut Segment<K, V>) {
        // Asked first: a guard that ends during the pass must not be forgotten.
        let held = segment
            .overflow_keys()
            .any(|key| self.is_pinned(key.address));
        segment.settle(self.extras.config, self);
        self.extras.settle_in = if held {
            16 + segment.overflow_len() as u32
        } else {
            0
        };
    }
}

impl<K, V> Locked<'_, K, V> {
    #[cold]
    pub(crate) fn settle(&mut self) {
        let (segment, mut tenants) = self.segment_and_tenants();
        tenants.settle(segment);
        // Tidying clears it again if nothing is left.
        self.state.set_extras();
    }

    /// Rebuilds the segment, in two parts at most. If `rehash` panics nothing changes.
    pub(crate) fn rebuild(
        &mut self,
        plan: Plan,
        seed: Seed,
        rehash: impl Fn(&K) -> KeyHash,
        directory: &Directory<K, V>,
    ) {
        assert!(plan.split <= 1);
        let mut state = self.state;
        let (segment, tenants) = self.segment_and_tenants();
        let (held, old_hint) = (tenants.held_addresses(), segment.hint());
        let Tenants {
            readers,
            cells,
            extras,
        } = tenants;
        let config = extras.config;

        let fresh = |pending: &Pending| Pending::none(pending.walk);
        let mut walks: [Vec<_>; 2] = [(); 2].map(|()| extras.walks.iter().map(fresh).collect());
        let parts = if held.is_empty() && extras.walks.is_empty() {
            segment.rebuild(plan, config, seed, rehash, |_| false, |_, _, _| ())
        } else {
            let pinned = |address| held.binary_search(&address).is_ok();
            segment.rebuild(plan, config, seed, rehash, pinned, |from, part, to| {
                for (old, new) in extras.walks.iter().zip(&mut walks[part]) {
                    if old.contains(from) {
                        new.insert(to);
                    }
                }
            })
        };
        let parts = parts.unwrap_or_else(|error| error.raise());
        *segment = parts.first;
        let [own_walks, other_walks] = walks;
        extras.walks = own_walks;

        if let Some(mut other) = parts.rest.into_iter().next() {
            // Every held entry is now in overflow.
            let book = extras
                .book
                .split_off(cells, other.overflow_keys().map(|key| key.address));
            let extras = &mut Extras {
                book,
                walks: other_walks,
                ..Extras::new(config)
            };
            Tenants {
                readers,
                cells,
                extras,
            }
            .settle(&mut other);
            // The marks carry over, for the read guards on entries that it takes.
            state.set_extras();
            let extras = std::mem::replace(extras, Extras::new(config));
            directory.insert(Shard::listing_with(other, extras, state));
        }
        if segment.hint() != old_hint {
            directory.set_hint(segment.range(), segment.hint());
        }
        let len = segment.len() - extras.book.reserved as usize;
        let summary = Summary::new(len, segment.range().depth());
        self.shard.lock.set_summary(summary);
        self.settle();
    }
}
