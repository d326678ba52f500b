//! The result as JSON. It holds no times, so one seed always gives the same bytes.

use std::io::{self, Write};

use serde_json::json;
use twochoice::lab::sim::{Level, Summary};

use super::{Setup, ties_name};

pub fn write(mut out: impl Write, setup: &Setup, summary: &Summary) -> io::Result<()> {
    let spread = summary.max_load_spread;
    let spread = json!({
        "min": summary.max_loads.iter().min(),
        "mean": spread.mean,
        "median": spread.median,
        "max": summary.max_load,
    });
    let bound = json!({
        "kind": "asymptotic",
        "source": summary.bound.source,
        "formula": summary.bound.formula,
        "leading_terms": summary.bound.leading_terms,
    });
    write!(out, "{{\n  \"process\": {}", json!(setup.name))?;
    let parameters = setup.parameters().into_iter();
    let parameters = parameters.map(|(name, value)| (name, json!(value)));
    let ties = summary.ties.map(|ties| ("ties", json!(ties_name(ties))));
    let fields = parameters.chain(ties).chain([
        ("max_load", json!(summary.max_load)),
        ("max_loads", json!(summary.max_loads)),
        ("max_load_spread", spread),
        ("bound", bound),
    ]);
    for (name, value) in fields {
        write!(out, ",\n  \"{name}\": {value}")?;
    }
    write!(out, ",\n  \"load_fractions\": ")?;
    write_by_load(&mut out, &summary.levels, |level| level.fraction)?;
    write!(out, ",\n  \"load_fractions_std_dev\": ")?;
    write_by_load(&mut out, &summary.levels, |level| level.std_dev)?;
    writeln!(out, "\n}}")?;
    out.flush()
}

/// Streams an array indexed by load, which under a heavy load starts with millions of zeros.
fn write_by_load(out: &mut impl Write, levels: &[Level], of: fn(&Level) -> f64) -> io::Result<()> {
    let mut next = 0;
    for level in levels {
        out.write_all(if next == 0 { b"[" } else { b"," })?;
        (next..level.load).try_for_each(|_| out.write_all(b"0.0,"))?;
        write!(out, "{}", json!(of(level)))?;
        next = level.load + 1;
    }
    out.write_all(b"]")
}
