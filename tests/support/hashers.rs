//! One good hash function and several bad ones.
//!
//! They are variants of one type so that the table is compiled once for all of them.

use std::hash::{BuildHasher, Hasher};

/// How a key becomes a hash.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Hashing {
    /// Every bit of the key affects every bit of the hash.
    #[default]
    Good,
    /// An integer is its own hash.
    Identity,
    /// The low 40 bits are zero.
    HighBits,
    /// There are only 13 hashes.
    FewValues,
    /// There is only one.
    Constant,
}

impl Hashing {
    pub const ALL: [Self; 5] = [
        Self::Good,
        Self::Identity,
        Self::HighBits,
        Self::FewValues,
        Self::Constant,
    ];

    /// `wanted`, or fewer keys if equal hashes make every call on the table a linear search.
    pub fn affordable(self, wanted: u64) -> u64 {
        match self {
            Self::Good | Self::Identity | Self::HighBits => wanted,
            Self::FewValues => wanted.min(2_000),
            Self::Constant => wanted.min(500),
        }
    }
}

impl BuildHasher for Hashing {
    type Hasher = TestHasher;

    fn build_hasher(&self) -> TestHasher {
        TestHasher {
            hashing: *self,
            state: 0,
        }
    }
}

/// The state of one [`Hashing`] computation.
pub struct TestHasher {
    hashing: Hashing,
    state: u64,
}

impl Hasher for TestHasher {
    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.write_u64(byte.into());
        }
    }

    fn write_u64(&mut self, word: u64) {
        self.state = self.state.wrapping_mul(257).wrapping_add(word);
    }

    fn finish(&self) -> u64 {
        match self.hashing {
            Hashing::Good => scramble(self.state),
            Hashing::Identity => self.state,
            Hashing::HighBits => self.state << 40,
            Hashing::FewValues => self.state % 13,
            Hashing::Constant => 0,
        }
    }
}

/// The finaliser of SplitMix64.
fn scramble(mut word: u64) -> u64 {
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}
