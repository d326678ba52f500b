//! When a segment grows, and to what size.

use crate::Config;
use crate::placement::{Choice, HashRange, Placement};
use crate::raw::error::TryReserveError;

/// No setting runs fuller than this. Beyond it too many inserts need a move.
const MAX_LOAD: f64 = 0.955;

/// No setting grows sooner than this. Below it, overflow takes less memory than more groups do.
const MIN_LOAD: f64 = 0.5;

/// A table of fewer groups than this doubles: its memory matters less than its speed.
const DOUBLING_GROUPS: u64 = 4096;

/// Such a table also doubles at this load, beyond which a third of its inserts would
/// find their first group full. A table that was sized in advance keeps its limit.
const DOUBLING_LOAD: f64 = 0.85;

/// A table of this size gets a further margin, so that filling it needs few moves.
const SMALL_RESERVES: std::ops::RangeInclusive<usize> = 32..=50_000;
const SMALL_RESERVE_MARGIN: f64 = 0.11;

/// The most groups in a segment that can split no further.
const MAX_GROUPS: u32 = 1 << 21;

/// Who uses a table, which decides how large its segments get.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sharing {
    /// Large segments: a mid-sized map needs no directory.
    OneOwner,
    /// Other threads wait while a segment is rebuilt, so segments split early and stay smaller.
    Shared { threads: usize },
}

impl Sharing {
    /// The factor by which a large table grows. Doubling would leave it 69% full on average, and a
    /// smaller step would copy each entry more often. The shared table makes up for its headers.
    fn step(self) -> f64 {
        match self {
            Self::OneOwner => 1.5,
            Self::Shared { .. } => 1.42,
        }
    }

    fn max_groups(self, depth: u8) -> u32 {
        match self {
            _ if depth >= HashRange::MAX_DEPTH => MAX_GROUPS,
            // Under 65,536 entries at `MAX_LOAD`.
            Self::OneOwner => 4096,
            // A loom model must reach a split within a few inserts.
            Self::Shared { .. } if cfg!(twochoice_loom) => 4,
            // With too few segments, every thread would soon run into each rebuild.
            Self::Shared { threads } if 1 << depth < threads.clamp(2, 64) * 16 => 256,
            Self::Shared { .. } => 2048,
        }
    }

    /// The room to reserve for `expected` entries in one of several segments.
    ///
    /// A segment's share varies by its square root. The shared table's larger headers take part
    /// of its margin.
    fn with_margin(self, expected: f64) -> f64 {
        match self {
            Self::OneOwner => (expected * 1.05).max(expected + 4.0 * expected.sqrt()),
            Self::Shared { .. } => (expected * 1.02).max(expected + 3.0 * expected.sqrt()),
        }
    }
}

/// The size of one segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) groups: u32,
    /// Slots in a group. Only a segment of one group has fewer than the config's.
    pub(crate) width: u8,
}

impl Shape {
    /// No memory at all.
    pub(crate) const NONE: Self = Self {
        groups: 1,
        width: 0,
    };

    /// The block of one entry in overflow.
    pub(crate) const ONE_SLOT: Self = Self {
        groups: 1,
        width: 1,
    };

    #[inline]
    pub(crate) fn slots(self) -> usize {
        self.groups as usize * usize::from(self.width)
    }

    /// The number of entries at which a segment of this shape grows.
    #[inline]
    pub(crate) fn limit(self, config: Config) -> u32 {
        match self.groups {
            // Every key may use every slot.
            ..=2 => self.slots() as u32,
            _ => (self.slots() as f64 * max_load(config)) as u32,
        }
    }

    /// The smallest shape that takes `entries` in one segment. Beyond two groups, where some
    /// keys cannot use some slots, it takes `with_margin`.
    #[inline]
    pub(crate) fn holding(entries: usize, with_margin: f64, config: Config) -> Self {
        let width = config.group_slots;
        if entries <= usize::from(width) {
            let width = (entries as u8).next_power_of_two().max(4).min(width);
            return Self { groups: 1, width };
        }
        let groups = match entries <= 2 * usize::from(width) {
            true => 2,
            false => (with_margin / max_load(config) / f64::from(width) + 1.0) as u32,
        };
        Self { groups, width }
    }
}

#[inline]
fn max_load(config: Config) -> f64 {
    match config {
        _ if config == Config::DEFAULT => MAX_LOAD,
        _ => fitted_load(config).clamp(MIN_LOAD, MAX_LOAD),
    }
}

/// About the load at which inserts start to find no room.
///
/// It is a fit to measured first overflows: a group needs some spare slots for
/// the imbalance that two choices and the moves leave, and more when delta is
/// small, because a crowded stretch of the ring cannot shed its keys.
fn fitted_load(config: Config) -> f64 {
    let width = f64::from(config.group_slots);
    let imbalance = match config.max_moves {
        0 if config.choice == Choice::FirstWithRoom => 1.5 * width.sqrt() + 1.0,
        0 => 2.2,
        1 => 0.6,
        _ => 0.4,
    } + 0.8 / width;
    let crowding = match config.scheme() {
        Placement::Groups => 0.0,
        Placement::Near { delta } => 1.2 * width.sqrt() / (delta as f64).powf(0.8),
    };
    width / (width + imbalance + crowding)
}

