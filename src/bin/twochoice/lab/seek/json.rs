//! The figures as JSON, grouped by their source.

use serde_json::{Value, json};
use twochoice::Placement;
use twochoice::lab::seek::{Cache, Lookups, Recommendation, Row, SpinningDisk, UNCONSTRAINED};
use twochoice::lab::{Error, Spread};

use super::race::{Basis, Race};
use super::setting::{Setting, loadable};
use super::{Findings, names};

pub(super) fn render(findings: &Findings) -> Value {
    let disk = SpinningDisk::MODEL;
    json!({
        "seed": findings.seed,
        "model": {
            "turn_micros": disk.turn_micros,
            "track_pages": disk.track_pages,
            "tracks": disk.tracks,
            "settle_micros": disk.settle_micros,
            "sweep_micros": disk.sweep_micros,
        },
        "rows": findings.rows.iter().map(row).collect::<Value>(),
        "recommendations": findings.recommendations.iter().map(recommendation).collect::<Value>(),
        "advice": advice(&findings.race),
    })
}

fn row(row: &Row) -> Value {
    let stats = &row.stats;
    json!({
        "placement": placement(stats.placement),
        "delta": delta(stats.placement),
        "choice": names::choice(stats.choice),
        "moves": stats.max_moves,
        "records": stats.len,
        "key_bytes": row.key_bytes,
        "value_bytes": row.value_bytes,
        "segments": stats.segments,
        "pages": stats.pages,
        "file_bytes": stats.file_bytes,
        "load": stats.load(),
        "highest_load": row.highest_load,
        "hits": lookups(&row.hits),
        "misses": lookups(&row.misses),
    })
}

fn lookups(lookups: &Lookups) -> Value {
    let cache = match lookups.cache {
        Cache::Dropped(_) => "dropped",
        Cache::Kept => "kept",
        _ => "unsupported",
    };
    let measured = lookups.measured().map(|measured| {
        json!({
            "lookups": measured.lookups,
            "bytes": spread(measured.bytes),
            "micros": spread(measured.micros),
        })
    });
    json!({
        "traced": {
            "requests": spread(lookups.requests),
            "bytes": spread(lookups.bytes),
            "distance": spread(lookups.distance),
            "distance_counts": lookups.distance_counts,
            "wrapped": lookups.wrapped,
        },
        "cache": cache,
        "measured": measured,
        "modelled": { "micros": spread(lookups.modelled_micros) },
    })
}

fn recommendation(advice: &Recommendation) -> Value {
    json!({
        "choice": names::choice(advice.choice),
        "moves": advice.max_moves,
        "this_device": advice.this_device.map(loadable).map(delta),
        "modelled_disk": delta(loadable(advice.modelled_disk)),
    })
}

fn advice(race: &Result<Race, Error>) -> Value {
    let describe = |setting: Setting| {
        json!({
            "placement": placement(setting.placement),
            "delta": delta(setting.placement),
            "choice": names::choice(setting.choice),
            "moves": setting.moves,
            "flags": setting.flags(),
        })
    };
    match race {
        Ok(race) => {
            let mut value = race.verdict.json(Setting::DEFAULT, describe);
            value["goal"] = race.goal().into();
            value["basis"] = match race.basis {
                Basis::Measured => "measured".into(),
                Basis::Modelled => "modelled".into(),
            };
            value["default"] = row(&race.default);
            value
        }
        Err(error) => {
            let mut value = describe(Setting::DEFAULT);
            value["verdict"] = "not-compared".into();
            value["reason"] = error.to_string().into();
            value
        }
    }
}

fn placement(placement: Placement) -> &'static str {
    match placement {
        Placement::Groups => "groups",
        _ => "near",
    }
}

fn delta(placement: Placement) -> Value {
    match placement {
        UNCONSTRAINED => names::delta(placement).into(),
        Placement::Near { delta } => delta.into(),
        _ => Value::Null,
    }
}

fn spread(spread: Spread) -> Value {
    json!({ "mean": spread.mean, "median": spread.median, "p99": spread.p99, "max": spread.max })
}
