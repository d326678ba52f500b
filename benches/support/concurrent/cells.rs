//! The grid of cells (workload, key type, size, threads), and how each one is sampled.

use std::fmt;
use std::mem;
use std::time::Duration;

use super::maps::{Contender, Map};
use super::samplers::{self, Cursor, Growth, Progress};
use super::streams::{self, Draw, Lookups, Mix, Reversible};
use crate::support::child;
use crate::support::keys::{Key, count_label};
use crate::support::timing::{Sample, Threads, cores};

pub const SMALL: u32 = 50_000;
pub const LARGE: u32 = 10_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Workload {
    Read(Draw),
    /// Hits through `get_batch`, against a loop of `get` on dashmap.
    Batch,
    Mixed(Mix),
    /// Inserts from empty.
    Insert,
}

impl Workload {
    /// Those that share a map come in order of how much they disturb it.
    const ALL: [Self; 8] = [
        Self::Read(Draw::Hit),
        Self::Read(Draw::Miss),
        Self::Read(Draw::Zipf),
        Self::Batch,
        Self::Mixed(Mix::new(98, 1, 1, 0)),
        Self::Mixed(Mix::new(10, 40, 40, 10)),
        Self::Mixed(Mix::new(5, 80, 5, 10)),
        Self::Insert,
    ];
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Read(Draw::Hit) => f.write_str("hit"),
            Self::Read(Draw::Miss) => f.write_str("miss"),
            Self::Read(Draw::Zipf) => f.write_str("zipf"),
            Self::Batch => f.write_str("batch"),
            Self::Mixed(Mix {
                read,
                insert,
                remove,
                update,
            }) => write!(f, "mix-{read}-{insert}-{remove}-{update}"),
            Self::Insert => f.write_str("insert"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum KeyType {
    U64,
    String,
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub workload: Workload,
    pub key: KeyType,
    pub entries: u32,
    pub threads: Threads,
}

impl Cell {
    /// Every cell, with those that can share maps next to each other.
    pub fn all() -> Vec<Cell> {
        let mut thread_counts = vec![Threads(1), Threads::all_cores(), Threads(8 * cores())];
        thread_counts.dedup();
        let mut cells = Vec::new();
        for entries in [SMALL, LARGE] {
            for key in [KeyType::U64, KeyType::String] {
                for workload in Workload::ALL {
                    if workload != Workload::Batch || entries == LARGE {
                        cells.extend(thread_counts.iter().map(|&threads| Cell {
                            workload,
                            key,
                            entries,
                            threads,
                        }));
                    }
                }
            }
        }
        cells
    }

    /// Whether one sample takes seconds, not milliseconds.
    pub fn is_slow(self) -> bool {
        self.workload == Workload::Insert && self.entries == LARGE
    }

    pub fn admits(self, contender: Contender) -> bool {
        match self.workload {
            Workload::Batch => matches!(contender, Contender::TwoChoice | Contender::DashMap),
            // It counts towards no summary, and would add a minute to the run.
            _ => !(self.is_slow() && contender == Contender::PapayaPinned),
        }
    }

    fn job(self, contender: Contender) -> String {
        format!("{self}/{}", contender.name())
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = match self.key {
            KeyType::U64 => u64::NAME,
            KeyType::String => String::NAME,
        };
        write!(
            f,
            "{}/{key}/{}/t{}",
            self.workload,
            count_label(self.entries),
            self.threads.0
        )
    }
}

/// Takes samples, building maps and streams when first needed and keeping them while they serve.
#[derive(Default)]
pub struct Runner {
    current: Option<(Cell, Box<dyn Sampler>)>,
}

impl Runner {
    /// Builds what `cell` needs and warms it up. Call it before sampling the cell.
    pub fn prepare(&mut self, cell: Cell, contenders: &[Contender]) {
        if cell.is_slow() {
            return;
        }
        self.fixture(cell).build_maps(cell, contenders);
        for &contender in contenders {
            self.sample(cell, contender);
        }
    }

    pub fn sample(&mut self, cell: Cell, contender: Contender) -> Sample {
        if cell.is_slow() {
            // In this process, a map would get pages that the last one had already faulted in, or
            // not, by the size of its allocations. A child also need not drop 10 M entries.
            let reply = child::run(&cell.job(contender));
            return Sample {
                operations: reply[0] as usize,
                elapsed: Duration::from_secs_f64(reply[1]),
            };
        }
        self.fixture(cell).sample(cell, contender)
    }

    fn fixture(&mut self, cell: Cell) -> &mut dyn Sampler {
        self.current
            .take_if(|(first, _)| (first.key, first.entries) != (cell.key, cell.entries));
        let (_, sampler) = self.current.get_or_insert_with(|| match cell.key {
            KeyType::U64 => (cell, Box::new(Fixture::<u64>::default())),
            KeyType::String => (cell, Box::new(Fixture::<String>::default())),
        });
        &mut **sampler
    }
}

/// The child's side of a slow cell.
pub fn serve(job: &str) {
    fn insert<K: Key>(cell: Cell, contender: Contender) -> Sample {
        let maps = [contender.new_map::<K>()];
        let sample = Growth {
            mix: Mix::INSERT,
            from: 0,
            to: cell.entries,
        }
        .grow(&maps, cell.threads);
        mem::forget(maps);
        sample
    }

    let (cell, contender) = Cell::all()
        .into_iter()
        .flat_map(|cell| Contender::ALL.map(|contender| (cell, contender)))
        .find(|(cell, contender)| cell.job(*contender) == job)
        .expect("the name of a cell and a map");
    let sample = match cell.key {
        KeyType::U64 => insert::<u64>(cell, contender),
        KeyType::String => insert::<String>(cell, contender),
    };
    child::reply(&[sample.operations as f64, sample.elapsed.as_secs_f64()]);
}

/// A [`Fixture`] of either key type.
trait Sampler {
    fn build_maps(&mut self, cell: Cell, contenders: &[Contender]);
    fn sample(&mut self, cell: Cell, contender: Contender) -> Sample;
}

type PerContender<T> = [T; Contender::ALL.len()];

/// The full maps of one key type and size, and the workload that is running on them.
#[derive(Default)]
struct Fixture<K> {
    maps: PerContender<Option<Box<dyn Map<K>>>>,
    running: Option<(Cell, Plan<K>)>,
}

/// A workload's stream, and each contender's place in it.
enum Plan<K> {
    Lookups(Vec<Lookups<K>>, Box<PerContender<Cursor>>),
    Churn(Vec<Reversible<K>>, Box<PerContender<Progress>>),
    Burst(Vec<Reversible<K>>, Box<PerContender<Progress>>),
    /// With the number of fresh maps in a sample.
    Fresh(Growth, PerContender<usize>),
}

impl<K: Key> Plan<K> {
    fn new(workload: Workload, entries: u32) -> Self {
        let lookups = |draw| Plan::Lookups(streams::lookups(draw, entries), Box::default());
        let fresh = |mix, from| {
            Plan::Fresh(
                Growth {
                    mix,
                    from,
                    to: entries,
                },
                Contender::ALL.map(|_| 1),
            )
        };
        match workload {
            Workload::Read(draw) => lookups(draw),
            Workload::Batch => lookups(Draw::Hit),
            Workload::Insert => fresh(Mix::INSERT, 0),
            // A growing mix cannot stay at one size unless its inserts turn into overwrites. So a
            // small map really grows, from a fifth of its size, resizes and all.
            Workload::Mixed(mix) if mix.growth() > 0 && entries == SMALL => fresh(mix, entries / 5),
            Workload::Mixed(mix) => {
                let stream = mix.reversible(entries);
                let progress = Box::new(Contender::ALL.map(|_| Progress::new(stream.len())));
                if mix.growth() == 0 {
                    Plan::Churn(stream, progress)
                } else {
                    // A large map gains new keys in each sample and loses them after it. It keeps
                    // its capacity, so the cost of resizing it shows in `insert` and hardly here.
                    Plan::Burst(stream, progress)
                }
            }
        }
    }

    /// Whether this plan, made for `first`, also serves `next`.
    fn carries_over(&self, first: Cell, next: Cell) -> bool {
        // The number of fresh maps was found for one thread count.
        first.workload == next.workload
            && (first.threads == next.threads || !matches!(self, Plan::Fresh(..)))
    }
}

impl<K: Key> Fixture<K> {
    /// Gives every map its own keys back, ready for another workload.
    fn finish(&self, plan: Plan<K>) {
        if let Plan::Churn(stream, mut progress) = plan {
            for (map, progress) in self.maps.iter().zip(&mut *progress) {
                if let Some(map) = map {
                    progress.rewind(&stream, &**map);
                }
            }
        }
    }
}

impl<K: Key> Sampler for Fixture<K> {
    fn build_maps(&mut self, cell: Cell, contenders: &[Contender]) {
        let mut missing = contenders.to_vec();
        missing.retain(|&contender| self.maps[contender as usize].is_none());
        for &contender in &missing {
            let map = self.maps[contender as usize].insert(contender.new_map());
            samplers::populate(&**map, cell.entries);
        }
        if !missing.is_empty() {
            for map in self.maps.iter().flatten() {
                samplers::touch(&**map, cell.entries);
            }
        }
    }

    fn sample(&mut self, cell: Cell, contender: Contender) -> Sample {
        let Cell {
            workload,
            entries,
            threads,
            ..
        } = cell;
        if let Some((_, plan)) = self
            .running
            .take_if(|(first, plan)| !plan.carries_over(*first, cell))
        {
            self.finish(plan);
        }
        let (_, plan) = self
            .running
            .get_or_insert_with(|| (cell, Plan::new(workload, entries)));

        let own = contender as usize;
        let map = self.maps[own].as_deref().expect("the cell was prepared");
        match plan {
            Plan::Lookups(stream, cursors) => {
                samplers::lookups(stream, &cursors[own], threads, |keys| match workload {
                    Workload::Batch => map.look_up_batch(keys),
                    _ => map.look_up(keys),
                })
            }
            Plan::Churn(stream, progress) => progress[own].churn(stream, map, threads),
            Plan::Burst(stream, progress) => progress[own].burst(stream, map, threads),
            Plan::Fresh(growth, maps) => {
                growth.sample(|| contender.new_map::<K>(), &mut maps[own], threads)
            }
        }
    }
}
