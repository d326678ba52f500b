//! Runs a few threads against one map in every order, and collects what comes of it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::hash::Hash;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use loom::thread;
use twochoice::Config;

use crate::arena::with_arena;
use crate::entries::{Map, Number, Watched, get};

/// loom's own stacks are too small to print a backtrace on.
const STACK: usize = 1 << 15;

/// The steps in one execution, beyond which loom takes a thread to be spinning for ever.
const MAX_STEPS: usize = 50_000;

/// How a thread keeps time with the others.
pub struct Cue {
    main: thread::Thread,
    /// The threads that have yet to finish, and do not wait for the others.
    running: Arc<AtomicUsize>,
}

impl Cue {
    /// Ends the thread's preparations, and returns when the race begins.
    pub fn start(&self) {
        self.main.unpark();
        thread::park();
    }

    /// Returns when the other threads have finished, so a guard that is kept over it must not be
    /// in their way.
    pub fn await_others(&self) {
        self.finish();
        thread::park();
    }

    fn finish(&self) {
        self.running.fetch_sub(1, Relaxed);
        self.main.unpark();
    }
}

type Side<K, V> = Arc<dyn Fn(&Map<K, V>, &Cue) -> String + Send + Sync>;

/// What one thread does in a race, with guards and futures that another thread has made.
pub type Job<'a> = Box<dyn FnOnce() -> String + Send + 'a>;

pub fn job<'a, R: Debug>(work: impl FnOnce() -> R + Send + 'a) -> Job<'a> {
    Box::new(move || format!("{:?}", work()))
}

pub struct Race<K = Watched, V = Watched> {
    config: Config,
    keys: Vec<u64>,
    preemptions: usize,
    sides: Vec<Side<K, V>>,
}

/// A race on a map of one group, in which each of the `keys` has itself as its value.
pub fn race(keys: impl IntoIterator<Item = u64>) -> Race {
    Race::new(keys)
}

impl<K: Number + Eq + Hash, V: Number> Race<K, V> {
    pub fn new(keys: impl IntoIterator<Item = u64>) -> Self {
        Self {
            config: Config::default(),
            keys: keys.into_iter().collect(),
            preemptions: 2,
            sides: Vec::new(),
        }
    }

    pub fn group_slots(mut self, slots: usize) -> Self {
        self.config = self.config.group_slots(slots);
        self
    }

    pub fn preemptions(mut self, bound: usize) -> Self {
        self.preemptions = bound;
        self
    }

    /// Adds a thread. Threads prepare one after another, and the first begins by filling the map.
    pub fn prepared<R: Debug>(
        mut self,
        side: impl Fn(&Map<K, V>, &Cue) -> R + Send + Sync + 'static,
    ) -> Self {
        let side = move |map: &Map<K, V>, cue: &Cue| format!("{:?}", side(map, cue));
        self.sides.push(Arc::new(side));
        self
    }

    /// Adds a thread that has a seat when the race begins, and has left no marks.
    pub fn thread<R: Debug>(self, side: impl Fn(&Map<K, V>) -> R + Send + Sync + 'static) -> Self {
        self.prepared(move |map, cue| {
            take_seat(map);
            cue.start();
            side(map)
        })
    }

    /// Adds a thread that has made no call when the race begins.
    pub fn newcomer<R: Debug>(
        self,
        side: impl Fn(&Map<K, V>) -> R + Send + Sync + 'static,
    ) -> Self {
        self.prepared(move |map, cue| {
            cue.start();
            side(map)
        })
    }

