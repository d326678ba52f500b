//! The plots of the paper's processes.

use twochoice::lab::sim::{Process, Simulation, Ties};

use super::Plan;
use super::chart::{Chart, Scale, Series};
use super::page::{Figure, Section};
use crate::failure::Outcome;

const BINS: u64 = 1 << 20;
const TRIALS: u32 = 4;

pub fn section(plan: Plan) -> Outcome<Section> {
    Ok(Section {
        title: "Balls into bins",
        figures: vec![ring(plan)?, groups(plan)?, bipartite(plan)?, cliques(plan)?],
        notes: Vec::new(),
    })
}

fn bins(plan: Plan) -> u64 {
    BINS / plan.divisor
}

fn command(plan: Plan, process: &str) -> String {
    let (bins, seed) = (bins(plan), plan.seed);
    format!("twochoice sim --process {process} --bins {bins} --trials {TRIALS} --seed {seed}")
}

/// For each process, the fraction of bins with at least each load.
fn tails(plan: Plan, processes: impl IntoIterator<Item = (String, Process)>) -> Outcome<Chart> {
    let tail = |(name, process)| {
        let summary = Simulation::new(process, bins(plan))
            .trials(TRIALS)
            .seed(plan.seed)
            .run()?;
        let point = |load| (load as f64, summary.fraction_at_least(load));
        let points = (1..=summary.max_load).map(point).collect();
        Ok(Series { name, points })
    };
    Ok(Chart {
        x: ("Load k (balls in a bin)", Scale::Linear),
        y: ("Fraction of bins with load ≥ k", Scale::Log),
        series: processes.into_iter().map(tail).collect::<Outcome<_>>()?,
    })
}

fn ring(plan: Plan) -> Outcome<Figure> {
    let rings = [1, 2, 4, 16].map(|delta| (format!("ring, Δ = {delta}"), Process::Ring { delta }));
    let one = ("one choice".into(), Process::OneChoice);
    let two = ("any two bins".into(), Process::DChoice { choices: 2 });
    Ok(Figure {
        title: "Load tails against Δ",
        chart: tails(plan, [one].into_iter().chain(rings).chain([two]))?,
        caption: format!(
            "With {} balls in as many bins, even a neighbour as second choice cuts the tail \
             sharply. As Δ grows, the tail nears that of two free choices (Theorems 2.1 and 2.2). \
             A line ends at its greatest load.",
            bins(plan)
        ),
        command: command(plan, "ring --delta 4"),
    })
}

/// With one ball for each bin, the processes hardly differ in the share of bins with two balls, and
/// none has three. The theorems are about the far tail, which fewer balls bring within sight.
fn groups(plan: Plan) -> Outcome<Figure> {
    let (choices, groups) = (8, 2);
    let balls = |tenths: u32| bins(plan) * u64::from(tenths) / 10;
    let processes = [
        (
            "least bin of two groups",
            Process::GroupsLeastBin { choices, groups },
        ),
        ("d random bins", Process::DChoice { choices }),
        (
            "two unaligned groups",
            Process::GroupsUnaligned { choices, groups },
        ),
        ("two aligned groups", Process::Groups { choices, groups }),
    ];
    let tail = |(name, process): (&str, Process)| {
        let point = |tenths| {
            let simulation = Simulation::new(process.clone(), bins(plan)).balls(balls(tenths));
            let simulation = simulation.ties(Ties::Random).trials(TRIALS);
            let crowded = simulation.seed(plan.seed).run()?.fraction_at_least(2);
            Ok((f64::from(tenths) / 10.0, crowded))
        };
        Ok(Series {
            name: name.into(),
            points: (4..=10).map(point).collect::<Outcome<_>>()?,
        })
    };
    let flags = format!("--choices {choices} --ties random --balls {}", balls(7));
    Ok(Figure {
        title: "Aligned groups, unaligned groups and d random choices",
        chart: Chart {
            x: ("Mean load (balls per bin)", Scale::Linear),
            y: ("Fraction of bins with load ≥ 2", Scale::Log),
            series: processes.into_iter().map(tail).collect::<Outcome<_>>()?,
        },
        caption: format!(
            "Each ball looks at d = {choices} bins, and every process breaks ties at random. At \
             one ball for each bin, aligned groups are no better than d random bins. With fewer \
             balls, a second ball in a bin is far out in the tail, and there aligned groups are \
             best. That is Theorem 4.1, which section 1 of the paper also states for random ties. \
             Groups gain less without the alignment, and nothing without the totals (Theorems \
             4.2 and 4.3). A line starts where some bin first had two balls."
        ),
        command: command(plan, &format!("groups {flags}")),
    })
}

fn bipartite(plan: Plan) -> Outcome<Figure> {
    let half = bins(plan).isqrt() as u32 / 2;
    let degree = 2 * half;
    let processes = [
        ("bipartite".into(), Process::Bipartite { delta: degree }),
        ("ring".into(), Process::Ring { delta: half }),
        ("one choice".into(), Process::OneChoice),
    ];
    Ok(Figure {
        title: "First counter-example: a high degree is not enough",
        chart: tails(plan, processes)?,
        caption: format!(
            "In both graphs every bin has at least {degree} neighbours. But every edge of the \
             bipartite graph touches one small set of bins, which fills early and leaves little \
             more than one choice (Lemma 2.3)."
        ),
        command: command(plan, &format!("bipartite --delta {degree}")),
    })
}

fn cliques(plan: Plan) -> Outcome<Figure> {
    const BINS: u64 = 1024;
    let means = [1, 10, 100, 1000, 10_000]
        .into_iter()
        .filter(|mean| mean * plan.divisor <= 10_000);
    let processes = [
        ("cliques of 8", Process::Cliques { delta: 8 }),
        ("cliques of 32", Process::Cliques { delta: 32 }),
        ("any two bins", Process::DChoice { choices: 2 }),
    ];
    let gaps = |(name, process): (&str, Process)| {
        let point = |mean: u64| {
            let simulation = Simulation::new(process.clone(), BINS).balls(mean * BINS);
            let summary = simulation.trials(TRIALS).seed(plan.seed).run()?;
            Ok((mean as f64, summary.max_load_spread.mean - mean as f64))
        };
        let points = means.clone().map(point).collect::<Outcome<_>>()?;
        Ok(Series {
            name: name.into(),
            points,
        })
    };
    Ok(Figure {
        title: "Second counter-example: many more balls than bins",
        chart: Chart {
            x: ("Mean load (balls per bin)", Scale::Log),
            y: ("Greatest load less the mean", Scale::Log),
            series: processes.into_iter().map(gaps).collect::<Outcome<_>>()?,
        },
        caption: format!(
            "Among {BINS} bins, two free choices keep the fullest about two balls above the mean. \
             Disjoint cliques cannot trade balls, and drift apart (Lemma 2.4)."
        ),
        command: format!(
            "twochoice sim --process cliques --delta 32 --bins {BINS} --balls 102400 \
             --trials {TRIALS} --seed {}",
            plan.seed
        ),
    })
}
