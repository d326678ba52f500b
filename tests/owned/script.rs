//! Runs a sequence of calls on a `HashMap` or `HashSet` and on std's, and compares every result.
//!
//! The property tests and the fuzz target both drive this interpreter.

use std::collections as std_types;
use std::hash::BuildHasher;

use twochoice::Config;

use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;

/// How many consecutive keys the bulk operations touch.
const RUN: u64 = 40;

/// One step of a script. It comes with a number, which picks a key, an amount or a variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Insert,
    Extend,
    Remove,
    RemoveRun,
    Get,
    /// Changes a value in place, or replaces an element of a set.
    Modify,
    OrInsert,
    /// Changes or removes a present key, and inserts or gives up on an absent one.
    Entry,
    /// Swaps two values of a map, or combines a set with another.
    Pair,
    Iterate,
    IntoIterate,
    Retain,
    ExtractIf,
    Clone,
    Reserve,
    Shrink,
    Drain,
    Clear,
}

impl Op {
    /// Every operation, with how often a random script should use it.
    pub const WEIGHTED: [(Self, usize); 18] = [
        (Self::Insert, 30),
        (Self::Extend, 20),
        (Self::Remove, 16),
        (Self::RemoveRun, 5),
        (Self::Get, 10),
        (Self::Modify, 6),
        (Self::OrInsert, 12),
        (Self::Entry, 12),
        (Self::Pair, 4),
        (Self::Iterate, 2),
        (Self::IntoIterate, 1),
        (Self::Retain, 2),
        (Self::ExtractIf, 2),
        (Self::Clone, 2),
        (Self::Reserve, 2),
        (Self::Shrink, 4),
        (Self::Drain, 1),
        (Self::Clear, 1),
    ];
}

/// Evaluates one expression on our collection and on std's, and checks that the results are equal.
/// Within it, `lib` is the module that the collection comes from.
macro_rules! both {
    ($pair:ident, |$it:ident| $call:expr) => {
        assert_eq!(
            both!(@on $pair.0, twochoice, $it, $call),
            both!(@on $pair.1, std_types, $it, $call),
            "{}",
            stringify!($call)
        )
    };
    (@on $collection:expr, $lib:ident, $it:ident, $call:expr) => {{
        #[allow(unused_imports, reason = "few calls name a type")]
        use $lib as lib;
        let $it = &mut $collection;
        $call
    }};
}

/// A number that tells entries apart.
fn digest<K: Numbered>(key: &K, value: u64) -> u64 {
    Hashing::Good.hash_one((key.number(), value))
}

/// The items in order. The first `steps` come from `next` and the rest from `fold`, which is a
/// separate path, and the size hint must be true throughout.
fn sorted(mut items: impl Iterator<Item = u64>, steps: u64) -> Vec<u64> {
    let (mut all, mut hints) = (Vec::new(), vec![items.size_hint()]);
    for item in (0..steps).map_while(|_| items.next().map(|item| (item, items.size_hint()))) {
        all.push(item.0);
        hints.push(item.1);
    }
    items.for_each(|item| all.push(item));
    for (taken, (least, most)) in hints.into_iter().enumerate() {
        assert!((least..=most.unwrap_or(usize::MAX)).contains(&(all.len() - taken)));
    }
    all.sort_unstable();
    all
}

/// The steps that read the same for a map and a set.
macro_rules! resize {
    ($pair:ident, $op:ident, $n:ident) => {{
        let (amount, len, before) = ($n as usize, $pair.0.len(), $pair.0.capacity());
        let least = match ($op, $n % 2) {
            (Op::Reserve, 0) => {
                $pair.0.reserve(amount);
                len + amount
            }
            (Op::Reserve, _) => {
                assert_eq!($pair.0.try_reserve(amount), Ok(()));
                len + amount
            }
            (_, 0) => {
                $pair.0.shrink_to(amount);
                amount.min(before)
            }
            _ => {
                $pair.0.shrink_to_fit();
                len
            }
        };
        let after = $pair.0.capacity();
        assert!(
            after >= least,
            "{:?} {amount}: capacity {before} to {after}, len {len}",
            $op
        );
    }};
}

