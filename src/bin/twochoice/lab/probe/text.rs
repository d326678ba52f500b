//! The findings as tables for a terminal.

use twochoice::lab::Spread;
use twochoice::lab::probe::{AtLoad, Costs, Report};

use super::cache::{Finding, Row, Subject};
use super::race::{self, Race};
use super::sweep::Setting;
use super::{Findings, cachegrind};
use crate::lab::advice::Entrant;
use crate::lab::columns;
use crate::output::counted;

const SETTING: [&str; 4] = ["choice", "placement", "width", "h"];

pub(super) fn render(findings: &Findings) -> String {
    let keys = match findings.file_keys {
        Some(count) => counted(count as u64, "distinct key"),
        None => "Generated u64 keys".to_owned(),
    };
    let trials = counted(findings.trials as u64, "trial");
    let reports = &findings.reports;
    [
        format!("{keys}, {trials}, seed {}.", findings.seed),
        capacity(reports),
        operations("Hits", reports, |at| &at.hits),
        operations("Misses", reports, |at| &at.misses),
        operations("Inserts", reports, |at| &at.inserts),
        cache(&findings.cache),
        maps(&findings.race),
        advice(&findings.race),
    ]
    .join("\n\n")
}

fn setting_cells(setting: Setting) -> Vec<String> {
    let near = |delta| format!("near {delta}");
    vec![
        setting.choice().to_owned(),
        setting.delta.map_or("groups".to_owned(), near),
        setting.group_slots.to_string(),
        setting.moves.to_string(),
    ]
}

fn capacity(reports: &[(Setting, Report)]) -> String {
    let row = |(setting, report): &(Setting, Report)| {
        let overflow = |at: &AtLoad| format!("{:.0}", at.overflow);
        let mut cells = setting_cells(*setting);
        cells.extend([
            report.slots.to_string(),
            format!("{:.3}", report.first_overflow.median),
            format!("{:.3}", report.growth_load),
            Vec::from_iter(report.loads.iter().map(overflow)).join(", "),
        ]);
        cells
    };
    let headings = ["slots", "first overflow", "a map grows at", "in overflow"];
    let rows: Vec<_> = reports.iter().map(row).collect();
    let table = columns::render(&[SETTING, headings].concat(), &rows);
    format!("Load at first overflow (median), and keys in overflow at each load (mean)\n{table}")
}

fn operations(title: &str, reports: &[(Setting, Report)], pick: fn(&AtLoad) -> &Costs) -> String {
    let cell = |spread: Spread| format!("{:.2}/{}/{}", spread.mean, spread.p99, spread.max);
    let mut rows = Vec::new();
    for (setting, report) in reports {
        for at in &report.loads {
            let costs = pick(at);
            let counts = [
                costs.groups,
                costs.comparisons,
                costs.lines,
                costs.pages,
                costs.moves,
            ];
            let mut cells = setting_cells(*setting);
            cells.push(at.load.to_string());
            cells.extend(counts.map(cell));
            cells.push(format!("{:.0}", costs.nanoseconds));
            rows.push(cells);
        }
    }
    let headings = [
        "load",
        "groups",
        "comparisons",
        "lines",
        "pages",
        "moves",
        "ns",
    ];
    let table = columns::render(&[&SETTING[..], &headings].concat(), &rows);
    format!("{title} (mean/p99/max)\n{table}")
}

fn maps(race: &Race) -> String {
    let row = |entrant: &Entrant<Setting>| {
        let mut cells = setting_cells(entrant.setting);
        cells.push(format!("{:.1}", entrant.time));
        cells.push(format!("{:.1}", entrant.bytes as f64 / race.keys as f64));
        cells
    };
    let entrants = [&race.default].into_iter().chain(&race.others);
    let rows: Vec<_> = entrants.map(row).collect();
    let headings = [&SETTING[..], &["ns per operation", "bytes per key"]].concat();
    format!(
        "A HashMap that grows to {}, then has as many hits and misses (the default is first)\n{}",
        counted(race.keys as u64, "key"),
        columns::render(&headings, &rows)
    )
}

fn advice(race: &Race) -> String {
    let config = race.verdict.winner().unwrap_or(Setting::DEFAULT).config();
    let (goal, verdict) = (race::goal(), race.verdict.explain(Setting::flags));
    format!("Recommended Config\n{goal}\n{verdict}\n  {config}")
}

fn cache(finding: &Finding) -> String {
    let detail = match finding {
        Finding::Skipped => "skipped.".to_owned(),
        Finding::Unavailable(reason) => format!("unavailable: {reason}."),
        Finding::Hardware(subject, rows) => {
            format!("from hardware counters\n{}", misses(subject, rows))
        }
        Finding::Simulated(subject, rows) => format!(
            "simulated by cachegrind\nL1 of {} KiB, last level of {} KiB; the TLB is a cache of \
             {} lines of {} bytes; all {}-way\n{}",
            cachegrind::L1_BYTES >> 10,
            cachegrind::LAST_LEVEL_BYTES >> 10,
            cachegrind::TLB_ENTRIES,
            cachegrind::PAGE_BYTES,
            cachegrind::WAYS,
            misses(subject, rows),
        ),
    };
    format!("Cache and TLB misses per lookup: {detail}")
}

fn misses(subject: &Subject, rows: &[Row]) -> String {
    let cell = |count: Option<f64>| count.map_or("unavailable".to_owned(), |n| format!("{n:.2}"));
    let row = |row: &Row| {
        let mut cells = vec![row.table.to_owned(), row.lookup.to_owned()];
        cells.extend([row.l1, row.last_level, row.tlb].map(cell));
        cells
    };
    let rows: Vec<_> = rows.iter().map(row).collect();
    let table = columns::render(&["table", "lookup", "L1", "last level", "TLB"], &rows);
    let (flags, slots, load) = (subject.setting.flags(), subject.slots, subject.load);
    format!("For {flags} --slots {slots} --load {load}\n{table}")
}