    /// Adds a thread for each job. The first of them prepares all the jobs, and the others have seats.
    pub fn dealt<const N: usize>(
        mut self,
        deal: impl Fn(&Map<K, V>) -> [Job<'_>; N] + Send + Sync + 'static,
    ) -> Self {
        let pile = Arc::new(Mutex::new(Vec::<Job<'static>>::new()));
        let deal = Arc::new(deal);
        for index in 0..N {
            let (pile, deal) = (Arc::clone(&pile), Arc::clone(&deal));
            self.sides.push(Arc::new(move |map, cue| {
                if index == 0 {
                    // SAFETY: each job is run in this execution, by a thread that keeps the map alive.
                    let jobs = deal(unsafe { &*std::ptr::from_ref(map) });
                    *pile.lock().unwrap() = jobs.into_iter().rev().collect();
                } else {
                    take_seat(map);
                }
                let job = pile.lock().unwrap().pop().unwrap();
                cue.start();
                job()
            }));
        }
        self
    }

    /// An outcome is what each thread returned, and then the map's values in the order of its keys.
    pub fn outcomes(self) -> BTreeSet<String> {
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound = builder.preemption_bound.or(Some(self.preemptions));
        builder.max_branches = MAX_STEPS;
        let outcomes = Arc::new(Mutex::new(BTreeSet::new()));
        let found = Arc::clone(&outcomes);
        builder.check(move || {
            with_arena(|| {
                let outcome = self.execute();
                found.lock().unwrap().insert(outcome);
            });
        });
        std::mem::take(&mut outcomes.lock().unwrap())
    }

    #[track_caller]
    pub fn ends_in(self, expected: &[&str]) {
        let expected: BTreeSet<_> = expected.iter().map(ToString::to_string).collect();
        assert_eq!(self.outcomes(), expected);
    }

    /// It parks and never joins, because loom would try each join at every point of the race.
    fn execute(&self) -> String {
        let map = Arc::new(Map::with_config_and_hasher(self.config, Default::default()));
        let results = Arc::new(Mutex::new(BTreeMap::new()));
        let (running, mut threads) = (Arc::new(AtomicUsize::new(0)), Vec::new());
        for (index, side) in self.sides.iter().cloned().enumerate() {
            let (map, results) = (Arc::clone(&map), Arc::clone(&results));
            let keys = self.keys.clone().into_iter().filter(move |_| index == 0);
            let cue = Cue {
                main: thread::current(),
                running: Arc::clone(&running),
            };
            let spawned = thread::Builder::new().stack_size(STACK).spawn(move || {
                keys.for_each(|key| drop(map.insert(K::new(key), V::new(key))));
                let result = side(&map, &cue);
                results.lock().unwrap().insert(index, result);
                cue.finish();
            });
            threads.push(spawned.unwrap());
            thread::park();
        }
        while results.lock().unwrap().len() < threads.len() {
            for (index, side) in threads.iter().enumerate() {
                if !results.lock().unwrap().contains_key(&index) {
                    running.fetch_add(1, Relaxed);
                    side.thread().unpark();
                }
            }
            while running.load(Relaxed) != 0 {
                thread::park();
            }
        }
        let results: Vec<_> = results.lock().unwrap().values().cloned().collect();
        format!("{} -> {:?}", results.join(", "), final_values(&map))
    }
}

/// Adds a lookup of key 1 to each race: once with the reader's mark on its slot, and once without.
pub fn against_a_lookup(writer: impl Fn() -> Race, outcomes: &[&str]) {
    for marked in [false, true] {
        let race = writer().prepared(move |map, cue| {
            match marked {
                true => _ = get(map, 1),
                false => take_seat(map),
            }
            cue.start();
            get(map, 1)
        });
        race.ends_in(outcomes);
    }
}

pub fn take_seat<K: Number + Eq + Hash, V>(map: &Map<K, V>) {
    assert!(!map.contains_key(&K::new(99)));
}

/// It also checks that each entry is counted, can be found, and has been left free for a writer.
fn final_values<K: Number + Eq + Hash, V: Number>(map: &Map<K, V>) -> Vec<u64> {
    let entries = map.iter().map(|entry| (entry.key().get(), entry.get()));
    let mut entries: Vec<_> = entries.collect();
    entries.sort_unstable();
    assert!(entries.is_sorted_by(|a, b| a.0 < b.0), "{entries:?}");
    assert_eq!(map.len(), entries.len());
    for &(key, value) in &entries {
        assert_eq!(map.try_get_mut(&K::new(key)).unwrap().get(), value);
    }
    entries.into_iter().map(|(_, value)| value).collect()
}

/// Runs `f` on one thread, to find out how a map lays its keys out.
pub fn rehearse<R: Send + 'static>(f: impl Fn() -> R + Send + Sync + 'static) -> R {
    let result = Arc::new(Mutex::new(None));
    let place = Arc::clone(&result);
    let mut builder = loom::model::Builder::new();
    builder.max_branches = MAX_STEPS;
    builder.check(move || *place.lock().unwrap() = Some(f()));
    result.lock().unwrap().take().unwrap()
}

/// A map like the one that a race with these settings begins with.
pub fn filled(group_slots: usize, keys: impl IntoIterator<Item = u64>) -> Map {
    let config = Config::default().group_slots(group_slots);
    let map = Map::with_config_and_hasher(config, Default::default());
    for key in keys {
        map.insert(Watched::new(key), Watched::new(key));
    }
    map
}