/// What a segment becomes: 2^`split` segments of one shape.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub(crate) split: u8,
    pub(crate) shape: Shape,
    pub(crate) limit: Limit,
}

/// How full the new segments may get.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Limit {
    /// As full as the settings allow.
    Full,
    /// For a small table that is growing.
    Early,
}

impl Limit {
    #[inline]
    pub(crate) fn of(self, shape: Shape, config: Config) -> u32 {
        match self {
            Self::Early if shape.groups > 2 => shape
                .limit(config)
                .min((shape.slots() as f64 * DOUBLING_LOAD) as u32),
            _ => shape.limit(config),
        }
    }
}

impl Plan {
    pub(crate) fn full(split: u8, shape: Shape) -> Self {
        Self {
            split,
            shape,
            limit: Limit::Full,
        }
    }

    /// The next size up for a full segment.
    #[inline]
    pub(crate) fn grow(range: HashRange, from: Shape, config: Config, sharing: Sharing) -> Self {
        let width = config.group_slots;
        if from.width < width {
            let shape = Shape::holding(usize::from(from.width + 1), 0.0, config);
            return Self::full(0, shape);
        }
        let doubles = |groups: u32| (u64::from(groups) << range.depth()) < DOUBLING_GROUPS;
        let groups = match doubles(from.groups) {
            true => from.groups * 2,
            false => range.next_size(from.groups, sharing.step()).ceil() as u32,
        };
        let limit = match doubles(groups) {
            true => Limit::Early,
            false => Limit::Full,
        };
        let split = groups > sharing.max_groups(range.depth());
        let split = split && range.depth() < HashRange::MAX_DEPTH;
        let groups = groups.div_ceil(1 << u8::from(split));
        assert!(groups <= MAX_GROUPS, "capacity overflow");
        Self {
            split: u8::from(split),
            shape: Shape { groups, width },
            limit,
        }
    }

    /// The fewest segments over `range` that take `entries` between them.
    #[inline]
    pub(crate) fn reserve(
        range: HashRange,
        entries: usize,
        config: Config,
        sharing: Sharing,
    ) -> Result<Self, TryReserveError> {
        for depth in range.depth()..=HashRange::MAX_DEPTH {
            let split = depth - range.depth();
            let expected = entries as f64 / f64::from(1u32 << split);
            let mut room = match depth {
                0 => expected * 1.05,
                _ => sharing.with_margin(expected),
            };
            if SMALL_RESERVES.contains(&entries) && range.is_all() {
                room *= 1.0 + SMALL_RESERVE_MARGIN;
            }
            let most = if depth == 0 {
                entries
            } else {
                room as usize + 1
            };
            let shape = Shape::holding(most, room, config);
            if shape.groups <= sharing.max_groups(depth) {
                return Ok(Self::full(split, shape));
            }
        }
        Err(TryReserveError::OVERFLOW)
    }

    pub(crate) fn slots(self) -> u64 {
        (self.shape.slots() as u64) << self.split
    }
}

#[cfg(test)]
mod tests {
    use crate::raw::sizing::{DOUBLING_GROUPS, Limit, Plan, Shape, Sharing};
    use crate::{Config, Placement, placement::HashRange};

    /// The depth and the plan after each growth of a table's first segment.
    fn growth(sharing: Sharing) -> impl Iterator<Item = (u8, Plan)> {
        let first = (0, Plan::full(0, Shape::NONE));
        std::iter::successors(Some(first), move |&(depth, plan)| {
            let range = HashRange::starting_at(0, depth);
            let next = Plan::grow(range, plan.shape, Config::default(), sharing);
            Some((depth + next.split, next))
        })
    }

    #[test]
    fn only_a_table_that_will_double_stops_early() {
        for sharing in [Sharing::OneOwner, Sharing::Shared { threads: 1 }] {
            let plans = growth(sharing).filter(|(_, plan)| plan.shape.groups > 2);
            for (depth, plan) in plans.take(30) {
                let small = (u64::from(plan.shape.groups) << depth) < DOUBLING_GROUPS;
                assert_eq!(matches!(plan.limit, Limit::Early), small, "{plan:?}");
            }
        }
    }

    #[test]
    fn a_shape_takes_what_it_was_sized_for() {
        for width in 1..=15 {
            for placement in [Placement::Groups, Placement::Near { delta: 1 }] {
                let config = Config::default().group_slots(width).placement(placement);
                for entries in 1..3000 {
                    let shape = Shape::holding(entries as usize, f64::from(entries), config);
                    assert!(shape.limit(config) >= entries, "{config:?} {entries}");
                }
            }
        }
    }
}
