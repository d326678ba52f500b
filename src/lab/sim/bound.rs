//! What the paper says of each process.

use std::f64::consts::LN_2;

use super::{Process, Simulation, Ties};

/// An asymptotic statement about the greatest load. It is no limit at any finite size.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bound {
    /// Where the paper makes it, such as "Theorem 4.1".
    pub source: &'static str,
    /// The statement, for people to read.
    pub formula: &'static str,
    /// The formula at this size, without its O(1) and o(1) terms and with hidden factors of 1.
    /// `None` where the parameters are outside the statement's conditions.
    pub leading_terms: Option<f64>,
}

impl Bound {
    pub(super) fn of(simulation: &Simulation) -> Self {
        let n = simulation.bins as f64;
        let mean = simulation.balls as f64 / n;
        let (ln, lnln) = (n.ln(), n.ln().ln());
        let light = |value: f64| (simulation.balls == simulation.bins).then_some(value);
        let heavy = |gap: f64| light(gap).or((mean > 1.0).then_some(mean + gap));
        let degree = regular_degree(simulation).map(|degree| degree as f64);
        let cycles = degree
            .map(|degree| ln / (degree / ln.powi(4)).ln())
            .filter(|&term| term > 0.0);
        let moves = f64::from(simulation.moves);
        let is_symmetric = simulation.tie_rule() == Some(Ties::Random);

        let (source, formula, value) = match simulation.process {
            Process::OneChoice
            | Process::DChoice { choices: 1 }
            | Process::DLeft { choices: 1 } => (
                "Section 1",
                "(1 + o(1)) ln n / ln ln n, for n balls",
                light(ln / lnln),
            ),
            Process::DChoice { choices } => (
                "Section 1 (Azar et al., Berenbrink et al.)",
                "ln ln n / ln d + O(1) above the mean",
                heavy(lnln / f64::from(choices).ln()),
            ),
            Process::DLeft { choices } if is_symmetric => (
                "Section 1 (Vöcking)",
                "at least ln ln n / (d ln φ_d) - O(1), for n balls and any tie rule",
                light(lnln / (f64::from(choices) * phi(choices).ln())),
            ),
            Process::DLeft { choices } => (
                "Section 1 (Vöcking, Berenbrink et al.)",
                "ln ln n / (d ln φ_d) + O(1) above the mean",
                heavy(lnln / (f64::from(choices) * phi(choices).ln())),
            ),
            Process::Groups { choices, groups } if is_symmetric => (
                "Section 1",
                "2 log₂ ln n / d + O(1), for n balls and 2 groups",
                light(2.0 * lnln / (LN_2 * f64::from(choices))).filter(|_| groups == 2),
            ),
            Process::Groups { choices, groups } => (
                "Theorem 4.1",
                "ln ln n / (d ln φ_c) + O(1), for n balls",
                light(lnln / (f64::from(choices) * phi(groups).ln())),
            ),
            Process::GroupsUnaligned { choices, groups } => (
                "Theorem 4.2",
                "at least (1 - o(1)) ln ln n / ln d, for n balls and 2 groups",
                light(lnln / f64::from(choices).ln()).filter(|_| groups == 2),
            ),
            Process::GroupsLeastBin { choices, groups } => (
                "Theorem 4.3",
                "at least (1 - o(1)) ln ln n / ln d, for n balls and 2 groups",
                light(lnln / f64::from(choices).ln()).filter(|_| groups == 2),
            ),
            _ if moves > 0.0 => (
                "Theorem 3.1",
                "O(ln ln n / (h ln(ln ln n / h)) + ln n / ln(Δ / ln⁴ n)), for n balls, \
                 h < ln ln n and a regular graph of degree Δ > ln⁴ n",
                cycles
                    .filter(|_| moves < lnln)
                    .and_then(|cycles| light(lnln / (moves * (lnln / moves).ln()) + cycles)),
            ),
            Process::Bipartite { delta } => (
                "Lemma 2.3",
                "at least ln(n / (Δ ln n)) / ln ln n, for n balls and Δ < n / ln n",
                light((n / (f64::from(delta) * ln)).ln() / lnln),
            ),
            Process::Cliques { delta } if mean > 1.0 => {
                let size = f64::from(delta);
                (
                    "Lemma 2.4",
                    "at least m/n + √(m ln(n/Δ) / (nΔ)), for m ≥ n ln n balls",
                    (mean >= ln).then(|| mean + (mean * (n / size).ln() / size).sqrt()),
                )
            }
            _ if cycles.is_none() => (
                "Theorem 2.1",
                "Ω(ln ln n + ln n / ln(Δ ln n)), for n balls and a regular graph of degree Δ",
                degree.and_then(|degree| light(lnln + ln / (degree * ln).ln())),
            ),
            _ => (
                "Theorem 2.2",
                "log₂ ln n + O(ln n / ln(Δ / ln⁴ n)) + O(1), for n balls and a regular graph \
                 of degree Δ > ln⁴ n",
                cycles.and_then(|cycles| light(lnln / LN_2 + cycles)),
            ),
        };
        Self {
            source,
            formula,
            leading_terms: value.filter(|&value| lnln > 0.0 && value > 0.0 && value.is_finite()),
        }
    }
}

fn regular_degree(simulation: &Simulation) -> Option<u64> {
    let bins = simulation.bins;
    let is_regular = match &simulation.process {
        Process::Bipartite { delta } => 2 * u64::from(*delta) == bins,
        Process::Graph(graph) => graph.nodes() == bins && graph.min_degree() == graph.max_degree(),
        _ => true,
    };
    simulation.process.max_degree(bins).filter(|_| is_regular)
}

/// The growth rate of the Fibonacci numbers of `order` 2 or more: the root above 1 of
/// x = 2 - x^-order.
fn phi(order: u32) -> f64 {
    (0..100).fold(2.0, |x: f64, _| 2.0 - x.powi(-(order as i32)))
}
