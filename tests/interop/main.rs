//! What a program meets when it switches to this crate, and the features that add other crates'
//! traits.

mod convert;
mod hashers;
mod settings;
#[path = "../support/mod.rs"]
mod support;
#[cfg(feature = "arbitrary")]
mod with_arbitrary;
#[cfg(feature = "borsh")]
mod with_borsh;
#[cfg(feature = "rayon")]
mod with_rayon;
#[cfg(feature = "schemars")]
mod with_schemars;
#[cfg(feature = "serde")]
mod with_serde;

use std::collections::BTreeMap;

const SIZES: [u64; 4] = [0, 1, 100, 20_000];

fn entries(len: u64) -> BTreeMap<u64, String> {
    (0..len).map(|key| (key, key.to_string())).collect()
}
