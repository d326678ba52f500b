//! `merge_batch` and `entry_ref`.

use twochoice::hash_map::EntryRef;

use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::panics::{PLANNED, assert_panics};
use crate::support::probes::{self, Call, Plain, Tracked};
use crate::{Map, contents};

/// The map outgrows the cache part of the way through, and then takes items ahead.
#[test]
fn merge_batch_groups_in_order_through_growth() {
    const KEYS: u64 = 170_000;
    let mut map: Map<String> = Map::default();
    let items = (0..KEYS).flat_map(|key| [(key, 1), (key, 2), (key / 2, 3)]);
    let items = items.map(|(key, digit)| (String::of(key), digit));
    map.merge_batch(items, |digits, digit| *digits = *digits * 10 + digit);
    assert_eq!(map.len(), KEYS as usize);
    for (key, &digits) in &map {
        assert_eq!(digits, if key.number() < KEYS / 2 { 1233 } else { 12 });
    }
}

#[test]
fn a_panic_in_a_batch_drops_nothing_twice_and_keeps_what_came_before() {
    for capacity in [0, 200_000] {
        for before in [0, 5, 32, 40] {
            probes::reset();
            let mut map: Map<Tracked, Tracked> =
                Map::with_capacity_and_hasher(capacity, Hashing::Good);
            let items = (0..50).map(|key| {
                if key == before {
                    probes::arm_panic(Call::Hash, 0);
                }
                (Tracked::of(key), Tracked::of(key))
            });
            assert_panics(PLANNED, || map.extend(items));
            assert!(probes::disarm());
            assert!(contents(&map).into_iter().eq(0..before));
            assert_eq!(probes::alive(), 2 * map.len());
        }
    }
}

#[test]
fn entry_ref_makes_a_key_only_to_insert_it() {
    let (mut map, key): (Map<Plain>, _) = (Map::default(), Plain::of(1));
    let before = probes::count(Call::Clone);
    let entry = map.entry_ref(&key).and_modify(|_| panic!("it is absent"));
    assert!(matches!(entry, EntryRef::Vacant(entry) if *entry.key() == key));
    assert_eq!(*map.entry_ref(&key).or_insert_with_key(Plain::number), 1);
    assert_eq!(*map.entry_ref(&key).and_modify(|n| *n += 1).or_default(), 2);
    assert_eq!(map.entry_ref(&key).insert(7).remove(), 7);
    assert_eq!((probes::count(Call::Clone) - before, map.len()), (1, 0));
}
