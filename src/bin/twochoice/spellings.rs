//! How placements and choice rules are spelt, in flags and in output.

use clap::ValueEnum;
use twochoice::disk::Choice;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum PlacementName {
    /// The second bucket follows the first by at most --delta
    Near,
    /// One bucket from each half of a segment
    Groups,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ChoiceName {
    /// The first bucket unless it is full, so that most lookups read only that
    FirstWithRoom,
    /// The paper's rule: the lesser loaded bucket
    LesserLoaded,
}

impl From<ChoiceName> for Choice {
    fn from(name: ChoiceName) -> Self {
        match name {
            ChoiceName::FirstWithRoom => Self::FirstWithRoom,
            ChoiceName::LesserLoaded => Self::LesserLoaded,
        }
    }
}

pub fn choice(choice: Choice) -> &'static str {
    match choice {
        Choice::LesserLoaded => "lesser-loaded",
        _ => "first-with-room",
    }
}
