//! What the flags say about a file. What they leave open is detected.

use std::str::FromStr;

use clap::ValueEnum;

#[derive(Clone, Copy)]
pub struct Stated {
    pub format: Option<Format>,
    pub columns: Option<Columns>,
    /// The line of the header, or 0 for none.
    pub header: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// One edge; other columns, such as a weight, are ignored
    Edges,
    /// A node, and then all its neighbours
    Adjacency,
}

/// The columns of an edge's two ends, counted from 0.
#[derive(Clone, Copy)]
pub struct Columns(pub [usize; 2]);

impl FromStr for Columns {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let column = |text: &str| text.trim().parse::<usize>().ok()?.checked_sub(1);
        match text.split_once(',').map(|(a, b)| (column(a), column(b))) {
            Some((Some(a), Some(b))) if a != b => Ok(Self([a, b])),
            _ => Err("give two different columns, counted from 1, such as 2,3"),
        }
    }
}
