//! Conversions, and the features `serde` and `rayon`.

mod support;

use std::collections::{BTreeMap, HashMap as StdMap, HashSet as StdSet};

use support::configs::{cramped, varied};
use support::hashers::Hashing;
use twochoice::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

const SIZES: [u64; 4] = [0, 1, 100, 20_000];

fn entries(len: u64) -> BTreeMap<u64, String> {
    (0..len).map(|key| (key, key.to_string())).collect()
}

mod convert {
    use super::*;

    #[test]
    fn maps_keep_entries_and_hasher_in_all_six_directions() {
        // Checks by lookup, which fails if an entry is not where its hash says.
        macro_rules! check {
            ($map:expr, $model:expr) => {{
                let map = $map;
                assert_eq!(
                    (map.len(), *map.hasher()),
                    ($model.len(), Hashing::Identity)
                );
                for (key, value) in &$model {
                    assert_eq!(map.get(key).unwrap().as_str(), value);
                }
                map
            }};
        }
        for model in SIZES.map(entries) {
            let mut map = StdMap::with_hasher(Hashing::Identity);
            map.extend(model.clone());
            let map = check!(HashMap::from(map), model);
            let map = check!(ConcurrentMap::from(map), model);
            let map = check!(StdMap::from(map), model);
            let map = check!(ConcurrentMap::from(map), model);
            let map = check!(HashMap::from(map), model);
            check!(StdMap::from(map), model);
        }
    }

    #[test]
    fn sets_keep_keys_and_hasher_in_all_six_directions() {
        macro_rules! check {
            ($set:expr, $len:expr) => {{
                let set = $set;
                assert_eq!(set.len() as u64, $len);
                assert!((0..$len).all(|key| set.contains(&key)));
                set
            }};
        }
        for len in SIZES {
            let mut set = StdSet::with_hasher(Hashing::Identity);
            set.extend(0..len);
            let set = check!(HashSet::from(set), len);
            let set = check!(ConcurrentSet::from(set), len);
            let set = check!(StdSet::from(set), len);
            let set = check!(ConcurrentSet::from(set), len);
            let set = check!(HashSet::from(set), len);
            assert_eq!(*check!(StdSet::from(set), len).hasher(), Hashing::Identity);
        }
    }

    #[test]
    fn the_config_is_kept() {
        // `cramped` has two slots a group, and so three possible loads.
        let map = ConcurrentMap::from(HashMap::<u64, u64>::with_config(cramped()));
        assert_eq!(map.stats().group_loads.len(), 3);
        assert_eq!(HashMap::from(map).stats().group_loads.len(), 3);
        let set = ConcurrentSet::from(HashSet::<u64>::with_config(cramped()));
        assert_eq!(set.stats().group_loads.len(), 3);
        assert_eq!(HashSet::from(set).stats().group_loads.len(), 3);
    }

    #[test]
    fn a_map_that_becomes_concurrent_gets_smaller_segments() {
        let map = HashMap::<_, _>::from_iter(entries(20_000));
        let before = map.stats().segments;
        assert!(ConcurrentMap::from(map).stats().segments > before);
    }

    #[test]
    fn a_table_that_is_taken_over_goes_on_growing() {
        for config in varied() {
            for kept in [0, 1, 5_000] {
                for shrink in [false, true] {
                    let shared = ConcurrentMap::with_config_and_hasher(config, Hashing::Good);
                    for key in 0..5_000u64 {
                        shared.insert(key, key);
                    }
                    shared.retain(|&key, _| key < kept);
                    if shrink {
                        shared.shrink_to_fit();
                    }
                    let mut map = HashMap::from(shared);
                    for key in kept..20_000 {
                        assert_eq!(map.insert(key, key), None);
                        assert!(map.capacity() >= map.len());
                    }
                    assert!((0..20_000).all(|key| map.get(&key) == Some(&key)));
                }
            }
        }
    }

    #[test]
    fn leaked_guards_lose_no_entry_and_add_none() {
        let shared = ConcurrentMap::new();
        std::mem::forget(shared.entry(0).or_insert("0".to_string()));
        std::mem::forget(shared.entry(u64::MAX));
        for (key, value) in entries(5_000).into_iter().skip(1) {
            shared.insert(key, value);
        }
        let map = HashMap::from(shared);
        assert_eq!(map[&0], "0");
        assert_eq!(BTreeMap::from_iter(map), entries(5_000));
    }
}

#[cfg(feature = "serde")]
mod with_serde {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

    use serde::de::value::{Error, MapDeserializer, SeqDeserializer};
    use serde::de::{Deserialize, DeserializeOwned};
    use serde::ser::{Serialize, Serializer};
    use serde_test::{Token, assert_de_tokens_error, assert_ser_tokens};

    use super::support::panics::attempt;
    use super::support::threads::{let_others_run, on_another_thread, watchdog};
    use super::*;

    fn through_json<T: DeserializeOwned>(value: &impl Serialize) -> T {
        serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
    }

