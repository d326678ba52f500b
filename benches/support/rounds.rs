//! Interleaved rounds, and the averages taken over them.

/// Measures each subject once a round, and returns each subject's results.
///
/// Every round has a random order, so that no drift in the machine's speed favours a subject. A
/// rotation would not do: what one subject leaves in the caches and the allocator would always
/// fall to the same successor.
pub fn interleave<S, R>(
    subjects: &mut [S],
    rounds: usize,
    mut measure: impl FnMut(&mut S) -> R,
) -> Vec<Vec<R>> {
    let mut results: Vec<Vec<R>> = subjects.iter().map(|_| Vec::new()).collect();
    let mut order: Vec<usize> = (0..subjects.len()).collect();
    for _ in 0..rounds {
        fastrand::shuffle(&mut order);
        for &index in &order {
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
