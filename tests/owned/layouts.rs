//! Entries of no size, and entries aligned beyond a cache line.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::Map;
use crate::support::configs::varied;
use crate::support::hashers::Hashing;

#[test]
fn entries_of_no_size_are_counted_and_dropped() {
    static DROPS: AtomicUsize = AtomicUsize::new(0);
    struct Unit;
    impl Drop for Unit {
        fn drop(&mut self) {
            DROPS.fetch_add(1, Relaxed);
        }
    }
    for config in varied() {
        let mut map = Map::with_config_and_hasher(config, Hashing::Good);
        assert!(map.insert((), Unit).is_none() && map.insert((), Unit).is_some());
        map.reserve(1_000);
        map.shrink_to_fit();
        assert_eq!(
            (map.len(), map.iter_mut().count(), map.contains_key(&())),
            (1, 1, true)
        );
        assert!(map.get_disjoint_mut([&()])[0].is_some());
        assert_eq!(map.drain().count(), 1);
        assert!(map.remove(&()).is_none());
        map.entry(()).or_insert(Unit);
        drop(map);
        assert_eq!(DROPS.swap(0, Relaxed), 3);
    }
}

#[test]
fn over_aligned_entries_stay_aligned() {
    #[derive(Clone)]
    #[repr(align(256))]
    struct Aligned(u64);
    let check = |map: &Map<u64, Aligned>, len| {
        assert_eq!(map.len() as u64, len);
        for key in 0..len {
            let value = std::hint::black_box(std::ptr::from_ref(&map[&key]));
            assert_eq!((value.addr() % 256, map[&key].0), (0, key));
        }
    };
    for config in varied() {
        for hashing in [Hashing::Good, Hashing::FewValues] {
            let mut map = Map::with_config_and_hasher(config, hashing);
            for key in 0..300 {
                map.insert(key, Aligned(key));
                check(&map, key + 1);
            }
            map.retain(|&key, _| key < 3);
            map.shrink_to_fit();
            check(&map.clone(), 3);
        }
    }
}