/// Runs `script` on a map, and returns the map.
pub fn run_on_map<K: Numbered>(
    config: Config,
    hashing: Hashing,
    script: &[(Op, u32)],
) -> twochoice::HashMap<K, u64, Hashing> {
    let mut maps = (
        twochoice::HashMap::<K, u64, _>::with_config_and_hasher(config, hashing),
        std_types::HashMap::<K, u64, _>::with_hasher(Hashing::Good),
    );
    for (value, &(op, n)) in (0u64..).zip(script) {
        let n = u64::from(n);
        let (key, run, variant) = (K::of(n), (n..n + RUN).map(K::of), value % 4);
        let picked = |key: &K| key.number() % 5 == n % 5;
        match op {
            Op::Insert => both!(maps, |m| m.insert(key.clone(), value)),
            Op::Extend => both!(maps, |m| m.extend(run.clone().zip(value..))),
            Op::Remove => both!(maps, |m| m.remove(&key)),
            Op::RemoveRun => run.for_each(|key| both!(maps, |m| m.remove_entry(&key))),
            Op::Get => {
                both!(maps, |m| (m.get(&key), m.get_key_value(&key)));
                both!(maps, |m| m.contains_key(&key).then(|| m[&key]));
                let (keys, mut found) = (Vec::from_iter(run), Vec::new());
                maps.0
                    .get_batch(&keys, |index, value| found.push((index, value.copied())));
                let expected = keys.iter().map(|key| maps.1.get(key).copied());
                assert_eq!(found, Vec::from_iter(expected.enumerate()));
            }
            Op::Modify => both!(maps, |m| m.get_mut(&key).map(|old| *old ^= value)),
            Op::OrInsert => both!(maps, |m| {
                let entry = m.entry(key.clone());
                assert_eq!(entry.key(), &key);
                match variant {
                    0 => *entry.and_modify(|old| *old ^= 1).or_insert(value),
                    1 if n % 2 == 0 => *entry.or_insert_with(|| value),
                    1 => *entry.or_insert_with_key(K::number),
                    2 => *entry.or_default(),
                    _ => *entry.insert_entry(value).get(),
                }
            }),
            Op::Entry => both!(maps, |m| match m.entry(key.clone()) {
                lib::hash_map::Entry::Occupied(mut entry) => match variant {
                    0 => (Some(entry.key().clone()), entry.remove()),
                    1 => Some(entry.remove_entry()).map_or((None, 0), |(k, v)| (Some(k), v)),
                    2 => (None, entry.insert(value) ^ *entry.get_mut()),
                    _ => (None, std::mem::replace(entry.into_mut(), value)),
                },
                lib::hash_map::Entry::Vacant(entry) => match variant {
                    0 => (Some(entry.key().clone()), *entry.insert(value)),
                    1 => (None, entry.insert_entry(value).remove()),
                    _ => (Some(entry.into_key()), 0),
                },
            }),
            Op::Pair => both!(maps, |m| match m.get_disjoint_mut([&key, &K::of(n + 1)]) {
                [Some(first), Some(second)] => {
                    std::mem::swap(first, second);
                    [Some(*first), Some(*second)]
                }
                found => found.map(|value| value.copied()),
            }),
            Op::Iterate => {
                both!(maps, |m| m.iter_mut().for_each(|(k, v)| *v ^= k.number()));
                both!(maps, |m| sorted(
                    m.values_mut().map(|v| std::mem::replace(v, *v ^ n)),
                    n
                ));
                both!(maps, |m| sorted(m.iter().map(|(k, &v)| digest(k, v)), n));
                both!(maps, |m| sorted(m.keys().map(K::number), n));
                both!(maps, |m| sorted(m.values().copied(), n));
                both!(maps, |m| m.iter().skip(n as usize).len());
            }
            Op::IntoIterate => both!(maps, |m| match variant {
                0 => sorted(m.clone().into_iter().map(|(k, v)| digest(&k, v)), n),
                1 => sorted(m.clone().into_keys().map(|k| k.number()), n),
                2 => sorted(m.clone().into_values(), n),
                _ => vec![m.clone().into_iter().take(n as usize).count() as u64],
            }),
            Op::Retain => both!(maps, |m| m.retain(|k, v| {
                *v ^= 1;
                !picked(k)
            })),
            // Which entries go before an early stop depends on the order.
            Op::ExtractIf if variant == 0 => {
                for (key, value) in maps.0.extract_if(|k, _| picked(k)).take(3) {
                    assert!(picked(&key));
                    assert_eq!(maps.1.remove(&key), Some(value));
                }
            }
            Op::ExtractIf => both!(maps, |m| sorted(
                m.extract_if(|k, _| picked(k)).map(|(k, v)| digest(&k, v)),
                n
            )),
            Op::Clone => both!(maps, |m| {
                // The source's hasher must replace this one.
                let mut copy = lib::HashMap::from_iter(run.clone().zip(0..));
                let equal_before = copy == *m;
                copy.clone_from(m);
                let equal = (equal_before, copy == *m, *m == copy);
                *m = copy;
                equal
            }),
            Op::Reserve | Op::Shrink => resize!(maps, op, n),
            Op::Drain if variant == 0 => both!(maps, |m| m.drain().take(n as usize).count()),
            Op::Drain => both!(maps, |m| sorted(m.drain().map(|(k, v)| digest(&k, v)), n)),
            Op::Clear => both!(maps, |m| m.clear()),
        }
        both!(maps, |m| (m.len(), m.is_empty(), m.capacity() >= m.len()));
    }
    both!(maps, |m| sorted(m.iter().map(|(k, &v)| digest(k, v)), 0));
    for (key, value) in &maps.1 {
        assert_eq!(maps.0.get(key), Some(value));
    }
    assert_eq!(maps.0.hasher(), &hashing);
    maps.0
}

