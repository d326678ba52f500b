//! The settings of an in-memory table.

use std::fmt;
use std::num::NonZeroU32;

use crate::placement::{Choice, Placement};

/// How an in-memory table places its keys.
///
/// A table is made of groups of slots, and each key may be in either of two groups.
/// When both are full, an insert moves other entries to make room.
///
/// | Setting | Default |
/// |---|---|
/// | [`placement`](Self::placement) | The two groups are at most 256 apart |
/// | [`choice`](Self::choice) | A key goes to its first group whenever that has room |
/// | [`group_slots`](Self::group_slots) | 15 |
/// | [`max_moves`](Self::max_moves) | 2 |
///
/// The default is chosen for speed, and suits most programs. The command
/// `twochoice probe` shows what other settings cost.
///
/// Setting a placement also selects the paper's choice rule, in which the lesser
/// loaded group wins. Set a choice too if you want another.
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

    /// Sets which pairs of groups may be a key's two candidates.
    ///
    /// It also selects [`Choice::LesserLoaded`], which is the paper's rule. A call of
    /// [`choice`](Self::choice), before or after this one, overrides that.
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
