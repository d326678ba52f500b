//! What a choice rule and a shard amount do to a table.

use twochoice::{Choice, ConcurrentMap, Config, HashMap, Placement, Stats};

use crate::support::hashers::Hashing;

const PLACEMENTS: [Placement; 2] = [Placement::Groups, Placement::Near { delta: 64 }];

/// The rule that each kind of map follows under `config`, told from how evenly it fills: at half
/// load only the paper's rule keeps nearly every group within two entries of the mean.
fn observed(config: Config) -> [Choice; 2] {
    let mut owned = HashMap::with_config_and_hasher(config, Hashing::Good);
    let mut shared = ConcurrentMap::with_config_and_hasher(config, Hashing::Good);
    owned.reserve(10_000);
    shared.try_reserve(10_000).unwrap();
    for key in 0..6_000u64 {
        owned.insert(key, ());
        shared.insert(key, ());
    }
    [owned.stats(), shared.stats()].map(|stats| {
        let crowded: usize = stats.group_loads[stats.len / groups(&stats) + 3..]
            .iter()
            .sum();
        match crowded * 20 < groups(&stats) {
            true => Choice::LesserLoaded,
            false => Choice::FirstWithRoom,
        }
    })
}

fn groups(stats: &Stats) -> usize {
    stats.group_loads.iter().sum()
}

#[test]
fn an_explicit_choice_holds_in_either_order() {
    assert_eq!(
        Config::default().choice(Choice::FirstWithRoom),
        Config::default()
    );
    for choice in [Choice::FirstWithRoom, Choice::LesserLoaded] {
        let chosen = Config::default().choice(choice);
        assert_eq!(observed(chosen), [choice; 2]);
        for placement in PLACEMENTS {
            let config = chosen.placement(placement);
            assert_eq!(
                config,
                Config::default().placement(placement).choice(choice)
            );
            assert_eq!(observed(config), [choice; 2], "{config:?}");
        }
    }
}

#[test]
fn a_placement_alone_selects_the_papers_rule() {
    assert_eq!(observed(Config::default()), [Choice::FirstWithRoom; 2]);
    for placement in PLACEMENTS {
        let config = Config::default().placement(placement);
        assert_eq!(observed(config), [Choice::LesserLoaded; 2]);
    }
}

#[test]
fn a_shard_amount_gives_that_many_groups() {
    for amount in [2, 3, 64, 100, 512] {
        let stats = ConcurrentMap::<u64, u64>::with_shard_amount(amount).stats();
        assert!((amount..2 * amount).contains(&groups(&stats)), "{stats}");
    }
    for amount in [0, 1] {
        assert_eq!(
            ConcurrentMap::<u64, u64>::with_shard_amount(amount).capacity(),
            0
        );
    }
}

#[test]
fn a_huge_shard_amount_takes_little_memory() {
    for stats in [
        ConcurrentMap::<(), ()>::with_shard_amount(usize::MAX).stats(),
        ConcurrentMap::<u64, u64>::with_shard_amount(usize::MAX).stats(),
        ConcurrentMap::<u64, [u8; 1_000]>::with_shard_amount(1 << 20).stats(),
        ConcurrentMap::<u64, [u8; 60_000]>::with_shard_amount(64).stats(),
    ] {
        assert!(stats.bytes < 384 << 10, "{stats}");
    }
}
