//! The sizes, keys and values of the maps, and how they are filled.

use std::fmt::{self, Debug, Display};
use std::sync::{Arc, LazyLock};

use ahash::RandomState;

use crate::support::keys::{Key, count_label};

/// How many entries a map holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Entries(pub u32);

impl Entries {
    pub const LARGE: Self = Entries(3_000_000);

    pub fn count(self) -> usize {
        self.0 as usize
    }
}

impl Display for Entries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => f.write_str("0"),
            count => f.write_str(&count_label(count)),
        }
    }
}

pub const E0: Entries = Entries(0);
pub const E5: Entries = Entries(5);
pub const E1K: Entries = Entries(1_000);
pub const E50K: Entries = Entries(50_000);
pub const E3M: Entries = Entries::LARGE;

impl Key for &'static str {
    const NAME: &'static str = "str";

    /// Leaks, so the cells with these keys stop at 50,000 entries.
    fn nth(index: u32) -> Self {
        String::nth(index).leak()
    }
}

pub trait Value: Clone + Debug + Send + Sync + 'static {
    const NAME: &'static str;

    fn of(number: u32) -> Self;

    /// Reads the value.
    fn weight(&self) -> u64;
}

impl Value for u64 {
    const NAME: &'static str = "small";

    fn of(number: u32) -> Self {
        number.into()
    }

    fn weight(&self) -> u64 {
        *self
    }
}

impl Value for Arc<u64> {
    const NAME: &'static str = "arc";

    fn of(number: u32) -> Self {
        Arc::new(number.into())
    }

    fn weight(&self) -> u64 {
        **self
    }
}

/// A value of 100 bytes.
#[derive(Clone, Debug)]
pub struct Record([u32; 25]);

impl Value for Record {
    const NAME: &'static str = "100b";

    fn of(number: u32) -> Self {
        Record([number; 25])
    }

    /// Reads both ends, which are never in the same cache line.
    fn weight(&self) -> u64 {
        u64::from(self.0[0] & self.0[24])
    }
}

/// The same seeds for every map. Only `collect` and `from` choose their own.
pub fn hasher() -> RandomState {
    static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    HASHER.clone()
}

pub fn pairs<K: Key, V: Value>(entries: Entries) -> Vec<(K, V)> {
    (0..entries.0).map(|n| (K::nth(n), V::of(n))).collect()
}

/// A map under test.
pub trait Subject: Sized + Send + Sync + 'static {
    type Key: Key;
    type Value: Value;

    /// A map that grew, one insert at a time, to hold [`pairs`].
    fn filled(entries: Entries) -> Self;

    fn entries(&self) -> usize;
}

macro_rules! subject {
    ($($map:ident)::+) => {
        impl<K: Key, V: Value> Subject for $($map)::+<K, V, RandomState> {
            type Key = K;
            type Value = V;

            fn filled(entries: Entries) -> Self {
                #[allow(unused_mut, reason = "the shared maps insert through `&self`")]
                let mut map = Self::with_hasher(hasher());
                for n in 0..entries.0 {
                    map.insert(K::nth(n), V::of(n));
                }
                map
            }

            fn entries(&self) -> usize {
                self.len()
            }
        }
    };
}

subject!(twochoice::HashMap);
subject!(hashbrown::HashMap);
subject!(twochoice::ConcurrentMap);
subject!(dashmap::DashMap);

macro_rules! read_only_subject {
    ($library:ident::$map:ident) => {
        impl<K: Key, V: Value> Subject for $library::ReadOnlyView<K, V, RandomState> {
            type Key = K;
            type Value = V;

            fn filled(entries: Entries) -> Self {
                $library::$map::<K, V, RandomState>::filled(entries).into_read_only()
            }

            fn entries(&self) -> usize {
                self.len()
            }
        }
    };
}

read_only_subject!(twochoice::ConcurrentMap);
read_only_subject!(dashmap::DashMap);
