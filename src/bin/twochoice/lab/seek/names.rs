//! How settings are spelt, in flags and in output.

use twochoice::Placement;
use twochoice::lab::seek::UNCONSTRAINED;

pub use crate::spellings::{ChoiceName, PlacementName, choice};

pub fn parse_delta(text: &str) -> Result<Placement, &'static str> {
    match text.parse() {
        Ok(delta @ 1..) => Ok(Placement::Near { delta }),
        _ if text == "unconstrained" => Ok(UNCONSTRAINED),
        _ => Err("expected 1 or more, or \"unconstrained\""),
    }
}

/// A placement's Δ, or its name if it has none.
pub fn delta(placement: Placement) -> String {
    match placement {
        UNCONSTRAINED => "unconstrained".into(),
        Placement::Near { delta } => delta.to_string(),
        _ => "groups".into(),
    }
}