/// Runs `script` on a set.
pub fn run_on_set<K: Numbered>(config: Config, hashing: Hashing, script: &[(Op, u32)]) {
    let mut sets = (
        twochoice::HashSet::<K, _>::with_config_and_hasher(config, hashing),
        std_types::HashSet::<K, _>::with_hasher(Hashing::Good),
    );
    for &(op, n) in script {
        let n = u64::from(n);
        let (key, run) = (K::of(n), (n..n + RUN).map(K::of));
        let picked = |key: &K| key.number() % 5 == n % 5;
        match op {
            Op::Insert | Op::OrInsert => both!(sets, |s| s.insert(key.clone())),
            Op::Extend => both!(sets, |s| s.extend(run.clone())),
            Op::Remove | Op::Entry => both!(sets, |s| s.remove(&key)),
            Op::RemoveRun => run.for_each(|key| both!(sets, |s| s.take(&key))),
            Op::Get => both!(sets, |s| (s.get(&key), s.contains(&key))),
            Op::Modify => both!(sets, |s| s.replace(key.clone())),
            Op::Pair => both!(sets, |s| {
                let other = lib::HashSet::from_iter(run.clone().take((n % RUN) as usize));
                [(&*s, &other), (&other, &*s), (&*s, &*s)].map(|(a, b)| {
                    let lazy = [
                        sorted(a.union(b).map(K::number), n),
                        sorted(a.intersection(b).map(K::number), n),
                        sorted(a.difference(b).map(K::number), n),
                        sorted(a.symmetric_difference(b).map(K::number), n),
                    ];
                    let built = [a | b, a & b, a - b, a ^ b];
                    assert_eq!(lazy, built.map(|set| sorted(set.iter().map(K::number), 0)));
                    (
                        lazy,
                        a.is_subset(b),
                        a.is_superset(b),
                        a.is_disjoint(b),
                        a == b,
                    )
                })
            }),
            Op::Iterate => both!(sets, |s| sorted(s.iter().map(K::number), n)),
            Op::IntoIterate => both!(sets, |s| sorted(
                s.clone().into_iter().map(|k| k.number()),
                n
            )),
            Op::Retain => both!(sets, |s| s.retain(|k| !picked(k))),
            Op::ExtractIf => both!(sets, |s| sorted(
                s.extract_if(picked).map(|k| k.number()),
                n
            )),
            Op::Clone => both!(sets, |s| {
                let mut copy = lib::HashSet::from_iter(run.clone());
                copy.clone_from(s);
                std::mem::replace(s, copy) == *s
            }),
            Op::Reserve | Op::Shrink => resize!(sets, op, n),
            Op::Drain => both!(sets, |s| sorted(s.drain().map(|k| k.number()), n)),
            Op::Clear => both!(sets, |s| s.clear()),
        }
        both!(sets, |s| (s.len(), s.is_empty(), s.capacity() >= s.len()));
    }
    both!(sets, |s| sorted(s.iter().map(K::number), 0));
    assert!(sets.1.iter().all(|key| sets.0.contains(key)));
    assert_eq!(sets.0.hasher(), &hashing);
}
