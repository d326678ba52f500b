//! Cache and TLB misses per lookup, from the best source that this machine has.

use twochoice::lab::probe::{Contender, Keys, Lookup, Workload};

use super::sweep::Setting;
use super::{cachegrind, hardware};
use crate::failure::Outcome;

pub const CONTENDERS: [(Contender, &str); 2] = [
    (Contender::TwoChoice, "twochoice"),
    (Contender::Hashbrown, "hashbrown"),
];
pub const LOOKUPS: [(Lookup, &str); 2] = [(Lookup::Hit, "hit"), (Lookup::Miss, "miss")];

/// The table whose misses are counted.
#[derive(Clone, Copy)]
pub struct Subject {
    pub setting: Setting,
    pub slots: usize,
    pub load: f64,
    pub seed: u64,
}

/// Misses per lookup; `None` where the machine has no such counter.
pub struct Row {
    pub table: &'static str,
    pub lookup: &'static str,
    pub l1: Option<f64>,
    pub last_level: Option<f64>,
    pub tlb: Option<f64>,
}

pub enum Finding {
    Skipped,
    /// With the reason.
    Unavailable(String),
    Hardware(Subject, Vec<Row>),
    Simulated(Subject, Vec<Row>),
}

/// Replaces what filling the table left in the caches.
pub fn warm_up(workload: &mut Workload<'_>) {
    for (lookup, _) in LOOKUPS {
        workload.run(lookup, 10_000);
    }
}

pub fn measure(subject: Subject, keys: Option<&Keys>) -> Outcome<Finding> {
    let mut probe = subject
        .setting
        .probe()
        .slots(subject.slots)
        .seed(subject.seed);
    if let Some(keys) = keys {
        probe = probe.keys(keys);
    }
    if let Some(rows) = hardware::measure(&probe, subject.load)? {
        return Ok(Finding::Hardware(subject, rows));
    }
    let most = keys.map_or(cachegrind::MAX_SLOTS, |_| cachegrind::MAX_SLOTS_WITH_KEYS);
    let subject = Subject {
        slots: subject.slots.min(most),
        ..subject
    };
    Ok(match cachegrind::measure(subject, keys) {
        Ok(rows) => Finding::Simulated(subject, rows),
        Err(why) => Finding::Unavailable(format!("no hardware counters could be read, and {why}")),
    })
}
