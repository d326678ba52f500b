//! Sequences of calls on a `ConcurrentMap`, checked against std's map.
//!
//! An input is five bytes of settings, then three bytes for each call.

#![no_main]

#[path = "../../tests/concurrent/script.rs"]
mod script;
#[path = "../../tests/support/mod.rs"]
mod support;

use libfuzzer_sys::fuzz_target;
use script::Op;
use support::configs::config;
use support::hashers::Hashing;
use twochoice::Placement;

fuzz_target!(|input: &[u8]| {
    let Some((&[delta, group_slots, max_moves, hashing, key_type], calls)) =
        input.split_first_chunk()
    else {
        return;
    };
    let placement = match delta {
        0 => Placement::Groups,
        _ => Placement::Near {
            delta: delta.into(),
        },
    };
    let config = config(
        placement,
        usize::from(group_slots % 15) + 1,
        usize::from(max_moves % 17),
    );
    let hashing = Hashing::ALL[usize::from(hashing) % Hashing::ALL.len()];

    let keys = hashing.affordable(u16::MAX.into()) as u16;
    let decode = |&[op, low, high]: &[u8; 3]| {
        let (op, _) = Op::WEIGHTED[usize::from(op) % Op::WEIGHTED.len()];
        (op, u16::from_le_bytes([low, high]) % keys)
    };
    let calls: Vec<_> = calls.as_chunks().0.iter().map(decode).collect();

    match key_type % 2 {
        0 => script::run::<u64>(config, hashing, &calls),
        _ => script::run::<String>(config, hashing, &calls),
    }
});
