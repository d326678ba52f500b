//! Keys and values whose every access loom checks for races, and short ways to use a map of them.

use std::hash::{BuildHasherDefault, Hash, Hasher};

use loom::cell::UnsafeCell;
use twochoice::ConcurrentMap;

/// What a model's keys and values can be.
pub trait Number: Send + Sync + 'static {
    fn new(number: u64) -> Self;
    fn get(&self) -> u64;
}

/// It needs no `Drop`, which lets `retain` remove it in passing.
pub struct Plain(UnsafeCell<u64>);

// SAFETY: writes need `&mut self`.
unsafe impl Sync for Plain {}

impl Plain {
    pub fn set(&mut self, new: u64) {
        // SAFETY: `&mut self` is exclusive.
        self.0.with_mut(|number| unsafe { *number = new });
    }
}

impl Number for Plain {
    fn new(number: u64) -> Self {
        // A write comes after all that its thread has released so far, and making a cell does not.
        let mut new = Self(UnsafeCell::new(0));
        new.set(number);
        new
    }

    fn get(&self) -> u64 {
        // SAFETY: writes need `&mut self`.
        self.0.with(|number| unsafe { *number })
    }
}

/// Dropping it counts as a write.
pub struct Watched(Plain);

impl Watched {
    /// Returns the number from before.
    pub fn add(&mut self, more: u64) -> u64 {
        let old = self.get();
        self.0.set(old + more);
        old
    }
}

impl Number for Watched {
    fn new(number: u64) -> Self {
        Self(Plain::new(number))
    }

    fn get(&self) -> u64 {
        self.0.get()
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.0.set(u64::MAX);
    }
}

impl PartialEq for Watched {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl Eq for Watched {}

/// Keys that are a multiple of 100 apart have the same hash.
impl Hash for Watched {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.get() % 100);
    }
}

impl Number for u64 {
    fn new(number: u64) -> Self {
        number
    }

    fn get(&self) -> u64 {
        *self
    }
}

/// With this as the value an entry is too small to keep its position, so growth hashes its key.
impl Number for () {
    fn new(_: u64) {}

    fn get(&self) -> u64 {
        0
    }
}

/// Unlike std's hasher, it is the same in every release.
#[derive(Default)]
pub struct Identity(u64);

impl Hasher for Identity {
    fn write(&mut self, _: &[u8]) {
        unreachable!("every key is one number");
    }

    fn write_u64(&mut self, number: u64) {
        self.0 = number;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

pub type Map<K = Watched, V = Watched> = ConcurrentMap<K, V, BuildHasherDefault<Identity>>;

pub fn key(number: u64) -> Watched {
    Watched::new(number)
}

pub fn get(map: &Map, number: u64) -> Option<u64> {
    map.get(&key(number)).map(|value| value.get())
}

pub fn insert(map: &Map, number: u64, value: u64) -> Option<u64> {
    let old = map.insert(key(number), Watched::new(value));
    old.map(|old| old.get())
}

pub fn remove(map: &Map, number: u64) -> Option<u64> {
    map.remove(&key(number)).map(|(_, value)| value.get())
}

/// Adds 10 to a value through a guard, and returns what it was.
pub fn raise(map: &Map, number: u64) -> Option<u64> {
    map.get_mut(&key(number)).map(|mut value| value.add(10))
}

/// The values that an iteration yields, sorted.
pub fn values(map: &Map) -> Vec<u64> {
    sorted(map.iter().map(|entry| entry.get()))
}

pub fn sorted(numbers: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let mut numbers = Vec::from_iter(numbers);
    numbers.sort_unstable();
    numbers
}
