//! The settings of one table, as `load` takes them.

use twochoice::Placement;
use twochoice::disk::Choice;
use twochoice::lab::seek::{Row, Sweep, UNCONSTRAINED};

use super::names;

/// The most pages in a segment.
const SEGMENT_PAGES: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
pub struct Setting {
    pub placement: Placement,
    pub choice: Choice,
    pub moves: usize,
}

impl Setting {
    /// What `load` uses when it is given no flags.
    pub const DEFAULT: Self = Self {
        placement: Placement::Near { delta: 16 },
        choice: Choice::FirstWithRoom,
        moves: 2,
    };

    pub fn of(row: &Row) -> Self {
        Self {
            placement: loadable(row.stats.placement),
            choice: row.stats.choice,
            moves: row.stats.max_moves,
        }
    }

    /// `sweep`, narrowed to this setting.
    pub fn alone(self, sweep: &Sweep) -> Sweep {
        let sweep = sweep.clone().placements([self.placement]);
        sweep.choices([self.choice]).max_moves([self.moves])
    }

    pub fn flags(self) -> String {
        let placement = match self.placement {
            Placement::Near { delta } => format!("near --delta {delta}"),
            _ => "groups".to_owned(),
        };
        let (choice, moves) = (names::choice(self.choice), self.moves);
        format!("--placement {placement} --choice {choice} --moves {moves}")
    }
}

/// A placement that pairs the same pages, and that `load` has flags for.
pub fn loadable(placement: Placement) -> Placement {
    match placement {
        UNCONSTRAINED => Placement::Near {
            delta: SEGMENT_PAGES,
        },
        other => other,
    }
}
