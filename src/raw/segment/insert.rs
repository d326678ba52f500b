//! Finding room for an entry: one of its groups, then moves, then overflow.

use super::super::sizing::LEN_BITS;
use super::*;
use crate::placement::{Buckets, Search, Side, lesser_loaded};

/// The most groups that one search for moves looks out of. It bounds the time
/// of an insert when `max_moves` is large and there is no room to find.
const SEARCH_GROUPS: usize = 256;

/// Room for one entry. It is current until the segment next changes.
///
/// Two fields, so that it travels in registers.
#[derive(Clone, Copy)]
pub(crate) struct Vacancy {
    /// The slot, as the index of its tag among all the tags.
    index: usize,
    /// The tag for that slot, or empty to use the overflow.
    tag: Tag,
}

impl Vacancy {
    pub(super) const OVERFLOW: Self = Self {
        index: 0,
        tag: Tag::EMPTY,
    };

    #[inline(always)]
    pub(crate) fn is_overflow(self) -> bool {
        self.tag == Tag::EMPTY
    }
}

/// A segment as the search for moves sees it. A key is named by its lane.
struct Movable<'a, K, V, O>(&'a Segment<K, V>, &'a O);

impl<K, V, O: Observer> Buckets for Movable<'_, K, V, O> {
    type Key = usize;

    #[inline]
    fn movable(&self, group: u32, _: usize) -> impl Iterator<Item = (usize, u32)> {
        let Self(segment, observer) = *self;
        let tags = &segment.groups()[group as usize];
        tags.occupied().filter_map(move |lane| {
            // SAFETY: the slot is occupied.
            let entry = unsafe { segment.block().entry(Slot::new(group, lane)) };
            let tag = tags.tags[lane];
            let other = segment.graph.other(group, tag.side(), tag.spread());
            (!observer.is_pinned(entry.addr().get())).then_some((lane, other))
        })
    }

    #[inline]
    fn cost(&self, group: u32, _: usize) -> u32 {
        let tags = &self.0.groups()[group as usize];
        self.1.group_read(std::ptr::from_ref(tags).addr());
        u32::from(tags.first_vacancy() >= usize::from(self.0.width))
    }
}

impl<K, V> Segment<K, V> {
    /// [Easy room](Self::easy_room), if the first group's tags alone show that no key with
    /// this hash is present. Most inserts of a new key need nothing more.
    #[inline(always)]
    pub(crate) fn sure_room(&self, hash: Hash) -> Option<Vacancy> {
        let first = self.graph.first(hash.position);
        self.prefetch_entries(first);
        let group = self.group(first);
        if group.matches(hash.tag) != Lanes::NONE || group.may_have_spilled(hash.tag) {
            return None;
        }
        self.easy_room(hash)
    }

    /// Room in the first group, if that is preferred and the segment is below its limit.
    #[inline(always)]
    pub(crate) fn easy_room(&self, hash: Hash) -> Option<Vacancy> {
        if self.len >= self.limit || self.habits.choice() != Choice::FirstWithRoom {
            return None;
        }
        self.room_in(self.graph.first(hash.position), hash.tag)
    }

    #[inline(always)]
    fn room_in(&self, group: u32, tag: Tag) -> Option<Vacancy> {
        let lane = self.group(group).first_vacancy();
        let index = group as usize * LANES + lane;
        (lane < usize::from(self.width)).then_some(Vacancy { index, tag })
    }

    #[inline(always)]
    fn choose(&self, hash: Hash, observer: &impl Observer) -> Option<Vacancy> {
        let read = |group| {
            observer.group_read(self.groups.as_ptr().wrapping_add(group as usize).addr());
            group
        };
        if self.habits.choice() == Choice::FirstWithRoom {
            let first = self.room_in(read(self.graph.first(hash.position)), hash.tag);
            return first.or_else(|| self.room_in(read(self.pair(hash).second), hash.tag.moved()));
        }
        let pair = self.pair(hash);
        let side = lesser_loaded(
            self.group(read(pair.first)).load(),
            self.group(read(pair.second)).load(),
        );
        self.room_in(pair.on(side), hash.tag.on(side))
    }

    /// Records that a key with this first group is about to go elsewhere.
    ///
    /// Removals leave stale bits, so every so many spills the filters are worked
    /// out afresh. The tags are enough for that.
    #[inline(always)]
    fn note_spill(&mut self, first: u32, tag: Tag, observer: &impl Observer) {
        self.spills = self.spills.saturating_add(1);
        let (spills, period) = (usize::from(self.spills), 3 * self.groups().len() + 16);
        if spills >= period && spills >= period + 3 * self.overflow_len() {
            for group in self.groups() {
                observer.group_read(std::ptr::from_ref(group).addr());
            }
            self.refresh_filters();
        }
        #[cfg(twochoice_count)]
        crate::raw::count::Event::PlainWrite.at(self.group(first));
        self.groups_mut()[first as usize].note_spill(tag);
    }

