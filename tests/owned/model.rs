//! Random scripts against std's collections.
//!
//! The scripts come from a fixed seed. Set `PROPTEST_RNG_SEED` for others, and `PROPTEST_CASES`
//! for more of them.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use twochoice::Config;

use crate::script::{Op, run_on_map, run_on_set};
use crate::support::configs::{matrix, varied};
use crate::support::hashers::Hashing;
use crate::support::panics::assert_panics;
use crate::{Map, filled};

fn seeded() -> ProptestConfig {
    let mut config = ProptestConfig {
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(3);
    }
    config
}

fn weighted_ops() -> Vec<Op> {
    let repeat = |(op, weight)| std::iter::repeat_n(op, weight);
    Op::WEIGHTED.into_iter().flat_map(repeat).collect()
}

/// Keys from a narrow range meet each other; the others make the table grow.
fn cases() -> impl Strategy<Value = (Config, Hashing, Vec<(Op, u32)>)> {
    (
        prop_oneof![select(varied().to_vec()), select(matrix())],
        select(Hashing::ALL.to_vec()),
        vec(
            (select(weighted_ops()), prop_oneof![0..24u32, 0..600u32]),
            0..200,
        ),
    )
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn maps((config, hashing, script) in cases()) {
        run_on_map::<u64>(config, hashing, &script);
        run_on_map::<String>(config, hashing, &script);
    }

    #[test]
    fn sets((config, hashing, script) in cases()) {
        run_on_set::<u64>(config, hashing, &script);
        run_on_set::<String>(config, hashing, &script);
    }
}

/// Sampling could miss a combination, so each gets one short script for certain.
#[test]
fn every_setting_with_every_hasher() {
    let (mut rng, ops) = (fastrand::Rng::with_seed(3), weighted_ops());
    for config in matrix() {
        for hashing in Hashing::ALL {
            let step = |_| (ops[rng.usize(..ops.len())], rng.u32(..300));
            run_on_map::<u64>(config, hashing, &Vec::from_iter((0..80).map(step)));
        }
    }
}

/// Short scripts stay within one segment.
#[test]
fn maps_of_many_segments() {
    let mut rng = fastrand::Rng::with_seed(4);
    let grow = || (0..220_000).step_by(40).map(|first| (Op::Extend, first));
    let mut script = Vec::from_iter(grow());
    for whole_map in [
        (Op::Clone, 0),
        (Op::Retain, 1),
        (Op::Shrink, 1),
        (Op::Iterate, 100_000),
        (Op::Reserve, 300_000),
        (Op::ExtractIf, 2),
        (Op::Shrink, 200_000),
        (Op::IntoIterate, 100_000),
        (Op::Drain, 100_000),
        (Op::Shrink, 1),
    ] {
        script.push(whole_map);
        // The first nine operations touch only a few keys.
        script.extend((0..500).map(|_| (Op::WEIGHTED[rng.usize(..9)].0, rng.u32(..250_000))));
    }
    script.extend(grow());
    let integers = run_on_map::<u64>(Config::default(), Hashing::Good, &script).stats();
    let strings = run_on_map::<String>(Config::default(), Hashing::Good, &script).stats();
    for stats in [integers, strings] {
        assert!(stats.len > 200_000 && stats.segments > 2, "{stats:?}");
    }
}

#[test]
fn misuse_panics_as_in_std() {
    let mut map: Map = filled(Config::default(), Hashing::Good, 10);
    assert_panics("", || map[&10]);
    assert_panics("", || map.get_disjoint_mut([&1, &2, &1]).len());
    assert_eq!(map.get_disjoint_mut([&10, &10]), [None, None]);
    assert_panics("capacity overflow", || map.reserve(usize::MAX));
    assert_eq!(crate::contents(&map).len(), 10);
}
