//! The operations that the tests make, and the fixed sequences that are crashed and failed.

use std::iter::StepBy;
use std::ops::Range;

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
    /// From now on the disk has so many free pages, or has no limit.
    Room(Option<u64>),
    /// This may be refused for lack of room, but must then change nothing.
    IfRoom(Box<Op>),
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
            _ => return None,
        };
        let mut model = model.clone();
        model.extend(puts.iter().map(Put::record));
        for &number in removals {
            model.remove(&key(number));
        }
        Some(model)
    }

    pub(super) fn if_room(self) -> Self {
        Self::IfRoom(self.into())
    }

    pub(super) fn builds(&self) -> bool {
        match self {
            Self::IfRoom(op) => op.builds(),
            op => matches!(op, Self::Build(_)),
        }
    }

    pub(super) fn syncs(&self) -> bool {
        matches!(
            self,
            Self::Build(_) | Self::Sync | Self::Compact | Self::Close
        )
    }
}

fn insert(key: u32, stamp: u32, len: usize) -> Op {
    Op::Insert(put(key, stamp, len))
}

fn put(key: u32, stamp: u32, len: usize) -> Put {
    Put { key, stamp, len }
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
        // More than the builder holds in memory.
        Op::Build([puts(10..70, 13), puts(30..45, 14), vec![put(7, 17, 4500)]].concat()),
        // Longer than a frame, and large enough to be written in pieces.
        insert(200, 15, 66_000),
        Op::Sync,
        Op::Remove(200),
        insert(21, 16, 50),
        Op::Close,
    ]
}

/// Fills a disk and gets out again, by every path that a lack of room opens.
pub(super) fn life_on_a_full_disk() -> Vec<Op> {
    let fill = |keys: Range<u32>, stamp| {
        let batches = keys
            .step_by(8)
            .map(move |first| puts(first..first + 8, stamp));
        batches.flat_map(|puts| [Op::Batch(puts, vec![]).if_room(), Op::Sync])
    };
    let remove = |keys: StepBy<Range<u32>>| {
        let keys: Vec<_> = keys.collect();
        let batches = keys.chunks(20).map(|keys| Op::Batch(vec![], keys.to_vec()));
        batches.flat_map(|op| [op, Op::Sync]).collect::<Vec<_>>()
    };
    let mut ops = vec![Op::Open, Op::Build(puts(0..90, 1))];
    // A log that there will be no room to merge, with a record that is longer than a frame.
    ops.extend([insert(500, 2, 30_000), Op::Sync]);
    ops.extend(fill(90..146, 3));
    ops.push(Op::Room(Some(0)));
    ops.extend(fill(146..210, 3));
    ops.extend([Op::Compact.if_room(), Op::Close, Op::Open]);
    ops.extend(remove((0..210).step_by(3)));
    ops.extend([Op::Build(puts(0..60, 4)).if_room(), Op::Close, Op::Open]);
    ops.extend(remove((0..210).step_by(1)));
    ops.extend(fill(300..332, 5));
    ops.extend([Op::Compact.if_room(), Op::Close]);
    ops
}

/// Moves a side log into its table, with room for only so many pages at a time.
pub(super) fn migration(room: Option<u64>) -> Vec<Op> {
    let write = [insert(1, 1, 10), Op::Sync, Op::Close];
    [&[Op::Room(room), Op::Open, Op::Room(None)][..], &write].concat()
}

/// Ways to go on once a table has been opened again.
pub(super) fn recovery(variant: usize) -> Vec<Op> {
    let write = Op::Batch(puts(300..303, 99), vec![2, 21]);
    match variant % 5 {
        4 => vec![Op::Compact, Op::Close],
        0 => vec![write, Op::Sync, Op::Remove(300), Op::Sync, Op::Close],
        1 => vec![write, Op::Close],
        2 => vec![Op::Sync, write, Op::Close],
        _ => vec![Op::Close],
    }
}
