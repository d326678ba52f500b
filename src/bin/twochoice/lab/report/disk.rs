//! The plots of cold lookups on disk.

use std::path::Path;

use twochoice::Placement;
use twochoice::disk::Choice;
use twochoice::lab::seek::{Row, SpinningDisk, Sweep};

use super::Plan;
use super::chart::{Chart, Scale, Series};
use super::page::{Figure, Section};
use crate::failure::Outcome;
use crate::lab::seek::Race;

/// No segment has more than 1,024 pages, so the last allows any pair.
const DELTAS: [usize; 6] = [1, 4, 16, 64, 256, 1024];
const RECORDS: u64 = 200_000;
const LOOKUPS: u64 = 800;
const X_AXIS: (&str, Scale) = (
    "Δ (pages of 4 KiB; 1024 allows any pair in a segment)",
    Scale::Log,
);

fn name(choice: Choice) -> &'static str {
    match choice {
        Choice::LesserLoaded => "lesser loaded",
        _ => "first with room",
    }
}

fn delta(placement: Placement) -> Option<usize> {
    match placement {
        Placement::Near { delta } => Some(delta),
        _ => None,
    }
}

/// A figure of the rows that have `choice`, against Δ.
fn line(
    rows: &[Row],
    choice: Choice,
    name: String,
    figure: impl Fn(&Row) -> Option<f64>,
) -> Series {
    let rows = rows.iter().filter(|row| row.stats.choice == choice);
    let points = rows.filter_map(|row| Some((delta(row.stats.placement)? as f64, figure(row)?)));
    Series {
        name,
        points: points.collect(),
    }
}

pub fn section(plan: Plan, dir: &Path) -> Outcome<Section> {
    let (records, lookups) = (RECORDS / plan.divisor, LOOKUPS / plan.divisor);
    let sweep = Sweep::default()
        .dir(dir)
        .placements(DELTAS.map(|delta| Placement::Near { delta }))
        .records(records)
        .lookups(lookups as usize)
        .seed(plan.seed);
    let rows = &sweep.run()?.rows;
    let figure = |title, y, series, caption| Figure {
        title,
        chart: Chart {
            x: X_AXIS,
            y,
            series,
        },
        caption,
        command: format!(
            "twochoice seek --delta 1,4,16,64,256,1024 --records {records} --lookups {lookups} --seed {}",
            plan.seed
        ),
    };
    let by_rule = |figure: fn(&Row) -> Option<f64>| {
        let rules = [Choice::FirstWithRoom, Choice::LesserLoaded];
        rules
            .map(|choice| line(rows, choice, name(choice).into(), figure))
            .into()
    };

    let distance = |name: &str, figure| line(rows, Choice::LesserLoaded, name.into(), figure);
    let [p99, median]: [fn(&Row) -> Option<f64>; 2] = [
        |row| Some(row.hits.distance.p99),
        |row| Some(row.hits.distance.median),
    ];
    let mut figures = vec![figure(
        "Seek distance against Δ",
        ("Pages between a key's two", Scale::Log),
        vec![distance("99th percentile", p99), distance("median", median)],
        format!(
            "How far apart a key's two pages lie, in real files of {records} records of 16 + 48 \
             bytes. The tail exceeds Δ where more than 1% of pairs wrap round the end of their \
             segment."
        ),
    )];

    let mut notes = Vec::new();
    let folder = dir.canonicalize().unwrap_or_else(|_| dir.to_owned());
    if rows.iter().any(|row| row.hits.measured().is_some()) {
        figures.push(figure(
            "Latency against Δ, measured on this device",
            ("Median cold hit (µs)", Scale::Linear),
            by_rule(|row| Some(row.hits.measured()?.micros.median)),
            format!(
                "Lookups in {} with the file's page cache dropped. First with room mostly reads \
                 one page; lesser loaded asks for both, in one request while they are near.",
                folder.display()
            ),
        ));
    } else {
        notes.push(format!(
            "Latency was not measured, because the page cache could not be dropped for files in \
             {}. That needs Linux, and --dir on a real disk.",
            folder.display()
        ));
    }
    figures.push(figure(
        "Latency against Δ, modelled for a spinning disk",
        ("Modelled mean cold hit (ms)", Scale::Linear),
        by_rule(|row| Some(row.hits.modelled_micros.mean / 1000.0)),
        format!(
            "Modelled, not measured: the same reads, priced for a disk of {:.0} rpm. A near second \
             page passes under the head at once; a far one costs a seek and a wait.",
            60e6 / SpinningDisk::MODEL.turn_micros
        ),
    ));

    let advice = Race::run(&sweep, rows, plan.seed)?.explain();
    notes.push(format!("Recommended flags for twochoice load. {advice}"));
    Ok(Section {
        title: "The table on disk",
        figures,
        notes,
    })
}
