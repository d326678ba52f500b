//! A waker is user code. It may poll its task at once, call the map, or panic.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, Mutex};
use std::task::{Wake, Waker};

use twochoice::AsyncEntry;

use super::{getting, one_key, overtaken};
use crate::support::keys::Numbered;
use crate::support::panics::{PLANNED, assert_panics, blow_up};
use crate::support::probes::{self, Tracked};
use crate::support::threads::watchdog;
use crate::tasks::{OVERTAKINGS, Task, now, overtake, run_all};
use crate::{Map, contents, fill, lookup};

struct Calling(Box<dyn Fn() + Send + Sync>);

impl Wake for Calling {
    fn wake(self: Arc<Self>) {
        (self.0)();
    }
}

fn calling(wake: impl Fn() + Send + Sync + 'static) -> Waker {
    Waker::from(Arc::new(Calling(Box::new(wake))))
}

/// Takes every kind of lock that the map has, so it hangs or panics if its thread has one.
fn use_every_lock(map: &Map) {
    drop(map.try_entry(0));
    fill(map, 100..200);
    (100..200).for_each(|key| assert!(map.remove(&key).is_some()));
    map.shrink_to_fit();
    let guards = Vec::from_iter((100..105).map(|key| now(map.entry_async(key))));
    let mut waiter = [Task::new(map.entry_async(104))];
    waiter[0].stall();
    drop(guards);
    let take = || map.try_entry(104).unwrap();
    drop(overtake(take(), take, &mut waiter, OVERTAKINGS));
}

type Ending = Box<dyn FnOnce(&Map, &mut dyn FnMut())>;

/// Each way to end a hold on key 0. Each calls its second argument while the hold lasts.
fn endings() -> Vec<Ending> {
    fn ending(end: impl FnOnce(&Map, &mut dyn FnMut()) + 'static) -> Ending {
        Box::new(end)
    }
    vec![
        ending(|map, held| drop((map.get(&0), held()))),
        ending(|map, held| drop((map.get_mut(&0), held()))),
        ending(|map, held| drop((now(map.get_async(&0)), held()))),
        ending(|map, held| drop((now(map.get_mut_async(&0)), held()))),
        ending(|map, held| drop((now(map.get_mut_async(&0)).unwrap(), held()).0.downgrade())),
        ending(|map, held| match (now(map.entry_async(0)), held()).0 {
            AsyncEntry::Occupied(entry) => _ = entry.remove(),
            AsyncEntry::Vacant(_) => panic!("the key is present"),
        }),
        ending(|map, held| drop((map.remove(&0), now(map.entry_async(0)), held()))),
        ending(|map, held| map.retain(|_, _| (held(), false).1)),
    ]
}

#[test]
fn a_waker_may_call_the_map_however_the_hold_ends() {
    let _watchdog = watchdog();
    for end in endings() {
        let (map, wakes) = (Arc::new(one_key()), Arc::new(AtomicUsize::new(0)));
        let (used, counted) = (Arc::clone(&map), Arc::clone(&wakes));
        let waker = calling(move || {
            use_every_lock(&used);
            counted.fetch_add(1, Relaxed);
        });
        let mut task = Task::new(map.insert_async(0, 5));
        end(&map, &mut || assert!(task.poll_with(&waker).is_pending()));
        assert_eq!(wakes.load(Relaxed), 1);
        assert!(task.poll().is_ready());
        assert_eq!(Vec::from_iter(contents(&map)), [(0, 5)]);
    }
}

#[test]
fn a_waker_may_call_the_map_from_a_queue_or_a_bar() {
    let _watchdog = watchdog();
    for cancel in [false, true] {
        let map = Arc::new(one_key());
        let used = Arc::clone(&map);
        let waker = calling(move || use_every_lock(&used));
        let (guard, mut tasks) = overtaken(&map, 2, OVERTAKINGS);
        drop(guard);
        let (mut queued, mut barred) = (tasks.remove(1), getting(&map, 0));
        assert!(queued.poll_with(&waker).is_pending());
        assert!(barred.poll_with(&waker).is_pending());
        match cancel {
            true => drop(tasks),
            false => assert_eq!(run_all(tasks).0, [0]),
        }
        // Waking a waker uses it up.
        drop(waker);
        assert_eq!(Arc::strong_count(&map), 1);
        assert_eq!(barred.poll(), Some(u64::from(!cancel)).into());
    }
}

