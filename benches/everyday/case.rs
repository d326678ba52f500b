//! One contender's half of a cell.

use crate::data::Entries;
use crate::trial::Trial;

/// How much of the map a case's calls concern.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    SingleKey,
    /// Several keys at once, or the whole map.
    Wider,
}

pub struct Case {
    pub name: String,
    pub reach: Reach,
    pub entries: Entries,
    /// Builds the map and the keys, which only a selected case needs.
    pub prepare: Box<dyn Fn() -> Box<dyn Trial>>,
}
