//! The parameters of a probe, and the refusal of bad ones.

use super::keys::Generated;
use super::measure::{self, Setup};
use super::{Choice, Contender, Keys, Lap, Report, Workload, lap};
use crate::config::{MAX_GROUP_SLOTS, MAX_MOVES};
use crate::lab::{Error, memory};
use crate::raw::sizing::{Plan, Shape};
use crate::{Config, Placement};

/// The most groups in a segment of a one-owner map.
const SEGMENT_GROUPS: usize = 4096;
const DEFAULT_SLOTS: usize = SEGMENT_GROUPS * MAX_GROUP_SLOTS;
const MAX_SLOTS: usize = u32::MAX as usize;
const MAX_TRIALS: usize = 1000;

/// One setting of the table, and how to measure it.
///
/// It starts from the table's own defaults. Nothing here panics: [`check`](Self::check) and
/// [`run`](Self::run) refuse bad values.
#[derive(Clone, Debug)]
#[must_use]
pub struct Probe<'a> {
    placement: Placement,
    choice: Choice,
    group_slots: usize,
    max_moves: usize,
    slots: Option<usize>,
    loads: Vec<f64>,
    keys: Option<&'a Keys>,
    trials: usize,
    seed: u64,
}

impl Default for Probe<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a> Probe<'a> {
    /// The settings of [`Config::default`], with generated `u64` keys.
    pub fn new() -> Self {
        let config = Config::default();
        Self {
            placement: config.scheme(),
            choice: config.choice,
            group_slots: config.group_slots.into(),
            max_moves: config.max_moves.into(),
            slots: None,
            loads: vec![0.9],
            keys: None,
            trials: 5,
            seed: 0,
        }
    }

    /// Sets which pairs of groups a key may have. Unlike [`Config::placement`], it leaves the
    /// [`choice`](Self::choice) as it is.
    pub fn placement(self, placement: Placement) -> Self {
        Self { placement, ..self }
    }

    /// Sets which of its two groups a new key goes to.
    pub fn choice(self, choice: Choice) -> Self {
        Self { choice, ..self }
    }

    /// Sets the slots in a group: 1 to 15.
    pub fn group_slots(self, group_slots: usize) -> Self {
        Self {
            group_slots,
            ..self
        }
    }

    /// Sets how many entries one insert may move, the paper's h: 0 to 16.
    pub fn max_moves(self, max_moves: usize) -> Self {
        Self { max_moves, ..self }
    }

    /// Sets the size of the table: two groups or more. The default is 61,440 slots, or one for
    /// each of your [`keys`](Self::keys).
    pub fn slots(mut self, slots: usize) -> Self {
        self.slots = Some(slots);
        self
    }

    /// Sets the loads at which to count, each above 0 and at most 1. The default is 0.9. With
    /// none, only the first overflow is measured.
    pub fn loads(mut self, loads: impl IntoIterator<Item = f64>) -> Self {
        self.loads = loads.into_iter().collect();
        self
    }

    /// Fills the table from these keys. There must be one for each slot.
    pub fn keys(mut self, keys: &'a Keys) -> Self {
        self.keys = Some(keys);
        self
    }

    /// Sets how many tables to fill, each with another hash seed: 1 to 1,000. The default is 5.
    pub fn trials(self, trials: usize) -> Self {
        Self { trials, ..self }
    }

    /// Sets the seed of the hashes and the lookups. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Checks the parameters without doing the work, as before a sweep.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] or [`Error::TooLarge`].
    pub fn check(&self) -> Result<(), Error> {
        self.setup(&self.loads).map(drop)
    }

    /// Measures.
    ///
    /// # Errors
    ///
    /// As [`check`](Self::check).
    pub fn run(&self) -> Result<Report, Error> {
        self.run_with_progress(|_, _| {})
    }

    /// Like [`run`](Self::run). `progress` is given the steps done and their total after each
    /// step; a trial takes one step for the first overflow and one for each load.
    pub fn run_with_progress(&self, mut progress: impl FnMut(u64, u64)) -> Result<Report, Error> {
        let setup = self.setup(&self.loads)?;
        let (mut done, total) = (0, self.trials as u64 * (self.loads.len() as u64 + 1));
        let mut step = || {
            done += 1;
            progress(done, total);
        };
        match self.keys {
            None => measure::run(&setup, Generated, &self.loads, &mut step),
            Some(keys) => measure::run(&setup, keys, &self.loads, &mut step),
        }
    }

    /// Fills `contender` with the keys that the first trial has at `load`, for lookups under
    /// hardware counters or a profiler.
    ///
    /// # Errors
    ///
    /// As [`check`](Self::check).
    #[doc(hidden)] // For the command only.
    pub fn workload(&self, contender: Contender, load: f64) -> Result<Workload<'a>, Error> {
        let setup = self.setup(&[load])?;
        match self.keys {
            None => Workload::new(&setup, Generated, contender, load),
            Some(keys) => Workload::new(&setup, keys, contender, load),
        }
    }

    /// Times a real [`HashMap`](crate::HashMap) with these settings. It grows from nothing to
    /// `len` keys, and then has `len` hits and `len` misses. The memory for that is part of what
    /// [`check`](Self::check) asks for, if `len` is no more than the slots.
    ///
    /// # Errors
    ///
    /// If a setting is invalid, or `len` is 0 or more than there are keys.
    #[doc(hidden)] // For the command only.
    pub fn lap(&self, len: usize) -> Result<Lap, Error> {
        let most = self.keys.map_or(MAX_SLOTS, Keys::len);
        within("the keys in a map", len, 1, most)?;
        Ok(match self.keys {
            None => lap::run(self.config()?, Generated, len, self.seed),
            Some(keys) => lap::run(self.config()?, keys, len, self.seed),
        })
    }

    fn setup(&self, loads: &[f64]) -> Result<Setup, Error> {
        within("the number of trials", self.trials, 1, MAX_TRIALS)?;
        let setup = Setup {
            config: self.config()?,
            plan: self.plan()?,
            trials: self.trials,
            seed: self.seed,
        };
        let slots = setup.slots();
        for &load in loads {
            if !(load > 0.0 && load <= 1.0) {
                let message = format!("a load must be above 0 and at most 1, not {load}");
                return Err(Error::invalid(message));
            }
            if setup.keys_at(load) == 0 {
                let message = format!("a load of {load} puts no key in {slots} slots");
                return Err(Error::invalid(message));
            }
        }
        memory::check(match self.keys {
            None => setup.bytes::<Generated>(),
            Some(_) => setup.bytes::<&Keys>(),
        })?;
        Ok(setup)
    }

    fn config(&self) -> Result<Config, Error> {
        within("the slots in a group", self.group_slots, 1, MAX_GROUP_SLOTS)?;
        within("the bound on moves", self.max_moves, 0, MAX_MOVES)?;
        if self.placement == (Placement::Near { delta: 0 }) {
            return Err(Error::invalid("delta must be at least 1, not 0"));
        }
        Ok(Config::default()
            .placement(self.placement)
            .choice(self.choice)
            .group_slots(self.group_slots)
            .max_moves(self.max_moves))
    }

    /// The fewest equal segments, with no more slots than were asked for.
    fn plan(&self) -> Result<Plan, Error> {
        let (width, keys) = (self.group_slots, self.keys.map(Keys::len));
        let slots = self.slots.or(keys).unwrap_or(DEFAULT_SLOTS);
        let least = 2 * width;
        if let Some(keys) = keys.filter(|&keys| keys < slots.max(least)) {
            return Err(Error::invalid(if keys < least {
                format!("too few distinct keys ({keys}): two groups of {width} take {least}")
            } else {
                format!("too few distinct keys ({keys}) to fill {slots} slots")
            }));
        }
        within("the slots in the table", slots, least, MAX_SLOTS)?;
        let segments = (slots / width).div_ceil(SEGMENT_GROUPS).next_power_of_two();
        let mut groups = slots / width / segments;
        if self.placement == Placement::Groups {
            // The two halves are equal.
            groups -= groups % 2;
        }
        let shape = Shape {
            groups: groups as u32,
            width: width as u8,
        };
        Ok(Plan::full(segments.ilog2() as u8, shape))
    }
}

fn within(what: &str, value: usize, least: usize, most: usize) -> Result<(), Error> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    let message = format!("{what} must be from {least} to {most}, not {value}");
    Err(Error::invalid(message))
}
