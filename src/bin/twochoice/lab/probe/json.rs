//! The findings as JSON.

use serde_json::{Value, json};
use twochoice::lab::Spread;
use twochoice::lab::probe::{AtLoad, Costs, Report};

use super::cache::{Finding, Row, Subject};
use super::race::{self, Race};
use super::sweep::Setting;
use super::{Findings, cachegrind};
use crate::lab::advice::Entrant;

pub(super) fn render(findings: &Findings) -> Value {
    json!({
        "seed": findings.seed,
        "trials": findings.trials,
        "file_keys": findings.file_keys,
        "settings": Value::from_iter(findings.reports.iter().map(report)),
        "cache_misses": cache(&findings.cache),
        "advice": advice(&findings.race),
    })
}

fn describe(setting: Setting) -> Value {
    json!({
        "choice": setting.choice(),
        "placement": setting.placement(),
        "delta": setting.delta,
        "group_slots": setting.group_slots,
        "moves": setting.moves,
        "config": setting.config(),
    })
}

fn table(setting: Setting, slots: usize) -> Value {
    let mut value = describe(setting);
    value["slots"] = slots.into();
    value
}

fn advice(race: &Race) -> Value {
    let map = |entrant: &Entrant<Setting>| {
        let mut value = describe(entrant.setting);
        value["nanoseconds"] = entrant.time.into();
        value["bytes"] = entrant.bytes.into();
        value
    };
    let mut value = race.verdict.json(Setting::DEFAULT, describe);
    value["goal"] = race::goal().into();
    value["keys"] = race.keys.into();
    value["default"] = map(&race.default);
    value["others"] = race.others.iter().map(map).collect();
    value
}

fn report((setting, report): &(Setting, Report)) -> Value {
    let mut value = table(*setting, report.slots);
    value["segments"] = report.segments.into();
    value["growth_load"] = report.growth_load.into();
    value["first_overflow"] = spread(report.first_overflow);
    value["loads"] = report.loads.iter().map(at_load).collect();
    value
}

fn at_load(at: &AtLoad) -> Value {
    json!({
        "load": at.load,
        "keys": at.keys,
        "overflow": at.overflow,
        "hits": costs(&at.hits),
        "misses": costs(&at.misses),
        "inserts": costs(&at.inserts),
    })
}

fn costs(costs: &Costs) -> Value {
    json!({
        "operations": costs.operations,
        "groups": spread(costs.groups),
        "comparisons": spread(costs.comparisons),
        "lines": spread(costs.lines),
        "pages": spread(costs.pages),
        "moves": spread(costs.moves),
        "nanoseconds": costs.nanoseconds,
    })
}

fn spread(spread: Spread) -> Value {
    json!({ "mean": spread.mean, "median": spread.median, "p99": spread.p99, "max": spread.max })
}

fn cache(finding: &Finding) -> Value {
    match finding {
        Finding::Skipped => json!({ "source": "skipped" }),
        Finding::Unavailable(reason) => json!({ "source": "unavailable", "reason": reason }),
        Finding::Hardware(subject, rows) => counted("hardware", subject, rows),
        Finding::Simulated(subject, rows) => {
            let mut value = counted("simulated", subject, rows);
            value["model"] = json!({
                "line_bytes": cachegrind::LINE_BYTES,
                "l1_bytes": cachegrind::L1_BYTES,
                "last_level_bytes": cachegrind::LAST_LEVEL_BYTES,
                "page_bytes": cachegrind::PAGE_BYTES,
                "tlb_entries": cachegrind::TLB_ENTRIES,
                "ways": cachegrind::WAYS,
            });
            value
        }
    }
}

fn counted(source: &str, subject: &Subject, rows: &[Row]) -> Value {
    let mut value = json!({
        "source": source,
        "setting": table(subject.setting, subject.slots),
        "load": subject.load,
    });
    for row in rows {
        value[row.table][row.lookup] =
            json!({ "l1": row.l1, "last_level": row.last_level, "tlb": row.tlb });
    }
    value
}
