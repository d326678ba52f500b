//! The cost of a trace on a spinning disk.

use std::ops::Range;

/// The modelled disk: 1 TB at 7,200 rpm, with the file in one piece and no cache.
///
/// A request costs a seek, a wait for its first page to come round, and its transfer.
/// A seek over `d` tracks takes `settle + sweep × √(d ÷ tracks)`, and none if `d` is 0.
/// A lookup's first request starts from the track where the last lookup ended, and waits
/// half a turn. Its later requests follow at once, so their wait is known exactly.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpinningDisk {
    /// Microseconds for one turn.
    pub turn_micros: f64,
    /// Pages of 4 KiB that pass the head in one turn.
    pub track_pages: u64,
    /// Tracks on the disk.
    pub tracks: u64,
    /// Microseconds that any seek takes.
    pub settle_micros: f64,
    /// Further microseconds for a seek over all the tracks.
    pub sweep_micros: f64,
}

impl SpinningDisk {
    /// The disk behind every modelled figure.
    pub const MODEL: Self = Self {
        turn_micros: 60e6 / 7200.0,
        track_pages: 256,
        tracks: 1_000_000,
        settle_micros: 1000.0,
        sweep_micros: 15_000.0,
    };

    fn seek_micros(&self, from: u64, to: u64) -> f64 {
        match (from / self.track_pages).abs_diff(to / self.track_pages) {
            0 => 0.0,
            tracks => {
                self.settle_micros + self.sweep_micros * (tracks as f64 / self.tracks as f64).sqrt()
            }
        }
    }

    /// Microseconds for one lookup. `head` is the last page read, and is moved on.
    pub(super) fn lookup_micros(&self, head: &mut u64, requests: &[Range<u64>]) -> f64 {
        let page_micros = self.turn_micros / self.track_pages as f64;
        let mut micros = 0.0;
        for (index, request) in requests.iter().enumerate() {
            let seek = self.seek_micros(*head, request.start);
            let wait = if index == 0 {
                self.turn_micros / 2.0
            } else {
                let gap = request.start as i64 - (*head + 1) as i64;
                let ahead = gap.rem_euclid(self.track_pages as i64);
                (ahead as f64 * page_micros - seek).rem_euclid(self.turn_micros)
            };
            micros += seek + wait + (request.end - request.start) as f64 * page_micros;
            *head = request.end - 1;
        }
        micros
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A page passes in 10 µs, and a seek over 25 tracks takes 100 + 400 ÷ 2 µs.
    const DISK: SpinningDisk = SpinningDisk {
        turn_micros: 1000.0,
        track_pages: 100,
        tracks: 100,
        settle_micros: 100.0,
        sweep_micros: 400.0,
    };

    fn cost(requests: &[(u64, u64)]) -> f64 {
        let requests: Vec<_> = requests.iter().map(|&(start, end)| start..end).collect();
        DISK.lookup_micros(&mut 0, &requests)
    }

    #[test]
    fn a_first_request_seeks_waits_half_a_turn_and_transfers() {
        assert_eq!(cost(&[]), 0.0);
        assert_eq!(cost(&[(10, 11)]), 510.0);
        assert_eq!(cost(&[(2500, 2505)]), 300.0 + 500.0 + 50.0);
    }

    #[test]
    fn a_second_request_waits_for_its_page_to_come_round() {
        let second = |page| cost(&[(10, 11), (page, page + 1)]) - 510.0;
        assert_eq!(second(11), 10.0);
        assert_eq!(second(15), 50.0);
        assert_eq!(second(9), 990.0);
        assert_eq!(second(2551), 410.0);
        // It passes during the seek, and takes another turn.
        assert_eq!(second(2521), 1110.0);
    }
}