    #[cold]
    fn refresh_filters(&mut self) {
        let (graph, overflow) = (self.graph, self.overflow.take());
        let groups = self.groups_mut();
        groups.iter_mut().for_each(|group| group.filter = 0);
        for index in 0..graph.buckets() {
            let group = groups[index as usize];
            for lane in group.in_second_group() {
                let tag = group.tags[lane];
                groups[graph.other(index, Side::Second, tag.spread()) as usize].note_spill(tag);
            }
        }
        for key in overflow.iter().flat_map(|overflow| overflow.keys()) {
            groups[graph.first(key.hash.position) as usize].note_spill(key.hash.tag);
        }
        (self.overflow, self.spills) = (overflow, 0);
    }

    /// Room for an entry, by moves if need be, and failing that in overflow.
    #[inline(never)]
    pub(crate) fn make_room(
        &mut self,
        hash: Hash,
        config: Config,
        observer: &mut impl Observer,
    ) -> Vacancy {
        let vacancy = self
            .choose(hash, observer)
            .unwrap_or_else(|| self.move_for_room(hash, config, observer));
        if vacancy.tag != hash.tag {
            self.note_spill(self.graph.first(hash.position), hash.tag, observer);
        }
        vacancy
    }

    #[inline(never)]
    fn move_for_room(
        &mut self,
        hash: Hash,
        config: Config,
        observer: &mut impl Observer,
    ) -> Vacancy {
        let pair = self.pair(hash);

        let mut search = Search::new(config.max_moves.into(), SEARCH_GROUPS);
        let Some(moves) = search.run(&Movable(self, observer), 0, pair, 1) else {
            return Vacancy::OVERFLOW;
        };
        let block = self.block();
        for step in moves {
            let from = Slot::new(step.from, step.key);
            let to = Slot::new(step.to, self.groups()[step.to as usize].first_vacancy());
            assert!(to.lane < u32::from(self.width), "a move needs room");
            let tag = self.groups()[step.from as usize].tags[step.key];
            if tag.side() == Side::First {
                self.note_spill(step.from, tag, observer);
            }
            #[cfg(twochoice_count)]
            crate::raw::count::Event::PlainWrite.at(self.group(step.from));
            // SAFETY: `to` is an empty slot. `from` is occupied and not pinned: the
            // search saw it so, and no group is left twice on one path.
            unsafe {
                block.tag(from).write(Tag::EMPTY);
                let entry = block.occupy(to, tag.moved(), block.kept_position(from));
                entry.copy_from_nonoverlapping(block.entry(from), 1);
                observer.touched(entry.addr().get(), size_of::<(K, V)>());
                observer.touched(block.entry(from).addr().get(), size_of::<(K, V)>());
            }
            observer.moved(Place::Slot(from), Place::Slot(to));
        }
        self.choose(hash, observer).expect("the moves made room")
    }

    /// Counts a new entry in, and returns its uninitialised memory.
    ///
    /// # Safety
    ///
    /// The vacancy is current and was found for `hash`. The caller writes the key
    /// before the segment is next used, and the value before that is touched.
    #[inline(always)]
    pub(crate) unsafe fn occupy(&mut self, hash: Hash, vacancy: Vacancy) -> Spot<K, V> {
        if vacancy.is_overflow() {
            return self.occupy_overflow(hash);
        }
        self.len += 1;
        let slot = Slot::new((vacancy.index / LANES) as u32, vacancy.index % LANES);
        // SAFETY: a current vacancy is an empty slot of this block.
        let entry = unsafe { self.block().occupy(slot, vacancy.tag, hash.position) };
        Spot::in_slot(entry, slot)
    }

    #[cold]
    #[inline(never)]
    pub(super) fn occupy_overflow(&mut self, hash: Hash) -> Spot<K, V> {
        let (entry, home) = own_home::<K, V>();
        self.adopt(hash, entry, home)
    }

    /// Lists an entry in overflow, where it is.
    pub(super) fn adopt(&mut self, hash: Hash, entry: NonNull<u8>, home: Home) -> Spot<K, V> {
        // Half the range of `len` is kept for the slots, which are fewer.
        assert!(self.len < 1 << (LEN_BITS - 1), "capacity overflow");
        let first = self.graph.first(hash.position);
        self.groups_mut()[first as usize].note_spill(hash.tag);
        self.overflow
            .get_or_insert_default()
            .insert(hash, entry, home);
        self.len += 1;
        Spot::in_overflow(entry, hash)
    }

    /// Brings entries from overflow into their groups wherever there is room.
    #[cold]
    pub(crate) fn settle(&mut self, config: Config, observer: &mut impl Observer) {
        let (mut passed, mut no_room) = (None, None);
        while let Some((key, entry)) = self.overflow.as_ref().and_then(|all| all.after(passed)) {
            passed = Some(key);
            if no_room == Some(key.hash) || observer.is_pinned(entry.addr().get()) {
                continue;
            }
            let vacancy = self.make_room(key.hash, config, observer);
            if vacancy.is_overflow() {
                no_room = Some(key.hash);
                continue;
            }
            let from = Spot::in_overflow(entry, key.hash);
            // SAFETY: the vacancy and `from` are current, and nothing pins the
            // entry. Its bytes are copied before its old memory is freed.
            unsafe {
                let to = self.occupy(key.hash, vacancy);
                to.entry.copy_from_nonoverlapping(from.entry, 1);
                self.erase(from);
                observer.moved(from.place(), to.place());
            }
        }
    }
}