    #[test]
    fn all_four_read_and_write_what_std_does() {
        for model in SIZES.map(entries) {
            let map: HashMap<u64, String> = through_json(&model);
            let map: ConcurrentMap<u64, String> = through_json(&map);
            assert_eq!(through_json::<BTreeMap<u64, String>>(&map), model);

            let model = std::collections::BTreeSet::from_iter(model.into_values());
            let set: HashSet<String> = through_json(&model);
            let set: ConcurrentSet<String> = through_json(&set);
            assert_eq!(
                through_json::<std::collections::BTreeSet<String>>(&set),
                model
            );
        }
    }

    #[test]
    fn the_length_is_announced() {
        let (start, key) = (Token::Map { len: Some(1) }, Token::U8(1));
        let tokens = [start, key, Token::Char('a'), Token::MapEnd];
        assert_ser_tokens(&HashMap::from([(1u8, 'a')]), &tokens);
        assert_ser_tokens(&ConcurrentMap::<_, _>::from_iter([(1u8, 'a')]), &tokens);
        let tokens = [Token::Seq { len: Some(1) }, key, Token::SeqEnd];
        assert_ser_tokens(&HashSet::from([1u8]), &tokens);
        assert_ser_tokens(&ConcurrentSet::<_>::from_iter([1u8]), &tokens);
    }

    #[test]
    fn a_repeated_key_keeps_its_last_value() {
        let json = r#"{"a": 1, "a": 2}"#;
        let map: HashMap<&str, u8> = serde_json::from_str(json).unwrap();
        assert_eq!(Vec::from_iter(map), [("a", 2)]);
        let map: ConcurrentMap<&str, u8> = serde_json::from_str(json).unwrap();
        assert_eq!(Vec::from_iter(map), [("a", 2)]);
    }

