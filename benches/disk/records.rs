//! Records of 16 + 48 bytes, each derived from its index.

use std::ops::Range;

use anyhow::{Result, ensure};
use fastrand::Rng;

pub type Key = [u8; 16];
pub type Value = [u8; 48];

pub const RECORD_BYTES: u64 = (size_of::<Key>() + size_of::<Value>()) as u64;

/// Indices that no store is ever given.
const ABSENT: Range<u64> = 1 << 48..1 << 49;

#[derive(Clone, Copy)]
pub struct Record {
    pub key: Key,
    pub value: Value,
}

impl Record {
    /// Consecutive indices give keys in random order.
    pub fn nth(index: u64) -> Self {
        let (mut key, mut value) = ([0; 16], [0; 48]);
        let chunks = key.chunks_mut(8).chain(value.chunks_mut(8));
        for (position, chunk) in (0..).zip(chunks) {
            chunk.copy_from_slice(&word(index, position).to_be_bytes());
        }
        Record { key, value }
    }
}

/// SplitMix64's output function. Every step is invertible, so no two keys collide.
fn word(index: u64, position: u64) -> u64 {
    let mut bits = (index * 8 + position + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// The first `count` records, by ascending key.
pub fn in_key_order(count: u64) -> impl Iterator<Item = Record> {
    let mut indices: Vec<u64> = (0..count).collect();
    indices.sort_unstable_by_key(|&index| word(index, 0));
    indices.into_iter().map(Record::nth)
}

/// Keys to look up, with the right answers. They are made before the clock starts.
pub struct Lookups {
    pub keys: Vec<Key>,
    answers: Vec<Option<Value>>,
}

impl Lookups {
    /// `count` uniform draws from the first `records` records.
    pub fn hits(count: usize, records: u64, rng: &mut Rng) -> Self {
        let (keys, answers) = (0..count)
            .map(|_| Record::nth(rng.u64(0..records)))
            .map(|record| (record.key, Some(record.value)))
            .unzip();
        Lookups { keys, answers }
    }

    pub fn misses(count: usize, rng: &mut Rng) -> Self {
        let (keys, answers) = (0..count)
            .map(|_| (Record::nth(rng.u64(ABSENT)).key, None))
            .unzip();
        Lookups { keys, answers }
    }

    pub fn marker(&self) -> Marker<'_> {
        Marker {
            answers: &self.answers,
            right: 0,
        }
    }
}

/// Compares every byte that a store answers with what it should have answered.
pub struct Marker<'a> {
    answers: &'a [Option<Value>],
    right: usize,
}

impl Marker<'_> {
    #[inline]
    pub fn mark(&mut self, index: usize, found: Option<&[u8]>) {
        let answer = self.answers[index].as_ref().map(Value::as_slice);
        self.right += usize::from(found == answer);
    }

    pub fn finish(self) -> Result<()> {
        let (right, asked) = (self.right, self.answers.len());
        ensure!(right == asked, "only {right} of {asked} lookups were right");
        Ok(())
    }
}
