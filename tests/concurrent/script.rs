//! Runs a sequence of calls on a `ConcurrentMap` and on std's map, and compares every result.
//!
//! The property tests and the fuzz target both drive this interpreter.

use std::collections::HashMap;

use twochoice::concurrent_map::{Entry, Ref, RefMut, VacantEntry};
use twochoice::{ConcurrentMap, Config};

use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;

/// How many consecutive keys the bulk operations touch.
const RUN: u64 = 40;

/// One step of a script. It comes with a number, which is a key unless noted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Insert,
    InsertRun,
    Remove,
    RemoveRun,
    RemoveIfEven,
    Get,
    GetBatch,
    GetMut,
    Alter,
    OrInsert,
    /// Through the entry API, removes a present key or inserts an absent one.
    Toggle,
    /// Takes an entry and drops it unused.
    AbandonEntry,
    /// Swaps the values of this key and the next.
    Swap,
    /// Keeps a shared guard over the following steps.
    Hold,
    /// Keeps an exclusive guard, or the vacant entry, over the following steps.
    HoldMut,
    /// Writes through one of the kept guards, chosen by the number, and drops it.
    Release,
    Shrink,
    /// The number picks the keys to keep.
    Retain,
    IterMut,
    Clone,
    Clear,
    /// The number is how much to reserve.
    Reserve,
}

impl Op {
    /// Every operation, with how often a random script should use it.
    pub const WEIGHTED: [(Self, usize); 22] = [
        (Self::Insert, 30),
        (Self::InsertRun, 16),
        (Self::Remove, 16),
        (Self::RemoveRun, 6),
        (Self::RemoveIfEven, 6),
        (Self::Get, 12),
        (Self::GetBatch, 4),
        (Self::GetMut, 6),
        (Self::Alter, 6),
        (Self::OrInsert, 8),
        (Self::Toggle, 8),
        (Self::AbandonEntry, 4),
        (Self::Swap, 4),
        (Self::Hold, 12),
        (Self::HoldMut, 12),
        (Self::Release, 10),
        (Self::Shrink, 4),
        (Self::Retain, 1),
        (Self::IterMut, 1),
        (Self::Clone, 1),
        (Self::Clear, 1),
        (Self::Reserve, 1),
    ];
}

type Map<K> = ConcurrentMap<K, K, Hashing>;
type Model = HashMap<u64, u64>;

/// Runs `script` with keys and values of type `K`, and panics at the first difference.
pub fn run<K: Numbered>(config: Config, hashing: Hashing, script: &[(Op, u16)]) {
    let mut map = Map::<K>::with_config_and_hasher(config, hashing);
    let mut model = Model::new();
    let mut value = 0;
    // Reserving takes `&mut`, so no guard can be kept across it.
    for part in script.split_inclusive(|&(op, _)| op == Op::Reserve) {
        let mut state = State {
            map: &map,
            model: &mut model,
            held: Vec::new(),
        };
        for &(op, number) in part {
            value += 1;
            state.step(op, number.into(), value);
            assert_eq!(map.len(), state.model.len(), "after {op:?} {number}");
        }
        state.release_all(value);
        drop(state);
        if let Some(&(Op::Reserve, additional)) = part.last() {
            map.try_reserve(additional.into())
                .expect("a small reservation");
            assert!(map.capacity() >= model.len() + usize::from(additional));
        }
        assert_same(&map, &model);
    }
    assert_entries(
        map.into_iter()
            .map(|(key, value)| (key.number(), value.number())),
        &model,
    );
}

fn assert_entries(entries: impl Iterator<Item = (u64, u64)>, model: &Model) {
    let mut unseen = model.clone();
    for (key, value) in entries {
        assert_eq!(unseen.remove(&key), Some(value), "{key} was yielded");
    }
    assert!(unseen.is_empty(), "never yielded: {unseen:?}");
}

