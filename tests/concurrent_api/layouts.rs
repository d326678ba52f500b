//! Keys and values of unusual size and alignment.

use std::cell::Cell;

use twochoice::{ConcurrentMap, ConcurrentSet, Config};

use crate::support::configs::cramped;
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::threads::watchdog;
use crate::{Map, assert_holds, fill, filled};

/// `N` bytes that repeat a number, aligned like `A`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Blob<const N: usize, A = u8>([u8; N], [A; 0]);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[repr(align(4096))]
struct Page;

impl<const N: usize, A> Numbered for Blob<N, A>
where
    A: Clone + std::fmt::Debug + Eq + std::hash::Hash + Send + Sync + 'static,
{
    fn of(number: u64) -> Self {
        let mut bytes = [number as u8; N];
        bytes[1] = (number >> 8) as u8;
        Self(bytes, [])
    }

    fn number(&self) -> u64 {
        assert!(std::hint::black_box(std::ptr::from_ref(self)).is_aligned());
        assert_eq!(self.0[0], self.0[N - 1]);
        u16::from_le_bytes([self.0[0], self.0[1]]).into()
    }
}

/// Takes entries through groups, the overflow store, growth past a guard and shrinking.
fn exercise<K: Numbered, V: Numbered>(len: u64) {
    for (config, hashing) in [
        (Config::default(), Hashing::Good),
        (cramped(), Hashing::FewValues),
    ] {
        let len = hashing.affordable(len);
        let map = filled::<K, V>(config, hashing, 1);
        let guard = map.get(&K::of(0)).unwrap();
        fill(&map, 1..len);
        assert_eq!(guard.value().number(), 0);
        drop(guard);
        assert_holds(&map, 0..len);
        map.retain(|key, _| key.number() < len / 2);
        map.shrink_to_fit();
        assert_holds(&map, 0..len / 2);
    }
}

#[test]
fn odd_sizes() {
    let _watchdog = watchdog();
    exercise::<Blob<3>, Blob<4>>(40_000);
}

#[test]
fn over_aligned_entries() {
    let _watchdog = watchdog();
    exercise::<Blob<3, Page>, u64>(300);
}

#[test]
fn huge_values() {
    let _watchdog = watchdog();
    exercise::<u64, Blob<40_000>>(200);
}

#[test]
fn zero_sized_entries() {
    let _watchdog = watchdog();
    let map = ConcurrentMap::with_capacity(100);
    assert_eq!(map.insert((), ()), None);
    assert_eq!(map.insert((), ()), Some(()));
    assert_eq!((map.len(), map.iter().count()), (1, 1));

    // Zero-sized entries may share an address, which must not make them share a guard.
    let other = map.clone();
    let guard = map.get(&());
    assert!(map.try_get_mut(&()).is_locked());
    assert!(other.try_get_mut(&()).is_present());
    map.shrink_to_fit();
    drop(guard);

    assert_eq!(map.remove(&()), Some(((), ())));
    assert!(map.is_empty());
    assert_eq!(other.into_iter().count(), 1);
}

#[test]
fn zero_sized_values_are_dropped_once() {
    thread_local!(static DROPS: Cell<u64> = const { Cell::new(0) });

    struct Token;

    impl Drop for Token {
        fn drop(&mut self) {
            DROPS.set(DROPS.get() + 1);
        }
    }

    let map = Map::with_config_and_hasher(cramped(), Hashing::Good);
    (0..1_000u64).for_each(|key| assert!(map.insert(key, Token).is_none()));
    assert_eq!(DROPS.get(), 0);
    map.retain(|&key, _| key < 400);
    assert_eq!(DROPS.get(), 600);
    drop(map);
    assert_eq!(DROPS.get(), 1_000);
}

#[test]
fn neighbouring_one_byte_entries_have_their_own_guards() {
    let _watchdog = watchdog();
    let set: ConcurrentSet<u8> = (0..=u8::MAX).collect();
    let even: Vec<_> = set.iter().filter(|key| key.is_multiple_of(2)).collect();
    (1..=u8::MAX)
        .step_by(2)
        .for_each(|key| assert_eq!(set.remove(&key), Some(key)));
    assert_eq!((even.len(), set.len()), (128, 128));
}
