//! The result as a table.

use twochoice::lab::sim::{Level, Summary};

use super::{Setup, ties_name};
use crate::lab::columns;

/// A longer table shows only its two ends.
const MAX_ROWS: usize = 40;

pub fn render(setup: &Setup, summary: &Summary) -> String {
    let parameters = setup.parameters().into_iter();
    let parameters: Vec<_> = parameters
        .map(|(name, value)| format!("{} {value}", name.replace('_', " ")))
        .chain(summary.ties.map(|ties| format!("ties {}", ties_name(ties))))
        .collect();
    let bound = summary.bound;
    let thrown = setup.balls as f64 * f64::from(setup.trials);
    let rate = thrown / summary.throwing_time.as_secs_f64().max(1e-9) / 1e6;
    [
        format!("{}: {}\n", setup.name, parameters.join(", ")),
        table(summary) + "\n",
        format!(
            "max load: {} (over the trials: least {}, mean {:.2}); mean load: {:.2}",
            summary.max_load,
            summary.max_loads.iter().min().unwrap_or(&0),
            summary.max_load_spread.mean,
            setup.balls as f64 / setup.bins as f64
        ),
        format!("asymptotic bound, {}: {}", bound.source, bound.formula),
        match bound.leading_terms {
            Some(value) => format!("  its leading terms come to {value:.2}, without constants"),
            None => "  these parameters are outside its conditions".to_owned(),
        },
        format!("rate: {rate:.2} million balls a second on each core"),
    ]
    .join("\n")
}

fn table(summary: &Summary) -> String {
    let row = |level: &Level| {
        vec![
            level.load.to_string(),
            fraction(level.fraction),
            fraction(level.std_dev),
            fraction(summary.fraction_at_least(level.load)),
        ]
    };
    let levels = &summary.levels;
    let rows: Vec<_> = if levels.len() <= MAX_ROWS {
        levels.iter().map(row).collect()
    } else {
        let lowest = levels[..MAX_ROWS / 2].iter().map(row);
        let highest = levels[levels.len() - MAX_ROWS / 2..].iter().map(row);
        let gap = vec!["...".to_owned()];
        lowest.chain([gap]).chain(highest).collect()
    };
    let headings = ["load", "fraction of bins", "std dev", "this load or more"];
    columns::render(&headings, &rows)
}

fn fraction(value: f64) -> String {
    if value > 0.0 && value < 1e-4 {
        format!("{value:.2e}")
    } else {
        format!("{value:.6}")
    }
}
