//! The table settings that the tests run over.

use twochoice::{Config, Placement};

/// The setting with these three values.
pub fn config(placement: Placement, group_slots: usize, max_moves: usize) -> Config {
    Config::default()
        .placement(placement)
        .group_slots(group_slots)
        .max_moves(max_moves)
}

/// A setting with so little room to choose that it moves, overflows and grows all the time.
pub fn cramped() -> Config {
    config(Placement::Near { delta: 1 }, 2, 4)
}

/// A few settings that between them take every path, for tests too slow for [`matrix`].
pub fn varied() -> [Config; 4] {
    [
        Config::default(),
        cramped(),
        config(Placement::Groups, 4, 3),
        config(Placement::Near { delta: 1 }, 1, 0),
    ]
}

/// Every combination of some placements, group widths and move bounds, extremes included.
pub fn matrix() -> Vec<Config> {
    let placements = [
        Placement::Groups,
        Placement::Near { delta: 1 },
        Placement::Near { delta: 5 },
        Placement::Near { delta: 64 },
        Placement::Near { delta: usize::MAX },
    ];
    let mut configs = Vec::new();
    // Without a placement, the first group is preferred.
    for (group_slots, max_moves) in [(1, 2), (2, 0), (4, 3), (8, 1), (15, 0), (15, 2)] {
        configs.push(
            Config::default()
                .group_slots(group_slots)
                .max_moves(max_moves),
        );
    }
    for placement in placements {
        for group_slots in [1, 2, 4, 8, 13, 15] {
            for max_moves in [0, 1, 3, 16] {
                configs.push(config(placement, group_slots, max_moves));
            }
        }
    }
    configs
}
