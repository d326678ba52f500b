//! A future may be dropped at any point. It has then changed nothing, and holds nobody up.

use super::{getting, increment, one_key, overtaken};
use crate::support::keys::Numbered;
use crate::support::probes::{self, Tracked};
use crate::support::threads::{assert_waits_for, watchdog};
use crate::tasks::{OVERTAKINGS, Task, now, overtake, run_all};
use crate::{Map, lookup};

#[derive(Clone, Copy, Debug)]
enum Call {
    Get,
    GetMut,
    Entry,
    Insert,
    Remove,
}

impl Call {
    fn start(self, map: &Map<Tracked, Tracked>) -> Task<'_, ()> {
        let (key, value) = (Tracked::of(0), Tracked::of(100));
        let raise = |value: &mut Tracked| *value = Tracked::of(value.number() + 1);
        Task::new(async move {
            match self {
                Self::Get => drop(map.get_async(&key).await),
                Self::GetMut => raise(&mut map.get_mut_async(&key).await.unwrap()),
                Self::Entry => raise(&mut map.entry_async(key).await.or_insert(Tracked::of(0))),
                Self::Insert => drop(map.insert_async(key, value).await),
                Self::Remove => drop(map.remove_async(&key).await),
            }
        })
    }

    /// What becomes of the value `first`, which is zero or missing, after so many calls.
    fn leaves(self, first: Option<u64>, calls: u64) -> Option<u64> {
        match (self, calls) {
            (Self::Get, _) | (_, 0) => first,
            (Self::GetMut | Self::Entry, _) => Some(calls),
            (Self::Insert, _) => Some(100),
            (Self::Remove, _) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Moment {
    Unpolled,
    Asleep,
    Woken,
}

/// Cancels each subset of three calls, which have been overtaken so many `times`.
fn cancel_some(call: Call, first: Option<u64>, times: usize, moment: Moment) {
    for subset in 0..8 {
        let map = Map::<Tracked, Tracked>::default();
        first.map(|value| map.insert(Tracked::of(0), Tracked::of(value)));
        let take = || map.try_entry(Tracked::of(0)).unwrap();
        let mut tasks = [(); 3].map(|()| call.start(&map));
        let mut guard = Some(take());
        if moment != Moment::Unpolled {
            guard = guard.map(|guard| overtake(guard, take, &mut tasks, times));
        }
        guard.take_if(|_| moment == Moment::Woken);
        let mut others = Vec::new();
        for (index, task) in tasks.into_iter().enumerate() {
            match subset >> index & 1 {
                1 => task.cancel(),
                _ => others.push(task),
            }
        }
        if guard.is_some() {
            others.iter_mut().for_each(Task::stall);
        }
        drop(guard);
        let expected = call.leaves(first, run_all(others).0.len() as u64);
        let case = format!("{call:?}, {first:?}, {times} times, {moment:?}, {subset:03b}");
        assert_eq!(lookup(&map, 0), expected, "{case}");
        assert_eq!(probes::alive(), 2 * map.len(), "{case}");

        // A hold, a bar or a place in a queue that was left behind would stop this.
        let mut probe = [Call::Entry.start(&map)];
        drop(overtake(take(), take, &mut probe, 1));
        assert_eq!(run_all(probe.into()).1, 1, "{case}");
        drop(map);
        assert_eq!(probes::alive(), 0, "{case}");
        probes::reset();
    }
}

fn cancel_at_every_point(call: Call, first: Option<u64>) {
    cancel_some(call, first, 0, Moment::Unpolled);
    for times in 0..=OVERTAKINGS {
        cancel_some(call, first, times, Moment::Asleep);
        cancel_some(call, first, times, Moment::Woken);
    }
}

#[test]
fn calls_on_a_held_key_are_cancelled_at_every_point() {
    use Call::{Entry, Get, GetMut, Insert, Remove};
    for call in [Get, GetMut, Entry, Insert, Remove] {
        cancel_at_every_point(call, Some(0));
    }
}

#[test]
fn calls_on_a_reserved_key_are_cancelled_at_every_point() {
    cancel_at_every_point(Call::Entry, None);
    cancel_at_every_point(Call::Insert, None);
}

#[test]
fn cancelling_a_task_with_a_bar_wakes_those_behind_it() {
    let map = one_key();
    let (guard, mut overdue) = overtaken(&map, 1, OVERTAKINGS);
    drop(guard);
    let mut behind = Vec::new();
    // The bar clears out the bells of those that have gone, and must keep the others.
    for round in 0..100 {
        let task = getting(&map, 0).stalled();
        match round % 10 {
            0 => behind.push(task),
            _ => task.cancel(),
        }
    }
    assert!(!behind.iter().any(Task::is_woken));
    overdue.remove(0).cancel();
    assert_eq!(run_all(behind), (vec![Some(0); 10], 10));
}

#[test]
fn cancelling_a_task_with_a_bar_leaves_another_bar_standing() {
    let map = one_key();
    let take = || map.try_get_mut(&0).unwrap();
    let mut tasks = [getting(&map, 0), Task::new(map.insert_async(0, 1))];
    drop(overtake(take(), take, &mut tasks, OVERTAKINGS));
    let [reader, writer] = tasks;
    reader.cancel();
    let newcomer = getting(&map, 0).stalled();
    assert_eq!((writer.ready(), newcomer.ready()), (Some(0), Some(1)));
}

#[test]
fn cancelling_a_task_that_has_a_guard_ends_that_guard() {
    let _watchdog = watchdog();
    let map = one_key();
    let holder = || Task::new(increment(&map)).stalled();
    assert_eq!(assert_waits_for(holder(), || lookup(&map, 0)), Some(0));
    let (holder, reader) = (holder(), getting(&map, 0).stalled());
    holder.cancel();
    assert_eq!(reader.ready(), Some(0));
    assert_eq!(now(map.remove_async(&0)), Some((0, 0)));
}
