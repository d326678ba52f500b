//! One trial: every ball thrown once.

use std::time::{Duration, Instant};

use fastrand::Rng;

use super::edges::{Bipartite, Cliques, Edges, Ring, below};
use super::groups::{Aligned, Unaligned, least_of_uniform, leftmost_of_uniform};
use super::loads::{Histogram, Load, histogram};
use super::moves::MovingBins;
use super::regular::Regular;
use super::ties::Reordered;
use super::{Process, Simulation, Ties};
use crate::placement::lesser_loaded;

/// Balls between two reports of progress.
const BATCH: u64 = 1 << 16;

pub(super) struct Trial {
    pub(super) histogram: Histogram,
    pub(super) throwing_time: Duration,
}

/// Whether a byte holds any load. At a mean of 32, the chance that a bin of a built-in process
/// reaches 256 is below e^-160. A user's graph may crowd its edges onto a few bins.
fn is_light(simulation: &Simulation) -> bool {
    simulation.balls <= 32 * simulation.bins && !matches!(simulation.process, Process::Graph(_))
}

/// About the most memory that one trial takes.
pub(super) fn bytes(simulation: &Simulation) -> u64 {
    let &Simulation { bins, balls, .. } = simulation;
    let edge_ends = |degree: u64| match simulation.process {
        Process::Graph(ref network) => 2 * network.edges(),
        Process::Bipartite { delta } => 2 * u64::from(delta) * degree,
        _ => bins * degree,
    };
    let loads = match simulation.process.max_degree(bins) {
        Some(degree) if simulation.moves > 0 => {
            MovingBins::bytes(bins, balls.min(edge_ends(degree)))
        }
        _ if is_light(simulation) => bins,
        _ => bins * 8,
    };
    let Process::Regular { delta } = simulation.process else {
        return loads;
    };
    // The lists from which the graph is drawn are freed before the bins are made.
    let graph = bins * u64::from(delta) * 4;
    graph.saturating_add(loads.max(graph + bins * 4))
}

pub(super) fn run(simulation: &Simulation, seed: u64, progress: &dyn Fn(u64)) -> Trial {
    let thrower = Thrower {
        simulation,
        rng: Rng::with_seed(seed),
        progress,
    };
    if is_light(simulation) {
        thrower.run::<u8>()
    } else {
        thrower.run::<u64>()
    }
}

struct Thrower<'a> {
    simulation: &'a Simulation,
    rng: Rng,
    progress: &'a dyn Fn(u64),
}

impl Thrower<'_> {
    fn run<L: Load>(mut self) -> Trial {
        let simulation = self.simulation;
        let bins = simulation.bins as usize;
        let ties = simulation.tie_rule().unwrap_or(Ties::Left);
        match simulation.process {
            Process::OneChoice => self.fill::<L>(|_, rng| below(rng, bins)),
            Process::DChoice { choices } if ties == Ties::Left => {
                self.fill::<L>(|loads, rng| leftmost_of_uniform(loads, choices, rng))
            }
            Process::DChoice { choices } => {
                self.fill::<L>(|loads, rng| least_of_uniform(loads, choices, rng))
            }
            Process::DLeft { choices } => {
                let mut singles = Aligned::new(bins, choices, choices, ties);
                self.fill::<L>(|loads, rng| singles.by_total(loads, rng))
            }
            Process::Ring { delta } => self.on_graph::<L>(&Ring::new(bins as u32, delta)),
            Process::Regular { delta } => {
                let graph = Regular::random(bins, delta as usize, &mut self.rng);
                self.on_graph::<L>(&graph)
            }
            Process::Bipartite { delta } => {
                let hubs = delta as usize;
                self.on_graph::<L>(&Bipartite { bins, hubs })
            }
            Process::Cliques { delta } => {
                let size = delta as usize;
                let count = bins / size;
                self.on_graph::<L>(&Cliques { count, size })
            }
            Process::Graph(ref network) => self.on_graph::<L>(network),
            Process::Groups { choices, groups } => {
                let mut aligned = Aligned::new(bins, choices, groups, ties);
                self.fill::<L>(|loads, rng| aligned.by_total(loads, rng))
            }
            Process::GroupsUnaligned { choices, groups } => {
                let mut unaligned = Unaligned::new(choices, groups, ties);
                self.fill::<L>(|loads, rng| unaligned.by_total(loads, rng))
            }
            Process::GroupsLeastBin { choices, groups } => {
                let mut aligned = Aligned::new(bins, choices, groups, ties);
                self.fill::<L>(|loads, rng| aligned.by_least_bin(loads, rng))
            }
        }
    }

    fn on_graph<L: Load>(self, edges: &impl Edges) -> Trial {
        match self.simulation.ties {
            Some(ties) if Some(ties) != self.simulation.process.own_ties() => {
                self.on_edges::<L>(&Reordered { edges, ties })
            }
            _ => self.on_edges::<L>(edges),
        }
    }

    fn on_edges<L: Load>(self, edges: &impl Edges) -> Trial {
        let &Simulation { bins, moves, .. } = self.simulation;
        if moves == 0 {
            return self.fill::<L>(|loads, rng| {
                let pair = edges.draw(rng);
                let side = lesser_loaded(loads[pair.first as usize], loads[pair.second as usize]);
                pair.on(side) as usize
            });
        }
        let mut bins = MovingBins::new(bins as usize, moves);
        let throwing_time = self.throw(|rng| bins.insert(edges.draw(rng)));
        Trial {
            histogram: histogram(bins.loads()),
            throwing_time,
        }
    }

    /// Puts each ball in the bin that `choose` picks.
    fn fill<L: Load>(self, mut choose: impl FnMut(&[L], &mut Rng) -> usize) -> Trial {
        let mut loads = vec![L::from(0); self.simulation.bins as usize];
        let counters = loads.as_mut_slice();
        let throwing_time = self.throw(move |rng| {
            let bin = choose(counters, rng);
            counters[bin] += L::from(1);
        });
        Trial {
            histogram: histogram(loads.into_iter().map(L::into)),
            throwing_time,
        }
    }

    fn throw(self, mut ball: impl FnMut(&mut Rng)) -> Duration {
        let mut rng = self.rng;
        let mut left = self.simulation.balls;
        let start = Instant::now();
        while left > 0 {
            let batch = left.min(BATCH);
            for _ in 0..batch {
                ball(&mut rng);
            }
            (self.progress)(batch);
            left -= batch;
        }
        start.elapsed()
    }
}