fn assert_same<K: Numbered>(map: &Map<K>, model: &Model) {
    assert_entries(
        map.iter()
            .map(|entry| (entry.key().number(), entry.value().number())),
        model,
    );
    for (&key, &value) in model {
        assert_eq!(
            map.view(&K::of(key), |_, found| found.number()),
            Some(value)
        );
    }
    let stats = map.stats();
    let in_groups: usize = stats
        .group_loads
        .iter()
        .enumerate()
        .map(|(load, groups)| load * groups)
        .sum();
    assert_eq!(stats.len, model.len());
    assert_eq!(in_groups + stats.overflow, model.len(), "{stats:?}");
}

enum Held<'a, K: Numbered> {
    Shared(Ref<'a, K, K>),
    Exclusive(RefMut<'a, K, K>),
    Vacant(VacantEntry<'a, K, K>),
}

struct State<'a, K: Numbered> {
    map: &'a Map<K>,
    model: &'a mut Model,
    held: Vec<(u64, Held<'a, K>)>,
}

impl<K: Numbered> State<'_, K> {
    fn step(&mut self, op: Op, number: u64, value: u64) {
        let map = self.map;
        match op {
            Op::InsertRun => {
                (number..number + RUN).for_each(|key| self.step(Op::Insert, key, value))
            }
            Op::RemoveRun => {
                (number..number + RUN).for_each(|key| self.step(Op::Remove, key, value))
            }
            Op::GetBatch => self.get_batch(number),
            Op::Swap => self.swap(number, number + 1),
            Op::Release if !self.held.is_empty() => {
                self.release(number as usize % self.held.len(), value)
            }
            Op::Release | Op::Reserve => {}
            Op::Shrink => map.shrink_to_fit(),
            Op::Retain => {
                self.release_all(value);
                let keep = |key: u64| !key.is_multiple_of(number % 7 + 2);
                map.retain(|key, _| keep(key.number()));
                self.model.retain(|&key, _| keep(key));
            }
            Op::IterMut => {
                self.release_all(value);
                map.iter_mut()
                    .for_each(|mut entry| *entry = K::of(entry.value().number() + 1));
                self.model.values_mut().for_each(|value| *value += 1);
            }
            Op::Clone => {
                self.release_all(value);
                assert_same(&map.clone(), self.model);
            }
            Op::Clear => {
                self.release_all(value);
                assert_same(map, self.model);
                map.clear();
                self.model.clear();
            }
            _ => match self.guard_on(number) {
                Some(guard) => self.probe_held(number, guard),
                None => self.single_key(op, number, value),
            },
        }
    }

    /// An operation on one key that no kept guard covers.
    fn single_key(&mut self, op: Op, number: u64, value: u64) {
        let (map, key) = (self.map, K::of(number));
        let before = self.model.get(&number).copied();
        // What the call saw of the old value, and what it should leave.
        let (seen, after) = match op {
            Op::Insert => (map.insert(key, K::of(value)), Some(value)),
            Op::Remove => (map.remove(&key).map(|(_, old)| old), None),
            Op::RemoveIfEven => {
                let mut seen = None;
                let removed = map.remove_if(&key, |_, old| {
                    seen.insert(old.clone()).number().is_multiple_of(2)
                });
                let after = before.filter(|old| !old.is_multiple_of(2));
                assert_eq!(removed.is_some(), before != after);
                (seen, after)
            }
            Op::Get => {
                assert_eq!(map.contains_key(&key), before.is_some());
                (map.get(&key).map(|entry| entry.value().clone()), before)
            }
            Op::GetMut => {
                let replace =
                    |mut entry: RefMut<'_, K, K>| std::mem::replace(&mut *entry, K::of(value));
                (map.get_mut(&key).map(replace), before.and(Some(value)))
            }
            Op::Alter => {
                let mut seen = None;
                map.alter(&key, |_, old| {
                    seen = Some(old);
                    K::of(value)
                });
                (seen, before.and(Some(value)))
            }
            Op::OrInsert => {
                let mut seen = None;
                let entry = map.entry(key).and_modify(|old| seen = Some(old.clone()));
                let after = before.unwrap_or(value);
                assert_eq!(entry.or_insert(K::of(value)).value().number(), after);
                (seen, Some(after))
            }
            Op::Toggle => match map.entry(key) {
                Entry::Occupied(entry) => (Some(entry.remove()), None),
                Entry::Vacant(entry) => {
                    entry.insert(K::of(value));
                    (None, Some(value))
                }
            },
            Op::AbandonEntry => match map.try_entry(key).expect("nothing holds the key") {
                Entry::Occupied(entry) => (Some(entry.get().clone()), before),
                Entry::Vacant(_) => (None, before),
            },
            Op::Hold => {
                let guard = map.get(&key);
                let seen = guard.as_deref().cloned();
                self.held
                    .extend(guard.map(|guard| (number, Held::Shared(guard))));
                (seen, before)
            }
            Op::HoldMut => {
                let (seen, guard) = match map.entry(key) {
                    Entry::Occupied(entry) => {
                        (Some(entry.get().clone()), Held::Exclusive(entry.into_ref()))
                    }
                    Entry::Vacant(entry) => (None, Held::Vacant(entry)),
                };
                self.held.push((number, guard));
                (seen, before)
            }
            _ => unreachable!("{op:?} is not a single-key operation"),
        };
        assert_eq!(seen.map(|old| old.number()), before, "{op:?} {number}");
        match after {
            Some(value) => self.model.insert(number, value),
            None => self.model.remove(&number),
        };
    }

    fn guard_on(&self, number: u64) -> Option<&Held<'_, K>> {
        self.held
            .iter()
            .find(|(key, _)| *key == number)
            .map(|(_, guard)| guard)
    }

    /// Makes the calls that never wait, on a key that `guard` covers.
    fn probe_held(&self, number: u64, guard: &Held<'_, K>) {
        let (map, key) = (self.map, K::of(number));
        assert_eq!(map.contains_key(&key), self.model.contains_key(&number));
        match guard {
            Held::Shared(guard) => {
                assert!(std::ptr::eq(
                    map.try_get(&key).unwrap().value(),
                    guard.value()
                ));
                assert!(map.try_get_mut(&key).is_locked());
            }
            Held::Exclusive(_) => assert!(map.try_get(&key).is_locked()),
            Held::Vacant(_) => assert!(map.get(&key).is_none()),
        }
        assert!(map.try_entry(key).is_none());
    }

    fn get_batch(&self, first: u64) {
        let readable = |key: &u64| !matches!(self.guard_on(*key), Some(Held::Exclusive(_)));
        let numbers: Vec<u64> = (first..first + RUN).filter(readable).collect();
        let keys: Vec<K> = numbers.iter().copied().map(K::of).collect();
        let mut found = Vec::new();
        self.map.get_batch(&keys, |index, value| {
            found.push((index, value.map(K::number)))
        });
        let expected = numbers
            .iter()
            .map(|key| self.model.get(key).copied())
            .enumerate();
        assert_eq!(found, expected.collect::<Vec<_>>());
    }

    fn swap(&mut self, left: u64, right: u64) {
        if self.guard_on(left).is_some() || self.guard_on(right).is_some() {
            return;
        }
        let swapped = self
            .map
            .update_many([&K::of(left), &K::of(right)], |[a, b]| std::mem::swap(a, b));
        match self.model.get_disjoint_mut([&left, &right]) {
            [Some(a), Some(b)] => {
                std::mem::swap(a, b);
                assert!(swapped.is_some());
            }
            _ => assert!(swapped.is_none()),
        }
    }

    fn release(&mut self, index: usize, value: u64) {
        let (number, guard) = self.held.swap_remove(index);
        match guard {
            Held::Shared(guard) => {
                assert_eq!(guard.pair(), (&K::of(number), &K::of(self.model[&number])));
            }
            Held::Exclusive(mut guard) => {
                assert_eq!(
                    self.model.insert(number, value),
                    Some(guard.value().number())
                );
                *guard = K::of(value);
            }
            Held::Vacant(entry) if value.is_multiple_of(3) => {
                assert_eq!(entry.into_key().number(), number)
            }
            Held::Vacant(entry) => {
                assert_eq!(self.model.insert(number, value), None);
                entry.insert(K::of(value));
            }
        }
    }

    fn release_all(&mut self, value: u64) {
        while !self.held.is_empty() {
            self.release(0, value);
        }
    }
}
