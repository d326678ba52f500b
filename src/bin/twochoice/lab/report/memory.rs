//! The plots of the table in memory.

use twochoice::Placement;
use twochoice::lab::probe::{AtLoad, Choice, Probe};

use super::Plan;
use super::chart::{Chart, Scale, Series};
use super::page::{Figure, Section};
use crate::failure::Outcome;

/// 2,048 groups, the largest segment of a concurrent map.
const SLOTS: u64 = 30_720;

pub fn section(plan: Plan) -> Outcome<Section> {
    let slots = SLOTS / plan.divisor.min(4);
    let probe = Probe::new().slots(slots as usize).seed(plan.seed);
    let flags = format!("--slots {slots} --seed {}", plan.seed);
    Ok(Section {
        title: "The table in memory",
        figures: vec![
            achievable_load(&probe, &flags)?,
            cache_lines(&probe, &flags)?,
        ],
        notes: Vec::new(),
    })
}

fn achievable_load(probe: &Probe<'_>, flags: &str) -> Outcome<Figure> {
    let probe = probe
        .clone()
        .choice(Choice::LesserLoaded)
        .loads([])
        .trials(15);
    let loads = |moves| {
        let point = |delta| {
            let probe = probe
                .clone()
                .placement(Placement::Near { delta })
                .max_moves(moves);
            Ok((delta as f64, 100.0 * probe.run()?.first_overflow.median))
        };
        Ok(Series {
            name: format!("h = {moves}"),
            points: [1, 2, 4, 8, 16, 64, 256]
                .into_iter()
                .map(point)
                .collect::<Outcome<_>>()?,
        })
    };
    Ok(Figure {
        title: "Achievable load by Δ and h",
        chart: Chart {
            x: ("Δ (groups of 15 slots)", Scale::Log),
            y: ("Load at first overflow (%)", Scale::Linear),
            series: [3, 2, 1, 0]
                .into_iter()
                .map(loads)
                .collect::<Outcome<_>>()?,
        },
        caption: "How full the real table is when a key first finds no room, under the paper's \
                  lesser-loaded rule. The first move gains the most, and no number of moves makes \
                  up for a small Δ (Theorem 3.1)."
            .into(),
        command: format!(
            "twochoice probe --choice lesser-loaded --delta 1,4,16,64 --moves 0,1,2,3 --trials 15 {flags}"
        ),
    })
}

fn cache_lines(probe: &Probe<'_>, flags: &str) -> Outcome<Figure> {
    let probe = probe.clone().loads([0.5, 0.6, 0.7, 0.8, 0.9, 0.95]);
    let mut series = Vec::new();
    for (rule, choice) in [
        ("lesser loaded", Choice::LesserLoaded),
        ("first with room", Choice::FirstWithRoom),
    ] {
        let report = probe.clone().choice(choice).run()?;
        let line = |kind, lines: fn(&AtLoad) -> f64| Series {
            name: format!("{kind}, {rule}"),
            points: report
                .loads
                .iter()
                .map(|at| (100.0 * at.load, lines(at)))
                .collect(),
        };
        series.push(line("hit", |at| at.hits.lines.mean));
        series.push(line("miss", |at| at.misses.lines.mean));
    }
    Ok(Figure {
        title: "Cache lines per lookup",
        chart: Chart {
            x: ("Load (%)", Scale::Linear),
            y: ("Mean distinct cache lines", Scale::Linear),
            series,
        },
        caption: "Lines of tags and entries that the real lookup reads, with 8-byte keys and \
                  values. A hit needs at least two and a miss one; the default rule, first with \
                  room, stays nearer to that because few keys leave their first group."
            .into(),
        command: format!("twochoice probe --delta 256 --load 0.5,0.7,0.9,0.95 {flags}"),
    })
}
