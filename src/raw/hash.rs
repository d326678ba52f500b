//! From the user's 64-bit hash to a position and a tag.

use std::any::TypeId;
use std::cell::Cell;
use std::hash::{BuildHasher, Hasher};

use crate::placement::Side;

/// The odd number nearest to 2^64 divided by the golden ratio.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

#[inline(always)]
const fn fold(value: u64) -> u64 {
    let product = value as u128 * GOLDEN as u128;
    product as u64 ^ (product >> 64) as u64
}

/// What `key` gives when it is fed to a new [`Hasher`].
///
/// `BuildHasher::hash_one` will not do. It may depend on the key's type, as ahash's does on a
/// nightly compiler, and then a key and its borrowed form have different hashes.
#[inline(always)]
#[allow(clippy::manual_hash_one, reason = "see above")]
pub(crate) fn hash_key<S: BuildHasher, Q: std::hash::Hash + ?Sized>(builder: &S, key: &Q) -> u64 {
    let mut hasher = builder.build_hasher();
    key.hash(&mut hasher);
    hasher.finish()
}

/// The hash of a key, with every bit fit for use. It is the same in any table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct KeyHash(u64);

impl KeyHash {
    /// The two default hashers are known to be good. Any other's output is folded.
    #[inline(always)]
    pub(crate) fn of<S: BuildHasher, Q: std::hash::Hash + ?Sized>(hasher: &S, key: &Q) -> Self {
        let (kind, hash) = (typeid::of::<S>(), hash_key(hasher, key));
        if kind == TypeId::of::<ahash::RandomState>()
            || kind == TypeId::of::<std::hash::RandomState>()
        {
            return Self(hash);
        }
        Self::folded(hash)
    }

    /// Spreads the bits of a weak hash, such as the identity.
    #[inline(always)]
    pub(crate) fn folded(hash: u64) -> Self {
        Self(fold(hash))
    }
}

/// The byte that stands for an entry in its group: seven bits of hash that are
/// not all zero, under a bit that says which of its two groups the entry is in.
///
/// The tag also fixes the distance between those groups, so a move needs no
/// hashing. The graph of the paper therefore has degree at most 127 each way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub(crate) struct Tag(u8);

/// One spread for each tag: evenly spaced, so that small deltas are used evenly,
/// and jittered, so that the steps share no divisor and the graph is connected.
const SPREADS: &[u32; 128] = &{
    let gap = u32::MAX / 127;
    let mut spreads = [0; 128];
    let mut tag = 1;
    while tag < 128 {
        spreads[tag as usize] = (tag - 1) * gap + fold(fold(tag as u64)) as u32 % gap;
        tag += 1;
    }
    spreads
};

impl Tag {
    pub(crate) const EMPTY: Self = Self(0);
    const SECOND: u8 = 0x80;

    #[inline(always)]
    pub(crate) fn byte(self) -> u8 {
        self.0
    }

    #[inline(always)]
    pub(crate) fn side(self) -> Side {
        match self.0 & Self::SECOND {
            0 => Side::First,
            _ => Side::Second,
        }
    }

    #[inline(always)]
    pub(crate) fn on(self, side: Side) -> Self {
        Self(self.0 & !Self::SECOND | (u8::from(side == Side::Second) * Self::SECOND))
    }

    /// The tag of the same entry in its other group.
    #[inline(always)]
    pub(crate) fn moved(self) -> Self {
        Self(self.0 ^ Self::SECOND)
    }

    #[inline(always)]
    pub(crate) fn spread(self) -> u32 {
        SPREADS[usize::from(self.0 & !Self::SECOND)]
    }
}

/// All that a table knows of a key's hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Hash {
    /// Its low bits pick the segment and its high bits the first group.
    pub(crate) position: u32,
    /// The tag that the entry has in its first group.
    pub(crate) tag: Tag,
}

impl Hash {
    /// The hash as a number that is not negative.
    pub(crate) fn to_bits(self) -> i64 {
        i64::from(self.position) << 8 | i64::from(self.tag.0)
    }

    pub(crate) fn from_bits(bits: i64) -> Self {
        Self {
            position: (bits >> 8) as u32,
            tag: Tag(bits as u8),
        }
    }
}

/// A table's own odd multiplier.
///
/// It makes the order of one table look random to every other, even with the
/// same hasher. Without it, copying in iteration order would fill one end of the
/// new table first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seed(u64);

impl Seed {
    /// For a table that has allocated nothing, and for repeatable runs.
    pub(crate) const FIXED: Self = Self(GOLDEN);

    pub(crate) fn fresh() -> Self {
        thread_local!(static STATE: Cell<u64> = const { Cell::new(0) });
        if cfg!(twochoice_loom) {
            // loom replays an execution, which must then take the same path.
            return Self::FIXED;
        }
        STATE.with(|state| {
            let previous = match state.get() {
                0 => ahash::RandomState::new().hash_one(0),
                previous => previous,
            };
            state.set(previous.wrapping_add(GOLDEN));
            Self(fold(previous) | 1)
        })
    }

    #[inline(always)]
    pub(crate) fn mix(self, KeyHash(hash): KeyHash) -> Hash {
        Hash {
            position: (hash.wrapping_mul(self.0) >> 32) as u32,
            tag: Tag((hash as u32 & u32::from(!Tag::SECOND)).max(1) as u8),
        }
    }
}
