//! Choosing Δ from the rows of a sweep.

use super::{Lookups, Row};
use crate::Placement;
use crate::disk::Choice;

const LOAD_MARGIN: f64 = 0.02;
const COST_MARGIN: f64 = 1.1;

/// The Δ to use with one choice and move bound, for the record size of the sweep.
///
/// Keep each Δ whose [highest load](Row::highest_load) is within 0.02 of the best. Of those,
/// take the smallest whose mean lookup costs within 10% of the cheapest. Hits and misses
/// count equally, and measured times are capped at their 99th percentile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recommendation {
    /// The choice rule that this is for.
    pub choice: Choice,
    /// The move bound that this is for.
    pub max_moves: usize,
    /// By measured times, so it may vary between runs. `None` unless the lookups were cold.
    pub this_device: Option<Placement>,
    /// By modelled times.
    pub modelled_disk: Placement,
}

#[derive(Clone, Copy)]
struct Candidate {
    delta: usize,
    load: f64,
    cost: f64,
}

/// `rows` share a choice and a move bound.
pub(super) fn recommend(rows: &[Row]) -> Option<Recommendation> {
    let by = |cost: fn(&Lookups) -> Option<f64>| {
        let mut candidates = Vec::new();
        for row in rows {
            if let Placement::Near { delta } = row.stats.placement {
                candidates.push(Candidate {
                    delta,
                    load: row.highest_load,
                    cost: cost(&row.hits)? + cost(&row.misses)?,
                });
            }
        }
        pick(candidates).map(|delta| Placement::Near { delta })
    };
    let stats = &rows.first()?.stats;
    Some(Recommendation {
        choice: stats.choice,
        max_moves: stats.max_moves,
        this_device: by(|lookups| Some(lookups.measured()?.capped_micros)),
        modelled_disk: by(|lookups| Some(lookups.modelled_micros.mean))?,
    })
}

fn pick(mut candidates: Vec<Candidate>) -> Option<usize> {
    if candidates.len() < 2 {
        return None;
    }
    let fullest = candidates.iter().map(|each| each.load).reduce(f64::max)?;
    candidates.retain(|each| each.load >= fullest - LOAD_MARGIN);
    let cheapest = candidates.iter().map(|each| each.cost).reduce(f64::min)?;
    candidates.retain(|each| each.cost <= cheapest * COST_MARGIN);
    candidates.iter().map(|each| each.delta).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_smallest_delta_that_is_nearly_fullest_and_nearly_cheapest_wins() {
        let candidates = [
            (64, 0.99, 100.0),
            (16, 0.98, 109.0),
            (4, 0.975, 111.0),
            (1, 0.96, 50.0),
        ]
        .map(|(delta, load, cost)| Candidate { delta, load, cost });
        assert_eq!(pick(candidates.to_vec()), Some(16));
        assert_eq!(pick(candidates[..1].to_vec()), None);
    }
}
