//! When a segment grows, and to what size.

use super::error::TryReserveError;
use crate::Config;
use crate::placement::{Choice, HashRange, Placement};

/// No setting runs fuller than this. Beyond it too many inserts need a move.
const MAX_LOAD: f64 = 0.955;

/// The factor by which a large table grows. Doubling would leave it 69% full on
/// average; a smaller step would copy each entry more often.
///
/// It allows for the tenth or so that an allocator loses between freed blocks.
const STEP: f64 = 1.4;

/// A table of fewer groups than this doubles: its memory matters less than its speed.
const DOUBLING_GROUPS: u64 = 4096;

/// Such a table also doubles at this load, beyond which a third of its inserts would
/// find their first group full. A table that was sized in advance keeps its limit.
const DOUBLING_LOAD: f64 = 0.85;

/// Reserved room beyond the expected number of entries, as a fraction of it.
const RESERVE_MARGIN: f64 = 0.05;

/// A table of this size gets a further margin, so that filling it needs few moves.
const SMALL_RESERVES: std::ops::RangeInclusive<f64> = 32.0..=50_000.0;
const SMALL_RESERVE_MARGIN: f64 = 0.11;

/// The most groups in a segment that can split no further.
const MAX_GROUPS: u32 = 1 << 21;

/// A segment's length fits in this many bits.
pub(crate) const LEN_BITS: u32 = 27;

/// Who uses a table, which decides how large its segments get.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sharing {
    /// Large segments: a mid-sized map needs no directory.
    OneOwner,
    /// Each segment has a lock, so segments split early until there are
    /// 2^`depth` of them, and stay small enough for a short wait.
    Shared { depth: u8 },
}

impl Sharing {
    fn max_groups(self, depth: u8) -> u32 {
        match self {
            _ if depth >= HashRange::MAX_DEPTH => MAX_GROUPS,
            // Under 65,536 entries at `MAX_LOAD`.
            Self::OneOwner => 4096,
            Self::Shared { depth: wanted } if depth < wanted => match depth {
                ..8 => 16,
                // Small segments need wide margins, so only a large table has over 256.
                _ => 128,
            },
            Self::Shared { .. } => 2048,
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

    #[inline]
    pub(crate) fn slots(self) -> usize {
        self.groups as usize * usize::from(self.width)
    }

    /// The number of entries at which a segment of this shape grows.
    pub(crate) fn limit(self, config: Config) -> u32 {
        match self.groups {
            // Every key may use every slot.
            ..=2 => self.slots() as u32,
            _ => (self.slots() as f64 * max_load(config)) as u32,
        }
    }

    /// The smallest shape that takes `entries` with a margin, in one segment.
    pub(crate) fn holding(entries: f64, config: Config) -> Self {
        let width = config.group_slots;
        if entries <= f64::from(width) {
            let width = (entries as u8).next_power_of_two().max(4).min(width);
            return Self { groups: 1, width };
        }
        let groups = if entries <= f64::from(2 * width) {
            2
        } else {
            let slots = entries * (1.0 + RESERVE_MARGIN) / max_load(config);
            (slots / f64::from(width) + 1.0) as u32
        };
        Self { groups, width }
    }
}

/// About the load at which inserts start to find no room.
///
/// It is a fit to measured first overflows: a group needs some spare slots for
/// the imbalance that two choices and the moves leave, and more when delta is
/// small, because a crowded stretch of the ring cannot shed its keys.
fn max_load(config: Config) -> f64 {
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
    (width / (width + imbalance + crowding)).min(MAX_LOAD)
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
    pub(crate) fn grow(range: HashRange, from: Shape, config: Config, sharing: Sharing) -> Self {
        let width = config.group_slots;
        if from.width < width {
            let shape = Shape::holding(f64::from(from.width + 1), config);
            return Self::full(0, shape);
        }
        let doubles = |groups: u32| (u64::from(groups) << range.depth()) < DOUBLING_GROUPS;
        let groups = match doubles(from.groups) {
            true => from.groups * 2,
            false => range.next_size(from.groups, STEP).ceil() as u32,
        };
        let limit = match doubles(groups) {
            true => Limit::Early,
            false => Limit::Full,
        };
        let max_groups = match cfg!(twochoice_loom) {
            // A model must reach a split within a few inserts.
            true => 2,
            false => sharing.max_groups(range.depth()),
        };
        let split = groups > max_groups && range.depth() < HashRange::MAX_DEPTH;
        let groups = groups.div_ceil(1 << u8::from(split));
        assert!(groups <= MAX_GROUPS, "capacity overflow");
        Self {
            split: u8::from(split),
            shape: Shape { groups, width },
            limit,
        }
    }

    /// The fewest segments over `range` that take `entries` between them.
    pub(crate) fn reserve(
        range: HashRange,
        entries: f64,
        config: Config,
        sharing: Sharing,
    ) -> Result<Self, TryReserveError> {
        for depth in range.depth()..=HashRange::MAX_DEPTH {
            let split = depth - range.depth();
            let mut share = entries / f64::from(1u32 << split);
            if depth > 0 {
                // A segment's share varies by its square root. Allow four
                // standard deviations where the usual margin is less.
                share = share.max((share + 4.0 * share.sqrt()) / (1.0 + RESERVE_MARGIN));
            }
            if SMALL_RESERVES.contains(&entries) && range.is_all() {
                share *= 1.0 + SMALL_RESERVE_MARGIN;
            }
            let shape = Shape::holding(share.ceil(), config);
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
    use super::*;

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
        for sharing in [Sharing::OneOwner, Sharing::Shared { depth: 5 }] {
            let plans = growth(sharing).filter(|(_, plan)| plan.shape.groups > 2);
            for (depth, plan) in plans.take(30) {
                let small = (u64::from(plan.shape.groups) << depth) < DOUBLING_GROUPS;
                assert_eq!(matches!(plan.limit, Limit::Early), small, "{plan:?}");
            }
        }
    }

    #[test]
    fn only_a_large_table_has_over_256_segments() {
        let (config, sharing) = (Config::default(), Sharing::Shared { depth: 10 });
        let reserved = |entries| Plan::reserve(HashRange::ALL, entries, config, sharing).unwrap();
        assert_eq!(
            [1e5, 4e5, 1e6, 1e7].map(|n| reserved(n).split),
            [8, 8, 10, 10]
        );
        for (depth, plan) in growth(sharing).take(30) {
            assert!(depth <= 8 || plan.shape.groups >= 64, "{plan:?}");
            assert!(depth >= 10 || plan.shape.groups <= 128, "{plan:?}");
        }
    }

    #[test]
    fn a_shape_takes_what_it_was_sized_for() {
        for width in 1..=15 {
            for placement in [Placement::Groups, Placement::Near { delta: 1 }] {
                let config = Config::default().group_slots(width).placement(placement);
                for entries in 1..3000 {
                    let shape = Shape::holding(f64::from(entries), config);
                    assert!(shape.limit(config) >= entries, "{config:?} {entries}");
                }
            }
        }
    }
}
