//! An insert that moves another entry to its second group, without freezing the segment.

use crate::entries::{Map, insert, key, raise, sorted, values};
use crate::race::{Race, against_a_lookup, filled, race, rehearse};

/// The keys of a map with groups of one slot, and a new key whose insert moves key 1.
#[derive(Clone, Copy)]
struct Move {
    keys: [u64; 3],
    new: u64,
}

impl Move {
    /// A segment of two groups never has such a move, so it takes three keys to get four groups.
    fn find() -> Self {
        let others = (2..12).flat_map(|a| (12..22).map(move |b| [1, a, b]));
        let mut all = others.flat_map(|keys| (22..32).map(move |new| Self { keys, new }));
        all.find(|&it| rehearse(move || it.moves_key_1_alone()))
            .unwrap()
    }

    fn moves_key_1_alone(self) -> bool {
        let map = filled(1, self.keys);
        let address = |number| std::ptr::from_ref(map.get(&key(number)).unwrap().value()).addr();
        let before = (self.keys.map(address), map.stats().slots);
        insert(&map, self.new, self.new);
        let (after, stats) = (self.keys.map(address), map.stats());
        (stats.slots, stats.overflow) == (before.1, 0)
            && after[1..] == before.0[1..]
            && address(self.new) == before.0[0]
    }

    fn race(self) -> Race {
        let race = race(self.keys).group_slots(1);
        race.thread(move |map: &Map| insert(map, self.new, self.new))
    }

    fn all(self) -> Vec<u64> {
        sorted(self.keys.into_iter().chain([self.new]))
    }
}

#[test]
fn a_move_against_a_lookup() {
    let it = Move::find();
    against_a_lookup(|| it.race(), &[&format!("None, Some(1) -> {:?}", it.all())]);
}

#[test]
fn a_move_against_a_write() {
    let it = Move::find();
    let mut all = it.all();
    all[0] += 10;
    it.race()
        .thread(|map| raise(map, 1))
        .ends_in(&[&format!("None, Some(1) -> {all:?}")]);
}

#[test]
fn a_move_against_an_iterator() {
    let it = Move::find();
    it.race()
        .preemptions(1)
        // The new key may be yielded or not.
        .thread(move |map| sorted(values(map).into_iter().filter(|&value| value != it.new)))
        .ends_in(&[&format!("None, {:?} -> {:?}", it.keys, it.all())]);
}
