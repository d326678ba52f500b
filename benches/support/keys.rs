//! Keys, and distributions to draw them from.

use std::hash::Hash;

use fastrand::Rng;

/// A key type with an endless, fixed sequence of distinct values.
pub trait Key: Hash + Eq + Clone + Default + Send + Sync + 'static {
    const NAME: &'static str;

    fn nth(index: u32) -> Self;
}

impl Key for u64 {
    const NAME: &'static str = "u64";

    /// SplitMix64's output function. Every step is invertible, so no two indices collide.
    fn nth(index: u32) -> Self {
        let mut bits = (u64::from(index) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ (bits >> 31)
    }
}

impl Key for String {
    const NAME: &'static str = "string";

    /// 16 to 24 bytes, such as `order:3k9vq0c1mb7fe`. The 13 digits hold all of the `u64` key.
    fn nth(index: u32) -> Self {
        const PREFIXES: [&str; 6] = [
            "id:",
            "user:",
            "order:",
            "session:",
            "customer:",
            "img/thumbs/",
        ];
        const DIGITS: &[u8; 32] = b"0123456789abcdefghijklmnopqrstuv";
        let bits = u64::nth(index);
        let prefix = PREFIXES[(bits % PREFIXES.len() as u64) as usize];
        let mut key = String::with_capacity(prefix.len() + 13);
        key.push_str(prefix);
        key.extend((0..13).map(|digit| char::from(DIGITS[(bits >> (5 * digit)) as usize % 32])));
        key
    }
}

/// Zipf's law with exponent 1: the item of rank r is drawn in proportion to 1/r.
pub struct Zipf {
    cumulative: Vec<f64>,
    /// Ranks are dealt out at random, or the hottest keys would be the first ones inserted.
    index_of_rank: Vec<u32>,
}

impl Zipf {
    pub fn new(items: u32, rng: &mut Rng) -> Self {
        let cumulative = (1..=items)
            .scan(0.0, |sum, rank| {
                *sum += 1.0 / f64::from(rank);
                Some(*sum)
            })
            .collect();
        let mut index_of_rank: Vec<u32> = (0..items).collect();
        rng.shuffle(&mut index_of_rank);
        Zipf {
            cumulative,
            index_of_rank,
        }
    }

    /// An index below `items`.
    pub fn draw(&self, rng: &mut Rng) -> u32 {
        let point = rng.f64() * self.cumulative[self.cumulative.len() - 1];
        self.index_of_rank[self.cumulative.partition_point(|&sum| sum < point)]
    }
}

/// `50k` for 50,000 and `10M` for 10,000,000.
pub fn count_label(count: u32) -> String {
    if count.is_multiple_of(1_000_000) {
        format!("{}M", count / 1_000_000)
    } else if count.is_multiple_of(1_000) {
        format!("{}k", count / 1_000)
    } else {
        count.to_string()
    }
}
