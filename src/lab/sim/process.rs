//! The processes and their parameters.

use super::{Network, Ties};

/// How a ball finds its bin. Ties are random unless a variant says otherwise, or
/// [`Simulation::ties`](super::Simulation::ties) does.
///
/// On a graph, a ball picks a uniform edge and goes to its lesser loaded end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Process {
    /// One uniform bin.
    OneChoice,
    /// The least loaded of several independent uniform bins.
    DChoice {
        /// The paper's d.
        choices: u32,
    },
    /// Vöcking's rule: the least loaded of one bin from each of d parts, with ties to the left.
    DLeft {
        /// The paper's d.
        choices: u32,
    },
    /// The graph that joins bins at most `delta` apart on a ring. Its degree is 2 × `delta`.
    Ring {
        /// From 1 to half of the bins.
        delta: u32,
    },
    /// A random simple regular graph, drawn afresh for each trial (Theorem 2.2).
    Regular {
        /// The degree. It or the number of bins must be even.
        delta: u32,
    },
    /// The complete bipartite graph of Lemma 2.3. As in its proof, ties go to the small side.
    Bipartite {
        /// The bins on the small side, which is also the least degree.
        delta: u32,
    },
    /// The disjoint cliques of Lemma 2.4.
    Cliques {
        /// The bins in each clique. It must divide the number of bins.
        delta: u32,
    },
    /// Any graph. Bins beyond [`Network::nodes`] have no edge and stay empty.
    Graph(Network),
    /// One aligned group from each of c parts. The ball goes to the least loaded bin of the group
    /// with the least total, and ties between groups go to the left (Theorem 4.1).
    Groups {
        /// The paper's d: the bins in all the groups together.
        choices: u32,
        /// The paper's c. The width of a group, d / c, must divide the number of bins.
        groups: u32,
    },
    /// Like [`Groups`](Self::Groups), but with disjoint runs of bins that start anywhere on a
    /// ring, and random ties (Theorem 4.2).
    GroupsUnaligned {
        /// The paper's d: at most half of the bins.
        choices: u32,
        /// The paper's c.
        groups: u32,
    },
    /// The least loaded of all the bins that [`Groups`](Self::Groups) would look at, whatever the
    /// totals (Theorem 4.3).
    GroupsLeastBin {
        /// The paper's d.
        choices: u32,
        /// The paper's c.
        groups: u32,
    },
}

impl Process {
    /// The rule that the paper gives it, or `None` if a ball has no choice.
    pub(super) fn own_ties(&self) -> Option<Ties> {
        match self {
            Self::OneChoice | Self::DChoice { choices: 1 } | Self::DLeft { choices: 1 } => None,
            Self::DLeft { .. } | Self::Bipartite { .. } | Self::Groups { .. } => Some(Ties::Left),
            _ => Some(Ties::Random),
        }
    }

    /// The greatest degree of the graph on `bins` bins, if the process is on a graph.
    pub(super) fn max_degree(&self, bins: u64) -> Option<u64> {
        Some(match *self {
            Self::Ring { delta } => (2 * u64::from(delta)).min(bins - 1),
            Self::Regular { delta } => delta.into(),
            Self::Bipartite { delta } => bins - u64::from(delta),
            Self::Cliques { delta } => u64::from(delta) - 1,
            Self::Graph(ref network) => network.max_degree(),
            _ => return None,
        })
    }
}
