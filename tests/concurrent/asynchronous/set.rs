//! The set's async calls.

use twochoice::ConcurrentSet;

use crate::support::hashers::Hashing;
use crate::support::threads::{assert_waits_for, on_another_thread, watchdog};
use crate::tasks::{Task, now};

type Set = ConcurrentSet<String, Hashing>;

#[test]
fn calls_take_borrowed_keys() {
    let set = Set::default();
    assert!(now(set.get_async("a")).is_none());
    assert!(now(set.insert_async("a".into())));
    assert!(!now(set.insert_async("a".into())));
    assert_eq!(now(set.get_async("a")).unwrap().key(), "a");
    assert_eq!(now(set.remove_async("a")).unwrap(), "a");
    assert_eq!(now(set.remove_async("a")), None);
    assert!(set.is_empty());
}

#[test]
fn a_guard_holds_up_only_the_removal_of_its_key() {
    let _watchdog = watchdog();
    let set = Set::from_iter(["a".into(), "b".into()]);
    let guard = now(set.get_async("a"));
    Task::new(set.remove_async("a")).stalled().cancel();
    let removal = Task::new(set.remove_async("a")).stalled();
    assert!(!now(set.insert_async("a".into())));
    assert!(now(set.get_async("a")).is_some());
    assert!(assert_waits_for(now(set.get_async("b")), || set.remove("b")).is_some());
    assert!(!removal.is_woken());
    on_another_thread(|| drop(guard));
    assert_eq!(removal.ready().unwrap(), "a");
    assert!(set.is_empty());
}
