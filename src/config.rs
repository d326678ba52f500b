//! The settings of an in-memory table.

use std::fmt;
use std::num::NonZeroU32;

use crate::placement::{Choice, Placement};

/// How an in-memory table places its keys.
///
/// The default is the fastest setting that we measured: groups of 15 slots at most
/// 256 apart, at most 2 moves, and a key stays in its first group whenever that has
/// room. [`placement`](Self::placement) selects one of the paper's schemes instead,
/// in which the lesser loaded group wins, unless [`choice`](Self::choice) says otherwise.
///
/// ```
/// use twochoice::{ConcurrentMap, Config, Placement};
///
/// let config = Config::default()
///     .placement(Placement::Near { delta: 64 })
///     .group_slots(8)
///     .max_moves(2);
/// let map = ConcurrentMap::with_config(config);
/// map.insert(1, "one");
/// ```
#[derive(Clone, Copy, Eq)]
pub struct Config {
    /// `None` stands for `Groups`. Every map carries a `Config`, so it is packed.
    delta: Option<NonZeroU32>,
    pub(crate) choice: Choice,
    /// Whether the user set `choice`, in which case `placement` leaves it alone.
    choice_is_explicit: bool,
    pub(crate) group_slots: u8,
    pub(crate) max_moves: u8,
}

/// One vector instruction compares 16 bytes, and a group keeps one for its filter.
pub(crate) const MAX_GROUP_SLOTS: usize = 15;

pub(crate) const MAX_MOVES: usize = 16;

impl Config {
    pub(crate) const DEFAULT_DELTA: u32 = 256;

    pub(crate) const DEFAULT: Self = Self {
        delta: NonZeroU32::new(Self::DEFAULT_DELTA),
        choice: Choice::FirstWithRoom,
        choice_is_explicit: false,
        group_slots: MAX_GROUP_SLOTS as u8,
        max_moves: 2,
    };

    /// Sets which pairs of groups may be a key's two candidates, and applies the
    /// paper's rule to them: the lesser loaded wins, and a tie goes to the left.
    /// A rule set with [`choice`](Self::choice), before or after, takes its place.
    ///
    /// # Panics
    ///
    /// If `delta` is 0.
    #[must_use]
    #[track_caller]
    pub fn placement(mut self, placement: Placement) -> Self {
        if !self.choice_is_explicit {
            self.choice = Choice::LesserLoaded;
        }
        self.delta = match placement {
            Placement::Groups => None,
            Placement::Near { delta } => {
                assert!(delta >= 1, "delta must be at least 1 (in 1..), not 0");
                NonZeroU32::new(u32::try_from(delta).unwrap_or(u32::MAX))
            }
        };
        self
    }

    /// Sets which of its two groups a new key goes to.
    ///
    /// The choice holds whether [`placement`](Self::placement) is called before or
    /// after.
    ///
    /// ```
    /// use twochoice::{Choice, Config, HashMap, Placement};
    ///
    /// let config = Config::default()
    ///     .choice(Choice::FirstWithRoom)
    ///     .placement(Placement::Near { delta: 16 });
    /// let mut map = HashMap::with_config(config);
    /// map.insert(1, "one");
    /// ```
    #[must_use]
    pub fn choice(mut self, choice: Choice) -> Self {
        self.choice = choice;
        self.choice_is_explicit = true;
        self
    }

    /// Sets the number of slots in a group: the paper's d/2.
    ///
    /// # Panics
    ///
    /// Unless `slots` is in `1..=15`.
    #[must_use]
    #[track_caller]
    pub fn group_slots(mut self, slots: usize) -> Self {
        assert!(
            (1..=MAX_GROUP_SLOTS).contains(&slots),
            "group_slots must be in 1..={MAX_GROUP_SLOTS}, not {slots}"
        );
        self.group_slots = slots as u8;
        self
    }

    /// Sets how many entries one insert may move to make room: the paper's h.
    /// Zero turns moves off.
    ///
    /// # Panics
    ///
    /// Unless `moves` is in `0..=16`.
    #[must_use]
    #[track_caller]
    pub fn max_moves(mut self, moves: usize) -> Self {
        assert!(
            moves <= MAX_MOVES,
            "max_moves must be in 0..={MAX_MOVES}, not {moves}"
        );
        self.max_moves = moves as u8;
        self
    }

    #[inline]
    pub(crate) fn scheme(self) -> Placement {
        self.delta
            .map_or(Placement::Groups, |delta| Placement::Near {
                delta: delta.get() as usize,
            })
    }
}

impl PartialEq for Config {
    /// Whether they make the same table, however they were arrived at.
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        let settings = |it: &Self| (it.delta, it.choice, it.group_slots, it.max_moves);
        settings(self) == settings(other)
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Config")
            .field("placement", &self.scheme())
            .field("choice", &self.choice)
            .field("group_slots", &self.group_slots)
            .field("max_moves", &self.max_moves)
            .finish()
    }
}
