//! Streams of operations whose results are known in advance.
//!
//! A map of n entries holds the keys of the indices below n, each with its index in the low half
//! of its value. In a mix, all threads read and update the even indices, uniformly. Each remove
//! takes an odd index of its own, and each insert a new index from n up. So blocks can run in any
//! order, and still every read hits, every insert adds an entry and every remove takes one away.

use fastrand::Rng;

use crate::support::keys::{Key, Zipf};

/// Operations in a block: enough to hide the cost of taking one.
pub const BLOCK: usize = 1_000;

const SEED: u64 = 2;

/// Blocks in a stream that repeats: too many for a branch predictor to learn, and on a large map
/// too many for the entries that they touch to stay in cache.
fn blocks_for(entries: u32) -> usize {
    (entries as usize / BLOCK).clamp(250, 3_000)
}

/// What a run of lookups found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Found {
    hits: u64,
    index_sum: u64,
}

impl Found {
    #[inline]
    pub fn record(&mut self, value: Option<u64>) {
        if let Some(value) = value {
            self.hits += 1;
            self.index_sum += u64::from(value as u32);
        }
    }
}

/// A block of lookups. It has its own copies of the keys, so fetching one misses no cache.
pub struct Lookups<K> {
    pub keys: Vec<K>,
    pub expected: Found,
}

/// Which keys are looked up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Draw {
    Hit,
    Miss,
    Zipf,
}

pub fn lookups<K: Key>(draw: Draw, entries: u32) -> Vec<Lookups<K>> {
    let mut rng = Rng::with_seed(SEED);
    let mut next_index: Box<dyn FnMut() -> u32> = match draw {
        Draw::Hit => Box::new(move || rng.u32(..entries)),
        Draw::Miss => Box::new(move || rng.u32(entries..)),
        Draw::Zipf => {
            let zipf = Zipf::new(entries, &mut rng);
            Box::new(move || zipf.draw(&mut rng))
        }
    };
    let block = |_| {
        let indices: Vec<u32> = (0..BLOCK).map(|_| next_index()).collect();
        let mut expected = Found::default();
        for &index in &indices {
            expected.record((index < entries).then_some(index.into()));
        }
        Lookups {
            keys: indices.into_iter().map(K::nth).collect(),
            expected,
        }
    };
    (0..blocks_for(entries)).map(block).collect()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Call {
    Read,
    Insert,
    Remove,
    Update,
}

#[derive(Clone)]
pub struct Operation<K> {
    pub call: Call,
    pub index: u32,
    pub key: K,
}

impl<K: Key> Operation<K> {
    pub fn new(call: Call, index: u32) -> Self {
        Operation {
            call,
            index,
            key: K::nth(index),
        }
    }
}

pub type Block<K> = Vec<Operation<K>>;

/// A block, and the block that puts the map's keys back as they were.
pub struct Reversible<K> {
    pub forward: Block<K>,
    pub backward: Block<K>,
}

/// Percentages of each call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mix {
    pub read: usize,
    pub insert: usize,
    pub remove: usize,
    pub update: usize,
}

impl Mix {
    pub const INSERT: Mix = Mix::new(0, 100, 0, 0);

    pub const fn new(read: usize, insert: usize, remove: usize, update: usize) -> Self {
        assert!(read + insert + remove + update == 100 && insert >= remove);
        Mix {
            read,
            insert,
            remove,
            update,
        }
    }

    /// The entries that one block adds.
    pub fn growth(self) -> usize {
        (self.insert - self.remove) * BLOCK / 100
    }

    /// Blocks for a map of `entries`, for as long as there are odd indices left to remove.
    pub fn blocks<K: Key>(self, entries: u32) -> impl Iterator<Item = Block<K>> {
        let mut rng = Rng::with_seed(SEED);
        let mut removable: Vec<u32> = (1..entries).step_by(2).collect();
        rng.shuffle(&mut removable);
        let mut unused = entries..;
        let mut calls: Vec<Call> = [
            (Call::Read, self.read),
            (Call::Insert, self.insert),
            (Call::Remove, self.remove),
            (Call::Update, self.update),
        ]
        .into_iter()
        .flat_map(|(call, percent)| std::iter::repeat_n(call, percent * BLOCK / 100))
        .collect();

        std::iter::from_fn(move || {
            rng.shuffle(&mut calls);
            let mut block = Vec::with_capacity(BLOCK);
            for &call in &calls {
                let index = match call {
                    Call::Read | Call::Update => 2 * rng.u32(..entries / 2),
                    Call::Insert => unused.next()?,
                    Call::Remove => removable.pop()?,
                };
                block.push(Operation::new(call, index));
            }
            Some(block)
        })
    }

    /// A stream that can be run again and again on one map of `entries`.
    pub fn reversible<K: Key>(self, entries: u32) -> Vec<Reversible<K>> {
        let reverse = |operation: &Operation<K>| {
            let call = match operation.call {
                Call::Insert => Call::Remove,
                Call::Remove => Call::Insert,
                other => other,
            };
            Operation::new(call, operation.index)
        };
        self.blocks(entries)
            .take(blocks_for(entries))
            .map(|forward| Reversible {
                backward: forward.iter().map(reverse).collect(),
                forward,
            })
            .collect()
    }
}
