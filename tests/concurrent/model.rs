//! Random scripts against std's collections.
//!
//! The scripts come from a fixed seed. Set `PROPTEST_RNG_SEED` for others, and `PROPTEST_CASES`
//! for more of them.

use std::collections::HashSet;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use twochoice::{ConcurrentSet, Config};

use crate::script::{self, Op};
use crate::support::configs::{cramped, matrix, varied};
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::threads::watchdog;

fn seeded() -> ProptestConfig {
    let mut config = ProptestConfig {
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(2);
    }
    config
}

fn configs() -> impl Strategy<Value = Config> {
    prop_oneof![select(varied().to_vec()), select(matrix())]
}

fn hashings() -> impl Strategy<Value = Hashing> {
    select(Hashing::ALL.to_vec())
}

fn weighted_ops() -> Vec<Op> {
    Op::WEIGHTED
        .into_iter()
        .flat_map(|(op, weight)| std::iter::repeat_n(op, weight))
        .collect()
}

/// Keys from a narrow range meet each other and the held guards; the others make the table grow.
fn keys() -> impl Strategy<Value = u16> {
    prop_oneof![0..24u16, 0..600u16]
}

fn scripts() -> impl Strategy<Value = Vec<(Op, u16)>> {
    vec((select(weighted_ops()), keys()), 0..250)
}

fn random_script(rng: &mut fastrand::Rng, ops: &[Op], len: usize, keys: u16) -> Vec<(Op, u16)> {
    (0..len)
        .map(|_| (ops[rng.usize(..ops.len())], rng.u16(..keys)))
        .collect()
}

fn run_on_set<K: Numbered>(config: Config, hashing: Hashing, script: &[(u8, u16)]) {
    let set = ConcurrentSet::with_config_and_hasher(config, hashing);
    let mut model = HashSet::new();
    for &(choice, number) in script {
        let number = u64::from(number);
        let key = K::of(number);
        match choice {
            0..50 => assert_eq!(set.insert(key.clone()), model.insert(key)),
            50..65 => assert_eq!(set.remove(&key), model.take(&key)),
            65..75 => {
                let agreed = choice.is_multiple_of(2);
                let expected = agreed.then(|| model.take(&key)).flatten();
                assert_eq!(set.remove_if(&key, |_| agreed), expected);
            }
            75..85 => assert_eq!(set.contains(&key), model.contains(&key)),
            85..95 => assert_eq!(set.get(&key).as_deref(), model.get(&key)),
            95..98 => set.shrink_to_fit(),
            98 => {
                set.retain(|key| key.number() % 5 != number % 5);
                model.retain(|key| key.number() % 5 != number % 5);
            }
            _ => {
                set.clear();
                model.clear();
            }
        }
        assert_eq!(set.len(), model.len());
    }
    assert_eq!(
        set.iter()
            .map(|key| key.key().clone())
            .collect::<HashSet<K>>(),
        model
    );
    for key in set {
        assert!(model.remove(&key), "{key:?} was yielded");
    }
    assert!(model.is_empty());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn map_of_integers(config in configs(), hashing in hashings(), script in scripts()) {
        let _watchdog = watchdog();
        script::run::<u64>(config, hashing, &script);
    }

    #[test]
    fn map_of_strings(config in configs(), hashing in hashings(), script in scripts()) {
        let _watchdog = watchdog();
        script::run::<String>(config, hashing, &script);
    }

    #[test]
    fn map_that_always_moves_and_grows(script in scripts()) {
        let _watchdog = watchdog();
        script::run::<u64>(cramped(), Hashing::Good, &script);
    }

    #[test]
    fn sets(config in configs(), hashing in hashings(), script in vec((0..100u8, keys()), 0..400)) {
        let _watchdog = watchdog();
        run_on_set::<u64>(config, hashing, &script);
        run_on_set::<String>(config, hashing, &script);
    }
}

/// Sampling could miss a combination, so each gets one short script for certain.
#[test]
fn every_setting_with_every_hasher() {
    let _watchdog = watchdog();
    let (mut rng, ops) = (fastrand::Rng::with_seed(3), weighted_ops());
    for config in matrix() {
        for hashing in Hashing::ALL {
            let script = random_script(&mut rng, &ops, 80, 300);
            script::run::<u64>(config, hashing, &script);
        }
    }
}

/// Short scripts stay within one segment. These split segments while guards are held.
#[test]
fn maps_of_many_segments() {
    let _watchdog = watchdog();
    let mut rng = fastrand::Rng::with_seed(4);
    let mut ops = weighted_ops();
    ops.retain(|op| {
        !matches!(
            op,
            Op::Shrink | Op::Retain | Op::IterMut | Op::Clone | Op::Clear | Op::Reserve
        )
    });
    ops.extend([Op::InsertRun; 150]);
    for config in varied() {
        let mut script = Vec::new();
        for whole_map in [Op::Shrink, Op::Retain, Op::Reserve, Op::Shrink] {
            script.extend(random_script(&mut rng, &ops, 1_000, u16::MAX));
            script.push((whole_map, 20_000));
        }
        script::run::<u64>(config, Hashing::Good, &script);
        script::run::<String>(config, Hashing::Good, &script);
    }
}