    #[test]
    fn wrong_input_is_an_error() {
        let (tokens, found) = ([Token::Unit], "invalid type: unit value");
        assert_de_tokens_error::<HashMap<u8, u8>>(&tokens, &format!("{found}, expected a map"));
        assert_de_tokens_error::<HashSet<u8>>(&tokens, &format!("{found}, expected a sequence"));
        assert!(serde_json::from_str::<ConcurrentMap<u8, u8>>(r#"{"1": 1, "2": 256}"#).is_err());
        assert!(serde_json::from_str::<ConcurrentSet<u8>>("[1, 256]").is_err());
    }

    /// One item, announced as any number.
    struct Boast<T>(Option<T>, usize);

    impl<T> Iterator for Boast<T> {
        type Item = T;

        fn next(&mut self) -> Option<T> {
            self.0.take()
        }

        fn size_hint(&self) -> (usize, Option<usize>) {
            (self.1, Some(self.1))
        }
    }

    #[test]
    fn a_false_length_reserves_little() {
        for len in [10_000_000, usize::MAX] {
            let map = || MapDeserializer::<_, Error>::new(Boast(Some((1u64, 2u64)), len));
            let seq = || SeqDeserializer::<_, Error>::new(Boast(Some(1u64), len));
            for stats in [
                HashMap::<u64, u64>::deserialize(map()).unwrap().stats(),
                ConcurrentMap::<u64, u64>::deserialize(map())
                    .unwrap()
                    .stats(),
                HashSet::<u64>::deserialize(seq()).unwrap().stats(),
                ConcurrentSet::<u64>::deserialize(seq()).unwrap().stats(),
            ] {
                assert_eq!(stats.len, 1);
                assert!((1 << 19..1 << 21).contains(&stats.bytes), "{stats}");
            }
        }
    }

    /// Has another thread insert into `GROWING` while it is being written.
    struct Intruder;

    static GROWING: std::sync::LazyLock<ConcurrentMap<u32, Option<Intruder>>> =
        std::sync::LazyLock::new(|| ConcurrentMap::from_iter([(0, Some(Intruder))]));

    impl Serialize for Intruder {
        fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
            on_another_thread(|| (1..5_000).for_each(|key| _ = GROWING.insert(key, None)));
            serializer.serialize_unit()
        }
    }

    #[test]
    fn inserts_after_the_length_go_ahead_and_are_not_written() {
        let _watchdog = watchdog();
        let start = Token::Map { len: Some(1) };
        let tokens = [
            start,
            Token::U32(0),
            Token::Some,
            Token::Unit,
            Token::MapEnd,
        ];
        assert_ser_tokens(&*GROWING, &tokens);
        assert_eq!(GROWING.len(), 5_000);
    }

    #[test]
    fn busy_writers_hide_no_entry() {
        let _watchdog = watchdog();
        let map = ConcurrentMap::<u64, u64>::from_iter((0..200).map(|key| (key, 0)));
        let done = AtomicBool::new(false);
        let copies: Vec<BTreeMap<u64, u64>> = std::thread::scope(|scope| {
            scope.spawn(|| {
                for key in (0..200).cycle().take_while(|_| !done.load(SeqCst)) {
                    *map.get_mut(&key).unwrap() += 1;
                    if map.remove(&(key + 200)).is_none() {
                        map.insert(key + 200, 0);
                    }
                }
            });
            let copies = attempt(|| (0..200).map(|_| through_json(&map)).collect());
            done.store(true, SeqCst);
            copies.unwrap()
        });
        assert!(copies.iter().all(|copy| copy.range(..200).count() == 200));
    }

    #[test]
    fn it_gives_way_to_a_writer_that_wants_more_keys() {
        let _watchdog = watchdog();
        let map = ConcurrentMap::<u64, u64>::from_iter((0..100).map(|key| (key, 0)));
        let order = Vec::from_iter(map.iter().map(|entry| *entry.key()));
        let (last, earlier) = order.split_last().unwrap();
        std::thread::scope(|scope| {
            let mut held = map.get_mut(last).unwrap();
            let copy = scope.spawn(|| through_json::<BTreeMap<u64, u64>>(&map));
            let_others_run();
            for &key in earlier {
                map.insert(key, 1);
            }
            *held = 1;
            drop(held);
            assert_eq!(copy.join().unwrap().values().sum::<u64>(), 100);
        });
    }

    #[test]
    fn only_an_own_write_guard_panics() {
        let _watchdog = watchdog();
        let map = ConcurrentMap::<_, _>::from_iter([(1, 2)]);
        let writing = map.get_mut(&1);
        assert!(attempt(|| serde_json::to_string(&map)).is_err());
        drop(writing);
        let _reading = map.get(&1);
        assert_eq!(serde_json::to_string(&map).unwrap(), r#"{"1":2}"#);
    }
}

#[cfg(feature = "rayon")]
mod with_rayon {
    use rayon::prelude::*;

    use super::support::panics::{attempt, blow_up};
    use super::support::threads::watchdog;
    use super::*;

    #[test]
    fn all_four_collect_extend_and_give_back() {
        macro_rules! check {
            ($collection:ty, $items:expr) => {{
                let (first, second) = $items.split_at($items.len() / 2);
                let mut collection: $collection = first.par_iter().cloned().collect();
                collection.par_extend(second.to_vec());
                let mut items: Vec<_> = collection.into_par_iter().collect();
                items.sort();
                assert_eq!(items, $items);
            }};
        }
        for len in SIZES {
            let (pairs, keys) = (Vec::from_iter(entries(len)), Vec::from_iter(0..len));
            check!(HashMap<_, _>, pairs);
            check!(ConcurrentMap<_, _>, pairs);
            check!(HashSet<_>, keys);
            check!(ConcurrentSet<_>, keys);
        }
    }

    #[test]
    fn a_repeated_key_keeps_its_last_value() {
        let map: HashMap<_, _> = (0..10_000).into_par_iter().map(|n| (n % 2, n)).collect();
        assert_eq!(map, HashMap::from([(0, 9_998), (1, 9_999)]));
    }

    #[test]
    fn borrowed_collections_iterate_and_extend() {
        let mut map = HashMap::<u64, u64>::from_iter((0..1_000).map(|key| (key, 1)));
        map.par_iter_mut().for_each(|(key, value)| *value += key);
        let mut copy = HashMap::<u64, u64>::new();
        copy.par_extend(&map);
        assert_eq!(copy, (0..1_000).map(|key| (key, key + 1)).collect());

        let shared = ConcurrentMap::new();
        (&shared).par_extend(copy);
        let view = shared.into_read_only();
        assert_eq!(view.par_iter().map(|(k, v)| v - k).sum::<u64>(), 1_000);
        assert_eq!(view.into_par_iter().collect::<HashMap<_, _>>(), map);

        let (set, mut copy) = (HashSet::<u64>::from_iter(0..1_000), HashSet::<u64>::new());
        copy.par_extend(&set);
        assert_eq!(copy, set);
    }

    #[test]
    fn for_each_visits_every_entry_once() {
        let _watchdog = watchdog();
        for len in SIZES {
            let map = ConcurrentMap::<u64, u64>::from_iter((0..len).map(|key| (key, 1)));
            map.par_for_each_mut(|key, value| *value += key);
            let (values, keys) = (ConcurrentSet::new(), ConcurrentSet::new());
            map.par_for_each(|_, &value| assert!(values.insert(value)));
            values.par_for_each(|value| assert!(keys.insert(value - 1)));
            assert_eq!(
                std::collections::BTreeSet::from_iter(keys),
                (0..len).collect()
            );
        }
    }

    #[test]
    fn for_each_runs_on_all_workers_at_once() {
        let _watchdog = watchdog();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build();
        let map = ConcurrentMap::<_, _>::from_iter([(1, 0), (2, 0), (3, 0)]);
        let all_three = std::sync::Barrier::new(3);
        pool.unwrap()
            .install(|| map.par_for_each_mut(|_, _| _ = all_three.wait()));
    }

    #[test]
    fn a_panic_in_for_each_leaves_no_entry_held() {
        let _watchdog = watchdog();
        let map = ConcurrentMap::<_, _>::from_iter(entries(100));
        assert!(attempt(|| map.par_for_each_mut(|_, _| blow_up())).is_err());
        assert!((0..100).all(|key| map.try_get_mut(&key).is_present()));
    }
}
