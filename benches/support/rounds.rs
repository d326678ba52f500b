//! Interleaved rounds, and the averages taken over them.

/// Measures each subject once a round, and returns each subject's results.
///
/// Every round starts one subject later than the last, so that neither a drift in the machine's
/// speed nor going first favours any of them.
pub fn interleave<S, R>(
    subjects: &mut [S],
    rounds: usize,
    mut measure: impl FnMut(&mut S) -> R,
) -> Vec<Vec<R>> {
    let mut results: Vec<Vec<R>> = subjects.iter().map(|_| Vec::new()).collect();
    for round in 0..rounds {
        for turn in 0..subjects.len() {
            let index = (round + turn) % subjects.len();
            results[index].push(measure(&mut subjects[index]));
        }
    }
    results
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn geometric_mean(values: &[f64]) -> f64 {
    let logarithms: Vec<f64> = values.iter().map(|value| value.ln()).collect();
    mean(&logarithms).exp()
}
