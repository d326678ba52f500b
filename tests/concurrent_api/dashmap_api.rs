//! One program that uses all of DashMap's API but its shard accessors, compiled and run against
//! both crates. Only the imports differ.

macro_rules! suite {
    ($module:ident, $krate:ident, $map:ident, $set:ident) => {
        mod $module {
            use std::hash::{BuildHasher, RandomState};

            use $krate::iter::{Iter, IterMut, OwningIter};
            use $krate::mapref::entry::{Entry, OccupiedEntry, VacantEntry};
            use $krate::mapref::multiple::{RefMulti, RefMutMulti};
            use $krate::mapref::one::{MappedRef, MappedRefMut, Ref, RefMut};
            use $krate::try_result::TryResult;
            use $krate::{ReadOnlyView, TryReserveError, $map as Map, $set as Set, setref};

            fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
                let mut items: Vec<T> = items.into_iter().collect();
                items.sort();
                items
            }

            fn tens() -> Map<u32, u32> {
                (1..=3).map(|key| (key, key * 10)).collect()
            }

            fn occupied(map: &Map<u32, u32>, key: u32) -> OccupiedEntry<'_, u32, u32> {
                match map.entry(key) {
                    Entry::Occupied(entry) => entry,
                    Entry::Vacant(_) => panic!("{key} is absent"),
                }
            }

            fn vacant(map: &Map<u32, u32>, key: u32) -> VacantEntry<'_, u32, u32> {
                match map.entry(key) {
                    Entry::Occupied(_) => panic!("{key} is present"),
                    Entry::Vacant(entry) => entry,
                }
            }

            #[test]
            fn construction_and_size() {
                let hasher = RandomState::new();
                let mut map = Map::with_capacity_and_hasher(100, hasher.clone());
                assert!(map.is_empty() && map.capacity() >= 100);
                assert_eq!(map.hasher().hash_one(7), hasher.hash_one(7));
                assert_eq!(map.hash_usize(&7), hasher.hash_one(7) as usize);
                map.extend([(1, 2), (1, 3), (2, 4)]);
                assert_eq!(map.len(), 2);
                let reserved: Result<(), TryReserveError> = map.try_reserve(1_000);
                assert_eq!(reserved, Ok(()));
                map.shrink_to_fit();
                assert!(map.capacity() < 1_000);
                let copy = map.clone();
                map.clear();
                assert!(map.is_empty());
                assert_eq!(sorted(copy), [(1, 3), (2, 4)]);

                assert!(Map::<u32, u32, _>::with_hasher(hasher).is_empty());
                for map in [Map::new(), Map::default(), Map::with_capacity(4)] {
                    map.insert(1u32, 2u32);
                    assert_eq!(format!("{map:?}"), "{1: 2}");
                }
            }

            #[test]
            fn single_key_calls() {
                let map = Map::new();
                assert_eq!(map.insert("a".to_owned(), 1), None);
                assert_eq!(map.insert("a".to_owned(), 2), Some(1));
                assert!(map.contains_key("a") && !map.contains_key("b"));
                map.alter("a", |key, value| value + key.len());
                map.alter("b", |_, _| panic!("b is absent"));
                assert_eq!(map.view("a", |key, value| format!("{key}{value}")).unwrap(), "a3");
                assert_eq!(map.view("b", |_, _| ()), None);
                assert_eq!(map.remove_if("a", |_, &value| value == 0), None);
                let bump = |_: &String, value: &mut usize| {
                    *value += 1;
                    *value == 5
                };
                assert_eq!(map.remove_if_mut("a", bump), None);
                assert_eq!(map.remove_if_mut("a", bump), Some(("a".to_owned(), 5)));
                assert_eq!(map.remove("a"), None);
            }

            #[test]
            fn insert_keeps_the_first_key_and_replace_entry_the_last() {
                let (first, second) = (std::sync::Arc::new(1), std::sync::Arc::new(1));
                let map = Map::new();
                map.insert(first.clone(), 1);
                map.insert(second.clone(), 2);
                let Entry::Occupied(entry) = map.entry(second.clone()) else { panic!("1 is present") };
                let (key, value) = entry.replace_entry(3);
                assert!(std::sync::Arc::ptr_eq(&key, &first) && value == 2);
                assert!(std::sync::Arc::ptr_eq(map.get(&first).unwrap().key(), &second));
            }

            #[test]
            fn guards() {
                let map = tens();
                let mut guard: RefMut<'_, u32, u32> = map.get_mut(&1).unwrap();
                *guard += 1;
                *guard.value_mut() += 1;
                *guard.pair_mut().1 += 1;
                assert_eq!((guard.key(), guard.value(), guard.pair()), (&1, &13, (&1, &13)));
                assert!(format!("{guard:?}").contains("RefMut"));
                let guard: Ref<'_, u32, u32> = guard.downgrade();
                assert_eq!((guard.key(), guard.value(), guard.pair()), (&1, &13, (&1, &13)));
                assert!(format!("{guard:?}").contains("Ref"));
                assert_eq!(*guard, *map.get(&1).unwrap());
            }

            #[test]
            fn mapped_guards() {
                type Value = (String, Vec<u8>);
                let map: Map<u8, Value> = Map::new();
                map.insert(1, ("a".to_owned(), vec![7]));

                let mut name: MappedRefMut<'_, u8, Value, String> = map.get_mut(&1).unwrap().map(|value| &mut value.0);
                name.push('b');
                name.value_mut().push('c');
                name.pair_mut().1.push('d');
                assert_eq!((name.key(), name.value().len(), name.pair().1.len()), (&1, 4, 4));
                drop(name);
                let whole = map.get_mut(&1).unwrap().try_map(|value| value.1.get_mut(1)).unwrap_err();
                let bytes = whole.try_map(|value| Some(&mut value.1)).unwrap();
                let bytes = bytes.try_map(|bytes| bytes.get_mut(1)).unwrap_err();
                *bytes.map(|bytes| &mut bytes[0]) += 1;

                let name: MappedRef<'_, u8, Value, String> = map.get(&1).unwrap().map(|value| &value.0);
                assert_eq!((name.key(), name.value().len(), name.pair().1.len()), (&1, 4, 4));
                assert_eq!(name.to_string(), AsRef::<str>::as_ref(&name));
                drop(name);
                let whole = map.get(&1).unwrap().try_map(|value| value.1.get(1)).unwrap_err();
                let bytes = whole.try_map(|value| Some(&value.1)).unwrap();
                let bytes = bytes.try_map(|bytes| bytes.get(1)).unwrap_err();
                assert_eq!(*bytes.map(|bytes| &bytes[0]), 8);
            }

            #[test]
            fn calls_that_do_not_wait() {
                let map = tens();
                assert!(map.try_get(&1).is_present() && map.try_get(&9).is_absent());
                assert!(matches!(map.try_get_mut(&9), TryResult::Absent));
                assert!(map.try_get(&9).try_unwrap().is_none());
                let guard = map.try_get_mut(&1).unwrap();
                assert!(map.try_get(&1).is_locked());
                assert!(matches!(map.try_get_mut(&1), TryResult::Locked));
                assert!(map.try_entry(1).is_none());
                drop(guard);
                assert!(matches!(map.try_get(&1), TryResult::Present(value) if *value == 10));
                assert_eq!(*map.try_entry(4).unwrap().or_insert(40), 40);
            }

            #[test]
            fn entries() {
                let map = tens();
                assert_eq!(*map.entry(1).key(), 1);
                assert_eq!(map.entry(1).into_key(), 1);
                assert_eq!(map.entry(9).into_key(), 9);
                assert_eq!(*map.entry(1).and_modify(|value| *value += 1).or_insert(0), 11);
                assert_eq!(*map.entry(4).and_modify(|value| *value += 1).or_default(), 0);
                assert_eq!(*map.entry(5).or_insert_with(|| 50), 50);
                assert_eq!(map.entry(6).or_try_insert_with(|| Err("no")).unwrap_err(), "no");
                assert_eq!(*map.entry(7).or_try_insert_with(|| Ok::<_, ()>(70)).unwrap(), 70);
                assert_eq!(*map.entry(2).insert(21), 21);
                assert_eq!(*map.entry(3).insert_entry(31).get(), 31);
                assert_eq!(*map.entry(8).insert_entry(80).get(), 80);
                assert_eq!(sorted(map), [(1, 11), (2, 21), (3, 31), (4, 0), (5, 50), (7, 70), (8, 80)]);
            }

            #[test]
            fn occupied_and_vacant_entries() {
                let map = tens();
                let mut entry = occupied(&map, 1);
                *entry.get_mut() += 1;
                assert_eq!((entry.key(), entry.get()), (&1, &11));
                assert_eq!(entry.insert(12), 11);
                assert_eq!(*entry.into_ref(), 12);
                assert_eq!(occupied(&map, 1).into_key(), 1);
                assert_eq!(occupied(&map, 2).remove(), 20);
                assert_eq!(occupied(&map, 3).remove_entry(), (3, 30));

                assert_eq!(*vacant(&map, 4).key(), 4);
                assert_eq!(vacant(&map, 4).into_key(), 4);
                assert_eq!(*vacant(&map, 5).insert(50), 50);
                assert_eq!(vacant(&map, 6).insert_entry(60).remove_entry(), (6, 60));
                assert_eq!(vacant(&map, 7).insert_entry(70).replace_entry(71), (7, 70));
                assert_eq!(vacant(&map, 8).insert_entry(80).into_key(), 8);
                assert_eq!(sorted(map), [(1, 12), (5, 50), (7, 71), (8, 80)]);
            }

            #[test]
            fn iteration() {
                let map = tens();
                let entries: IterMut<'_, u32, u32> = map.iter_mut();
                entries.for_each(|mut entry: RefMutMulti<'_, u32, u32>| {
                    assert_eq!(entry.pair(), (entry.key(), entry.value()));
                    *entry += 1;
                    *entry.value_mut() += 1;
                    *entry.pair_mut().1 += 1;
                });
                let entries: Iter<'_, u32, u32> = map.iter();
                let pair = |entry: RefMulti<'_, u32, u32>| (*entry.key(), *entry.value());
                assert_eq!(entries.clone().count(), 3);
                assert_eq!(sorted(entries.map(pair)), [(1, 13), (2, 23), (3, 33)]);
                assert!((&map).into_iter().all(|entry| *entry == *entry.pair().1));
                map.alter_all(|key, value| value - key);
                map.retain(|&key, value| {
                    *value *= 2;
                    key != 2
                });
                let entries: OwningIter<u32, u32> = map.into_iter();
                assert_eq!(sorted(entries), [(1, 24), (3, 60)]);
            }

            #[test]
            fn operators() {
                let map = &tens();
                assert_eq!(map << (1, 11), Some(10));
                *(map | &1) += 1;
                assert_eq!(*(map >> &1), 12);
                assert_eq!(map - &1, Some((1, 12)));
                assert_eq!((map & &1, map & &2), (false, true));
            }

            #[test]
            fn read_only_view() {
                let view: ReadOnlyView<u32, u32> = tens().into_read_only();
                assert!(view.len() == 3 && !view.is_empty() && view.capacity() >= 3);
                assert!(view.contains_key(&1) && !view.contains_key(&9));
                assert_eq!((view.get(&1), view.get_key_value(&2)), (Some(&10), Some((&2, &20))));
                assert_eq!(sorted(view.iter()), [(&1, &10), (&2, &20), (&3, &30)]);
                assert_eq!(sorted(view.keys()), [&1, &2, &3]);
                assert_eq!(sorted(view.values()), [&10, &20, &30]);
                assert!(format!("{view:?}").contains("2: 20"));
                assert_eq!(view.clone().into_inner().insert(1, 0), Some(10));
                assert_eq!(view.get(&1), Some(&10));
            }

            #[test]
            fn sets() {
                let hasher = RandomState::new();
                let mut set = Set::with_capacity_and_hasher(100, hasher.clone());
                assert!(set.is_empty() && set.capacity() >= 100);
                assert_eq!(set.hash_usize(&7), hasher.hash_one(7) as usize);
                assert_eq!((set.insert(1u32), set.insert(1)), (true, false));
                set.extend(2..=6);
                assert!(set.contains(&2) && !set.contains(&9));
                let guard: setref::one::Ref<'_, u32> = set.get(&2).unwrap();
                assert_eq!((*guard, guard.key()), (2, &2));
                drop(guard);
                assert_eq!((set.remove(&2), set.remove(&2)), (Some(2), None));
                assert_eq!((set.remove_if(&3, |_| false), set.remove_if(&3, |_| true)), (None, Some(3)));
                set.retain(|&key| key != 4);
                set.shrink_to_fit();
                let key = |guard: setref::multiple::RefMulti<'_, u32>| *guard + guard.key();
                assert_eq!(sorted(set.iter().map(key)), [2, 10, 12]);
                let copy = set.clone();
                set.clear();
                assert_eq!((set.len(), sorted(copy)), (0, vec![1, 5, 6]));

                assert!(Set::<u32, _>::with_hasher(hasher).is_empty());
                for set in [Set::new(), Set::default(), Set::with_capacity(4), Set::from_iter([1u32])] {
                    set.insert(1);
                    assert!(format!("{set:?}").starts_with("{1"));
                }
            }

            #[test]
            fn construction_with_a_shard_amount() {
                let hasher = RandomState::new;
                let (plain, sized) = (Map::with_shard_amount(8), Map::with_capacity_and_shard_amount(500, 2));
                let keyed = Map::with_hasher_and_shard_amount(hasher(), 8);
                let both = Map::with_capacity_and_hasher_and_shard_amount(500, hasher(), 2);
                assert!(sized.capacity() >= 500 && both.capacity() >= 500);
                for key in 0..1_000 {
                    let old = [plain.insert(key, 0), sized.insert(key, 0), keyed.insert(key, 0), both.insert(key, 0)];
                    assert_eq!(old, [None; 4]);
                }
                assert_eq!([plain.len(), sized.len(), keyed.len(), both.len()], [1_000; 4]);
            }

            #[test]
            fn owners_cross_threads() {
                fn share<T: Send + Sync>(value: T) -> T {
                    value
                }

                assert_eq!(share(tens()).len(), 3);
                assert_eq!(share(tens().into_read_only()).len(), 3);
                assert_eq!(share(tens().into_iter()).count(), 3);
                assert_eq!(share(Set::<u32>::new()).len(), 0);
            }
        }
    };
}

suite!(theirs, dashmap, DashMap, DashSet);
suite!(ours, twochoice, ConcurrentMap, ConcurrentSet);
