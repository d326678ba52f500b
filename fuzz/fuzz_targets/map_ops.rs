//! Sequences of calls on a `HashMap` or a `HashSet`, checked against std's.
//!
//! An input is five bytes of settings, then three bytes for each call.

#![no_main]

#[path = "../../tests/owned/script.rs"]
mod script;
#[path = "../../tests/support/mod.rs"]
mod support;

use libfuzzer_sys::fuzz_target;
use script::{Op, run_on_map, run_on_set};
use support::hashers::Hashing;
use twochoice::{Config, Placement};

fuzz_target!(|input: &[u8]| {
    let Some((&[delta, group_slots, max_moves, hashing, collection], calls)) =
        input.split_first_chunk()
    else {
        return;
    };
    let config = Config::default()
        .group_slots(usize::from(group_slots % 15) + 1)
        .max_moves(usize::from(max_moves % 17));
    let config = match delta {
        0 => config,
        u8::MAX => config.placement(Placement::Groups),
        _ => config.placement(Placement::Near {
            delta: delta.into(),
        }),
    };
    let hashing = Hashing::ALL[usize::from(hashing) % Hashing::ALL.len()];

    let keys = hashing.affordable(u16::MAX.into()) as u16;
    let decode = |&[op, low, high]: &[u8; 3]| {
        let (op, _) = Op::WEIGHTED[usize::from(op) % Op::WEIGHTED.len()];
        (op, u32::from(u16::from_le_bytes([low, high]) % keys))
    };
    let calls: Vec<_> = calls.as_chunks().0.iter().map(decode).collect();

    match collection % 4 {
        0 => drop(run_on_map::<u64>(config, hashing, &calls)),
        1 => drop(run_on_map::<String>(config, hashing, &calls)),
        2 => run_on_set::<u64>(config, hashing, &calls),
        _ => run_on_set::<String>(config, hashing, &calls),
    }
});
