//! The operations that the tests make, and the fixed sequences that are crashed and failed.

use super::{Model, key, value};

#[derive(Clone, Debug)]
pub(super) enum Op {
    Open,
    Insert(Put),
    Remove(u32),
    /// The inserts, then the removals.
    Batch(Vec<Put>, Vec<u32>),
    Build(Vec<Put>),
    Sync,
    Compact,
    Close,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Put {
    pub(super) key: u32,
    pub(super) stamp: u32,
    pub(super) len: usize,
}

impl Put {
    pub(super) fn record(&self) -> (Vec<u8>, Vec<u8>) {
        (key(self.key), value(self.stamp, self.len))
    }
}

impl Op {
    /// What becomes of `model`, if this is a write.
    pub(super) fn applied_to(&self, model: &Model) -> Option<Model> {
        let (puts, removals): (&[Put], &[u32]) = match self {
            Self::Insert(put) => (std::slice::from_ref(put), &[]),
            Self::Remove(number) => (&[], std::slice::from_ref(number)),
            Self::Batch(puts, removals) => (puts, removals),
            Self::Build(puts) => (puts, &[]),
            Self::Open | Self::Sync | Self::Compact | Self::Close => return None,
        };
        let mut model = model.clone();
        model.extend(puts.iter().map(Put::record));
        for &number in removals {
            model.remove(&key(number));
        }
        Some(model)
    }

    pub(super) fn syncs(&self) -> bool {
        matches!(
            self,
            Self::Build(_) | Self::Sync | Self::Compact | Self::Close
        )
    }
}

fn insert(key: u32, stamp: u32, len: usize) -> Op {
    Op::Insert(Put { key, stamp, len })
}

fn puts(keys: impl Iterator<Item = u32>, stamp: u32) -> Vec<Put> {
    let put = |key| Put {
        key,
        stamp: stamp << 16 | key,
        len: 300 + key as usize % 7 * 40,
    };
    keys.map(put).collect()
}

/// Takes every path of the writer. `power_loss` checks that it does.
pub(super) fn life_of_a_table() -> Vec<Op> {
    vec![
        Op::Open,
        insert(0, 1, 10),
        Op::Sync,
        insert(1, 2, 5000),
        Op::Remove(0),
        Op::Sync,
        // Each large batch fills the write buffer, so the next write merges it.
        Op::Batch(puts(2..100, 3), vec![]),
        insert(100, 4, 0),
        Op::Sync,
        insert(101, 5, 20),
        Op::Batch(puts((0..130).step_by(2), 6), vec![1, 3, 5]),
        // Each frame takes a page of the log, which fills with few changes.
        insert(7, 7, 3000),
        Op::Sync,
        Op::Remove(9),
        Op::Sync,
        insert(11, 8, 100),
        Op::Sync,
        insert(13, 9, 100),
        Op::Sync,
        insert(15, 10, 100),
        Op::Close,
        Op::Open,
        insert(7, 11, 9000),
        Op::Compact,
        // Few enough to be made in place.
        Op::Batch(vec![], vec![16, 17, 18]),
        Op::Close,
        Op::Open,
        Op::Batch(puts(20..23, 12), (40..120).collect()),
        Op::Sync,
        Op::Build([puts(10..50, 13), puts(30..45, 14)].concat()),
        // Large enough to be written in pieces, and to bloat the log.
        insert(200, 15, 66_000),
        Op::Sync,
        Op::Remove(200),
        insert(21, 16, 50),
        Op::Close,
    ]
}

/// Ways to go on once a table has been opened again.
pub(super) fn recovery(variant: usize) -> Vec<Op> {
    let write = Op::Batch(puts(300..303, 99), vec![2, 21]);
    match variant % 4 {
        0 => vec![write, Op::Sync, Op::Remove(300), Op::Sync, Op::Close],
        1 => vec![write, Op::Close],
        2 => vec![Op::Sync, write, Op::Close],
        _ => vec![Op::Close],
    }
}