#[test]
fn dropping_a_waker_may_call_the_map() {
    struct Parting(Arc<Map>);

    impl Drop for Parting {
        fn drop(&mut self) {
            use_every_lock(&self.0);
        }
    }

    let _watchdog = watchdog();
    let map = Arc::new(one_key());
    let (guard, mut tasks) = overtaken(&map, 2, 1);
    // The first poll's waker is replaced, and the second's goes with its future.
    for _ in 0..2 {
        for task in &mut tasks {
            let parting = Parting(Arc::clone(&map));
            let waker = calling(move || assert!(!parting.0.is_empty()));
            assert!(task.poll_with(&waker).is_pending());
        }
    }
    assert_eq!(Arc::strong_count(&map), 3);
    tasks.into_iter().rev().for_each(drop);
    assert_eq!(Arc::strong_count(&map), 1);
    drop(guard);
}

/// A waker can own a task, and with it a guard.
#[test]
fn dropping_a_waker_may_end_the_guard_that_its_task_waits_for() {
    static MAP: LazyLock<Map> = LazyLock::new(one_key);
    let _watchdog = watchdog();
    let guard = now(MAP.get_mut_async(&0));
    let mut task = getting(&MAP, 0);
    assert!(
        task.poll_with(&calling(move || assert!(guard.is_some())))
            .is_pending()
    );
    assert!(task.poll().is_pending());
    assert_eq!(task.ready(), Some(0));
}

/// A task that its waker polls.
struct Inline(Mutex<Option<Task<'static, ()>>>);

impl Wake for Inline {
    fn wake(self: Arc<Self>) {
        let mut task = self.0.try_lock().expect("it is not woken by its own poll");
        let waker = Waker::from(Arc::clone(&self));
        task.take_if(|task| task.poll_with(&waker).is_ready());
    }
}

#[test]
fn a_waker_may_poll_its_task() {
    let _watchdog = watchdog();
    for times in [0, 1, OVERTAKINGS] {
        let map = Arc::new(one_key());
        let add =
            |map: Arc<Map>| Task::new(async move { *map.get_mut_async(&0).await.unwrap() += 1 });
        let mut tasks = Vec::from_iter((0..20).map(|_| add(Arc::clone(&map))));
        let take = || map.try_get_mut(&0).unwrap();
        let guard = overtake(take(), take, &mut tasks, times);
        for task in tasks {
            Arc::new(Inline(Mutex::new(Some(task)))).wake();
        }
        drop(guard);
        assert_eq!(lookup(&map, 0), Some(20));
        assert_eq!(Arc::strong_count(&map), 1);
    }
}

#[test]
fn a_waker_that_panics_costs_no_other_task_its_wake_up() {
    let _watchdog = watchdog();
    for end in endings() {
        let map = one_key();
        let mut tasks = [5; 3].map(|value| Task::new(map.insert_async(0, value)));
        let mut wait = || {
            tasks.iter_mut().for_each(Task::stall);
            assert!(tasks[1].poll_with(&calling(|| blow_up())).is_pending());
        };
        assert_panics(PLANNED, || end(&map, &mut wait));
        let [first, mut panicked, last] = tasks;
        first.ready();
        assert_eq!((last.ready(), panicked.poll()), (Some(5), Some(5).into()));
        assert_eq!(Vec::from_iter(contents(&map)), [(0, 5)]);
    }
}

#[test]
fn a_waker_that_panics_as_a_queue_moves_up_leaves_no_hold() {
    let map = one_key();
    let (guard, mut tasks) = overtaken(&map, 3, OVERTAKINGS);
    assert!(tasks[1].poll_with(&calling(|| blow_up())).is_pending());
    drop(guard);
    let mut head = tasks.remove(0);
    assert_panics(PLANNED, || head.poll());
    assert!(map.try_get_mut(&0).is_present());
    assert!(tasks[0].poll().is_pending());
    assert_eq!(run_all(tasks).0, [0, 1]);
}

#[test]
fn a_waker_that_panics_leaks_no_key_and_no_value() {
    type End = fn(AsyncEntry<'_, Tracked, Tracked>);
    let ends: [End; 4] = [
        |entry| drop(entry),
        |entry| drop(entry.into_key()),
        |entry| drop(entry.or_insert(Tracked::of(0)).downgrade()),
        |entry| drop(entry.insert_entry(Tracked::of(0)).remove_entry()),
    ];
    for (way, end) in ends.into_iter().enumerate() {
        for present in [false, true] {
            let map = Map::<Tracked, Tracked>::default();
            fill(&map, 0..present.into());
            let entry = now(map.entry_async(Tracked::of(0)));
            let mut task = Task::new(map.entry_async(Tracked::of(0)));
            assert!(task.poll_with(&calling(|| blow_up())).is_pending());
            assert_panics(PLANNED, || end(entry));
            assert!(task.poll().is_ready());
            drop(task);
            drop(map);
            assert_eq!(probes::alive(), 0, "way {way}, present: {present}");
        }
    }
}
