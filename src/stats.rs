//! A summary of how full an in-memory table is.

use std::fmt;

use crate::Config;

/// The shape of an in-memory table, from its `stats` method.
///
/// Under concurrent writes each segment is counted at its own moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Entries, those in overflow included.
    pub len: usize,
    /// Slots in all groups.
    pub slots: usize,
    /// Groups in all segments.
    pub groups: usize,
    /// Segments, each of which grows on its own.
    pub segments: usize,
    /// Entries that are in neither of their groups.
    pub overflow: usize,
    /// Heap bytes of the table, without any that keys and values own. The index
    /// of an overflow store is estimated.
    pub bytes: usize,
    /// `group_loads[n]` groups hold exactly `n` entries.
    pub group_loads: Vec<usize>,
}

impl Stats {
    pub(crate) fn new(config: Config) -> Self {
        Self {
            len: 0,
            slots: 0,
            groups: 0,
            segments: 0,
            overflow: 0,
            bytes: 0,
            group_loads: vec![0; usize::from(config.group_slots) + 1],
        }
    }

    /// The fraction of slots in use, from 0 to 1.
    pub fn load(&self) -> f64 {
        self.len.saturating_sub(self.overflow) as f64 / self.slots.max(1) as f64
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "entries   {} ({} in overflow)", self.len, self.overflow)?;
        writeln!(
            f,
            "slots     {} ({:.1}% full)",
            self.slots,
            100.0 * self.load()
        )?;
        writeln!(f, "groups    {} in {} segments", self.groups, self.segments)?;
        writeln!(f, "bytes     {}", self.bytes)?;
        write!(f, "groups by load")?;
        let mut loads = self.group_loads.iter().enumerate();
        loads.try_for_each(|(load, &groups)| match groups {
            0 => Ok(()),
            _ => write!(f, " {load}:{groups}"),
        })
    }
}
