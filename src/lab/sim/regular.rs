//! Random simple regular graphs.
//!
//! The ends of the edges are paired at random, and each loop or repeated edge is then switched
//! with a random edge. The result is close to uniform, though not exactly so.

use fastrand::Rng;

use super::edges::{Edges, below};
use crate::placement::Pair;

pub(super) struct Regular {
    degree: usize,
    /// `degree` entries for each node.
    neighbours: Vec<u32>,
}

impl Regular {
    pub(super) fn random(nodes: usize, degree: usize, rng: &mut Rng) -> Self {
        // A switch is sure to exist only while at most half of all pairs are edges.
        if 2 * degree >= nodes {
            return Self::random(nodes, nodes - 1 - degree, rng).complement(nodes);
        }
        let mut graph = Self::paired(nodes, degree, rng);
        let mut faults = Vec::new();
        for node in 0..nodes as u32 {
            // Switching two loops leaves a repeated edge, so look again.
            while graph.find_faults(node, &mut faults) {
                for &other in &faults {
                    graph.switch(node, other, rng);
                }
            }
        }
        graph
    }

    fn paired(nodes: usize, degree: usize, rng: &mut Rng) -> Self {
        let mut ends = Vec::with_capacity(nodes * degree);
        ends.extend((0..nodes as u32).flat_map(|node| std::iter::repeat_n(node, degree)));
        for last in 1..ends.len() {
            ends.swap(last, below(rng, last + 1));
        }
        let mut neighbours = vec![0; ends.len()];
        let mut filled = vec![0u32; nodes];
        for &[a, b] in ends.as_chunks().0 {
            for (node, other) in [(a as usize, b), (b as usize, a)] {
                neighbours[node * degree + filled[node] as usize] = other;
                filled[node] += 1;
            }
        }
        Self { degree, neighbours }
    }

    fn complement(&self, nodes: usize) -> Self {
        let degree = nodes - 1 - self.degree;
        let mut neighbours = Vec::with_capacity(nodes * degree);
        let mut excluded_by = vec![u32::MAX; nodes];
        for node in 0..nodes as u32 {
            for &other in self.row(node).iter().chain([&node]) {
                excluded_by[other as usize] = node;
            }
            let others = 0..nodes as u32;
            neighbours.extend(others.filter(|&other| excluded_by[other as usize] != node));
        }
        Self { degree, neighbours }
    }

    fn row(&self, node: u32) -> &[u32] {
        &self.neighbours[node as usize * self.degree..][..self.degree]
    }

    fn row_mut(&mut self, node: u32) -> &mut [u32] {
        &mut self.neighbours[node as usize * self.degree..][..self.degree]
    }

    /// Lists the far end of each loop and surplus edge at `node`, and says if there is any.
    fn find_faults(&mut self, node: u32, faults: &mut Vec<u32>) -> bool {
        faults.clear();
        let row = self.row_mut(node);
        row.sort_unstable();
        for run in row.chunk_by(u32::eq) {
            let sound = if run[0] == node { run.len() / 2 } else { 1 };
            faults.extend(&run[sound..]);
        }
        !faults.is_empty()
    }

    /// Replaces a–b and a random x–y by a–x and b–y, neither of which exists yet.
    fn switch(&mut self, a: u32, b: u32, rng: &mut Rng) {
        let is_new = |from, to| from != to && !self.row(from).contains(&to);
        let (x, y) = loop {
            let Pair { first, second } = self.draw(rng);
            if is_new(a, first) && is_new(b, second) {
                break (first, second);
            }
        };
        for (node, old, new) in [(a, b, x), (b, a, y), (x, y, a), (y, x, b)] {
            let entry = self.row_mut(node).iter_mut().find(|entry| **entry == old);
            *entry.expect("an edge is listed at both ends") = new;
        }
    }
}

impl Edges for Regular {
    #[inline(always)]
    fn draw(&self, rng: &mut Rng) -> Pair {
        let end = below(rng, self.neighbours.len());
        Pair {
            first: (end / self.degree) as u32,
            second: self.neighbours[end],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_possible_degree_gives_a_simple_regular_graph() {
        let mut rng = Rng::with_seed(1);
        for nodes in (2..=16).cycle().take(150) {
            for degree in (1..nodes).filter(|degree| degree * nodes % 2 == 0) {
                let graph = Regular::random(nodes, degree, &mut rng);
                for node in 0..nodes as u32 {
                    let is_mutual = |&other: &u32| {
                        other != node
                            && graph.row(node).contains(&other)
                            && graph.row(other).contains(&node)
                    };
                    assert_eq!((0..nodes as u32).filter(is_mutual).count(), degree);
                }
                assert_eq!(graph.neighbours.len(), nodes * degree);
            }
        }
    }
}
