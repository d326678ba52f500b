//! From the user's 64-bit hash to a position and a tag.

use std::any::TypeId;
use std::cell::Cell;
use std::hash::{BuildHasher, Hasher};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::placement::Side;

/// The odd number nearest to 2^64 divided by the golden ratio.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

#[inline]
const fn fold(value: u64) -> u64 {
    let product = value as u128 * GOLDEN as u128;
    product as u64 ^ (product >> 64) as u64
}

/// What `key` gives when it is fed to a new [`Hasher`].
///
/// `BuildHasher::hash_one` will not do. It may depend on the key's type, as ahash's does on a
/// nightly compiler, and then a key and its borrowed form have different hashes.
#[inline]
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
    #[inline]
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
    #[inline]
    pub(crate) fn folded(hash: u64) -> Self {
        Self(fold(hash))
    }
}

/// The byte that stands for an entry in its group: seven bits of hash that are
/// not all zero, under a bit that says which of its two groups the entry is in.
///
/// The tag also fixes the distance between those groups, so a move needs no
/// hashing. The graph of the paper therefore has degree at most 127 each way.
///
/// It is kept four times over, ready to be compared with a whole header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tag(u32);

/// The tag for each seven bits of hash. Looking it up takes fewer instructions than making it.
const TAGS: &[Tag; 128] = &{
    let mut tags = [Tag::from_byte(1); 128];
    let mut bits = 1;
    while bits < 128 {
        tags[bits] = Tag::from_byte(bits as u8);
        bits += 1;
    }
    tags
};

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
    const SECOND: u32 = 0x8080_8080;

    #[inline]
    pub(crate) const fn from_byte(byte: u8) -> Self {
        Self(byte as u32 * 0x0101_0101)
    }

    #[inline]
    pub(crate) fn byte(self) -> u8 {
        self.0 as u8
    }

    #[inline]
    pub(crate) fn four_times(self) -> u32 {
        self.0
    }

    /// Which bit of its first group's filter stands for this tag.
    #[inline]
    pub(crate) fn filter_bit(self) -> u32 {
        self.0 % 8
    }

    #[inline]
    pub(crate) fn side(self) -> Side {
        match self.byte() & Self::SECOND as u8 {
            0 => Side::First,
            _ => Side::Second,
        }
    }

    #[inline]
    pub(crate) fn on(self, side: Side) -> Self {
        Self(self.0 & !Self::SECOND | (u32::from(side == Side::Second) * Self::SECOND))
    }

    /// The tag of the same entry in its other group.
    #[inline]
    pub(crate) fn moved(self) -> Self {
        Self(self.0 ^ Self::SECOND)
    }

    #[inline]
    pub(crate) fn spread(self) -> u32 {
        SPREADS[self.0 as usize % 128]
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

/// Quick and even, but no secret.
#[inline]
pub(crate) fn random() -> u64 {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static STATE: Cell<u64> = const { Cell::new(0) });
    let previous = match STATE.get() {
        // Relaxed: it only tells threads apart. The address tells processes apart.
        0 => fold(fold(THREADS.fetch_add(1, Relaxed) as u64) ^ (&raw const THREADS).addr() as u64),
        previous => previous,
    };
    STATE.set(previous.wrapping_add(GOLDEN));
    fold(fold(previous))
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

    #[inline]
    pub(crate) fn fresh() -> Self {
        if cfg!(twochoice_loom) {
            // loom replays an execution, which must then take the same path.
            return Self::FIXED;
        }
        Self(random() | 1)
    }

    #[inline]
    pub(crate) fn mix(self, KeyHash(hash): KeyHash) -> Hash {
        Hash {
            position: (hash.wrapping_mul(self.0) >> 32) as u32,
            tag: TAGS[hash as usize % 128],
        }
    }
}
