//! Turning the addresses that one operation touches into counts.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use super::Costs;
use crate::lab::Spread;
use crate::raw::observed::Extent;
use crate::raw::observer::Observer;

const LINE_BYTES: isize = 64;
const PAGE_BYTES: isize = 4096;

/// The counts of one operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sample {
    groups: u32,
    comparisons: u32,
    lines: u32,
    pages: u32,
    moves: u32,
}

/// Records one operation at a time.
#[derive(Default)]
pub(super) struct Trace {
    entry_bytes: usize,
    /// A group never straddles a line, so its address is enough.
    groups: RefCell<Vec<usize>>,
    /// Addresses and lengths.
    entries: RefCell<Vec<(usize, usize)>>,
    comparisons: Cell<u32>,
    moves: Cell<u32>,
}

impl Observer for Trace {
    fn group_read(&self, address: usize) {
        self.groups.borrow_mut().push(address);
    }

    fn key_compared(&self, address: usize) {
        self.comparisons.set(self.comparisons.get() + 1);
        self.touched(address);
    }

    fn touched(&self, address: usize) {
        self.entries.borrow_mut().push((address, self.entry_bytes));
    }

    fn moved(&self, from: usize, to: usize) {
        self.moves.set(self.moves.get() + 1);
        self.touched(from);
        self.touched(to);
    }
}

impl Trace {
    pub(super) fn new(entry_bytes: usize) -> Self {
        Self {
            entry_bytes,
            ..Self::default()
        }
    }

    /// Counts what was seen since the last call. Addresses are taken relative to `block`, so
    /// that the allocator has no say.
    pub(super) fn finish(&mut self, block: &Extent) -> Sample {
        let (groups, entries) = (self.groups.get_mut(), self.entries.get_mut());
        let group_count = keep_distinct(groups);
        keep_distinct(entries);
        let (mut lines, mut in_overflow) = (Vec::new(), 0);
        let groups = groups.drain(..).map(|address| (address, 1));
        for (address, bytes) in groups.chain(entries.drain(..)) {
            if block.addresses.contains(&address) {
                let first = address.wrapping_sub(block.origin) as isize;
                let last = first + bytes as isize - 1;
                lines.extend(first.div_euclid(LINE_BYTES)..=last.div_euclid(LINE_BYTES));
            } else {
                in_overflow += 1;
            }
        }
        let line_count = keep_distinct(&mut lines);
        lines.dedup_by_key(|line| line.div_euclid(PAGE_BYTES / LINE_BYTES));
        Sample {
            groups: group_count,
            comparisons: self.comparisons.take(),
            lines: line_count + in_overflow,
            pages: lines.len() as u32 + in_overflow,
            moves: self.moves.take(),
        }
    }
}

fn keep_distinct<T: Ord>(values: &mut Vec<T>) -> u32 {
    values.sort_unstable();
    values.dedup();
    values.len() as u32
}

/// The samples of one kind of operation, and the time that they take unobserved.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) samples: Vec<Sample>,
    /// One for each trial.
    pub(super) times: Vec<Duration>,
}

impl Tally {
    pub(super) fn costs(&self) -> Costs {
        let spread =
            |count: fn(&Sample) -> u32| Spread::of(self.samples.iter().map(count).map(f64::from));
        let nanoseconds = Spread::of(self.times.iter().map(|time| time.as_nanos() as f64));
        let per_trial = self.samples.len() / self.times.len();
        Costs {
            operations: self.samples.len(),
            groups: spread(|sample| sample.groups),
            comparisons: spread(|sample| sample.comparisons),
            lines: spread(|sample| sample.lines),
            pages: spread(|sample| sample.pages),
            moves: spread(|sample| sample.moves),
            nanoseconds: nanoseconds.median / per_trial as f64,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_do_not_depend_on_where_the_block_is() {
        let mut trace = Trace::new(24);
        for origin in [0x10_0000, 0x10_0030, 0x20_0FF0] {
            // Three groups in two lines of one page.
            for offset in [0, 48, 64, 0] {
                trace.group_read(origin + offset);
            }
            // An entry across two lines of another page, and one in overflow.
            trace.key_compared(origin - 72);
            trace.key_compared(0x90_0FF8);
            let addresses = origin - 9000..origin + 9000;
            let expected = Sample {
                groups: 3,
                comparisons: 2,
                lines: 5,
                pages: 3,
                moves: 0,
            };
            assert_eq!(trace.finish(&Extent { origin, addresses }), expected);
        }
    }
}
