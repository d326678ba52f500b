//! Refusing parameters that are meaningless, or that would never finish.

use std::ops::RangeInclusive;

use super::{Process, Simulation};
use crate::lab::Error;
use crate::placement::Graph;

const MAX_TRIALS: u64 = 1_000_000;
/// Over all trials: hours of work for the fastest process.
const MAX_BALLS: u64 = 1 << 40;
const MAX_CHOICES: u64 = 4096;
const MAX_GROUPS: u64 = 64;
const MAX_MOVES: u64 = 64;
/// Drawing a regular graph takes time cubic in its degree, or in that of its complement.
const MAX_DRAWN_DEGREE: u64 = 4096;
/// A search for moves takes time quadratic in the bins that it passes through.
const MAX_SEARCHED_BINS: u64 = 4096;

pub(super) fn check(simulation: &Simulation) -> Result<(), Error> {
    let &Simulation {
        bins,
        balls,
        trials,
        ..
    } = simulation;
    within("bins", bins, 1..=Graph::MAX_BUCKETS.into(), "")?;
    within("trials", trials, 1..=MAX_TRIALS, "")?;
    let why = " (2^40 over all trials)";
    within("balls", balls, 1..=MAX_BALLS / u64::from(trials), why)?;
    check_process(&simulation.process, bins)?;
    if simulation.ties.is_some() && simulation.process.own_ties().is_none() {
        return Err(Error::invalid("ties apply only where a ball has a choice"));
    }
    check_moves(simulation)
}

fn check_process(process: &Process, bins: u64) -> Result<(), Error> {
    let half = " (half of the bins)";
    match *process {
        Process::OneChoice => Ok(()),
        Process::DChoice { choices } | Process::DLeft { choices } => check_choices(choices, bins),
        _ if bins < 2 => Err(Error::invalid("this process needs at least 2 bins")),
        Process::Ring { delta } | Process::Bipartite { delta } => {
            within("delta", delta, 1..=bins / 2, half)
        }
        Process::Regular { delta } => check_regular(delta.into(), bins),
        Process::Cliques { delta } => {
            within("delta", delta, 2..=bins, " (it is the size of a clique)")?;
            divides_bins("delta, the size of a clique", delta, bins)
        }
        Process::Graph(ref network) if bins < network.nodes() => Err(Error::invalid(format!(
            "bins is {bins}, but the graph has {} nodes",
            network.nodes()
        ))),
        Process::Graph(_) => Ok(()),
        Process::Groups { choices, groups } | Process::GroupsLeastBin { choices, groups } => {
            let width = group_width(choices, groups, bins)?;
            divides_bins("choices / groups, the width of a group", width, bins)
        }
        Process::GroupsUnaligned { choices, groups } => {
            group_width(choices, groups, bins)?;
            within("choices", choices, 1..=bins / 2, half)
        }
    }
}

fn check_choices(choices: u32, bins: u64) -> Result<(), Error> {
    let why = if bins < MAX_CHOICES {
        " (the number of bins)"
    } else {
        ""
    };
    within("choices", choices, 1..=bins.min(MAX_CHOICES), why)
}

fn check_regular(degree: u64, bins: u64) -> Result<(), Error> {
    within("delta", degree, 1..=bins - 1, " (the other bins)")?;
    if degree % 2 == 1 && bins % 2 == 1 {
        return Err(Error::invalid(format!(
            "no graph on {bins} bins is {degree}-regular: bins or delta must be even"
        )));
    }
    if degree.min(bins - 1 - degree) > MAX_DRAWN_DEGREE {
        return Err(Error::invalid(format!(
            "a random regular graph with delta above {MAX_DRAWN_DEGREE} takes too long to draw; \
             a ring is regular too, and allows any degree"
        )));
    }
    Ok(())
}

fn group_width(choices: u32, groups: u32, bins: u64) -> Result<u32, Error> {
    within("groups", groups, 2..=MAX_GROUPS, "")?;
    check_choices(choices, bins)?;
    if !choices.is_multiple_of(groups) {
        return Err(Error::invalid(format!(
            "choices ({choices}) must be a multiple of groups ({groups})"
        )));
    }
    Ok(choices / groups)
}

fn check_moves(simulation: &Simulation) -> Result<(), Error> {
    let &Simulation {
        bins, balls, moves, ..
    } = simulation;
    if moves == 0 {
        return Ok(());
    }
    let Some(degree) = simulation.process.max_degree(bins) else {
        return Err(Error::invalid("moves apply only to a process on a graph"));
    };
    within("balls", balls, 1..=u32::MAX.into(), " when balls may move")?;
    within("moves", moves, 0..=MAX_MOVES, "")?;
    let fan_out = degree.min(balls.div_ceil(bins) + 1);
    let searched = |moves: u32| {
        let within_reach = match simulation.process {
            Process::Ring { .. } => degree * u64::from(moves),
            Process::Cliques { delta } => delta.into(),
            _ => bins,
        };
        let branches = fan_out.saturating_pow(moves - 1).saturating_mul(2);
        branches.min(within_reach).min(bins)
    };
    let affordable = (1..=moves).take_while(|&moves| searched(moves) <= MAX_SEARCHED_BINS);
    let why = format!(" (more could search over {MAX_SEARCHED_BINS} bins for each ball)");
    within("moves", moves, 0..=affordable.count() as u64, &why)
}

fn divides_bins(what: &str, size: u32, bins: u64) -> Result<(), Error> {
    let size = u64::from(size);
    if bins.is_multiple_of(size) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "bins ({bins}) must be a multiple of {size} ({what}); try {}",
        bins - bins % size
    )))
}

fn within(
    name: &str,
    value: impl Into<u64>,
    range: RangeInclusive<u64>,
    why: &str,
) -> Result<(), Error> {
    let value = value.into();
    if range.contains(&value) {
        return Ok(());
    }
    let (least, most) = range.into_inner();
    Err(Error::invalid(format!(
        "{name} must be from {least} to {most}{why}, not {value}"
    )))
}
