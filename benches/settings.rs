//! What each `Config` costs: rates of `u64` hits, misses and inserts from empty, and memory.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench settings
//! cargo bench --manifest-path benches/Cargo.toml --bench settings -- 50k near64 --rounds 9
//! ```

mod support;

use ahash::RandomState;
use support::args::{self, Args};
use support::concurrent::maps::Map;
use support::concurrent::samplers::{self, Cursor, Growth};
use support::concurrent::streams::{self, Draw, Lookups, Mix};
use support::keys::{Key, count_label};
use support::rounds::{interleave, mean, median};
use support::table::Table;
use support::timing::Threads;
use twochoice::{ConcurrentMap, Config, Placement};

/// One size that fits in cache and one that does not.
const SIZES: [u32; 2] = [50_000, 4_000_000];
const COLUMNS: [&str; 5] = ["hit", "miss", "insert", "bytes/entry", "load %"];

struct Setting {
    name: String,
    config: Config,
    /// Fresh maps in a sample of inserts.
    maps: usize,
}

impl Setting {
    fn all(entries: u32) -> Vec<Setting> {
        let near = [4, 16, 64].map(|delta| (format!("near{delta}"), Placement::Near { delta }));
        let size = count_label(entries);
        // No row below equals the default: `placement` also selects the lesser-loaded rule, and
        // the default prefers the first group.
        let mut settings = vec![Setting {
            name: format!("{size}/default"),
            config: Config::default(),
            maps: 1,
        }];
        for (scheme, placement) in near
            .into_iter()
            .chain([("groups".to_owned(), Placement::Groups)])
        {
            for slots in [4, 8, 15] {
                for moves in 0..=3 {
                    settings.push(Setting {
                        name: format!("{size}/{scheme}/slots{slots}/moves{moves}"),
                        config: Config::default()
                            .placement(placement)
                            .group_slots(slots)
                            .max_moves(moves),
                        maps: 1,
                    });
                }
            }
        }
        settings
    }

    /// One figure for each of `COLUMNS`.
    fn measure(&mut self, entries: u32, reads: &[Vec<Lookups<u64>>; 2]) -> [f64; COLUMNS.len()] {
        let threads = Threads::all_cores();
        let config = self.config;
        let new_map =
            || ConcurrentMap::<u64, u64, _>::with_config_and_hasher(config, RandomState::new());

        // Memory at one size says only how long ago the map grew, so average over a doubling.
        let map = new_map();
        let (mut bytes, mut loads) = (Vec::new(), Vec::new());
        for len in 1..=entries {
            map.insert(u64::nth(len - 1), u64::from(len - 1));
            if len > entries / 2 && len.is_multiple_of(entries / 40) {
                let stats = map.stats();
                bytes.push(stats.bytes as f64 / f64::from(len));
                loads.push(100.0 * stats.load());
            }
        }
        let [hit, miss] = reads.each_ref().map(|stream| {
            samplers::lookups(stream, &Cursor::default(), threads, |keys| {
                map.look_up(keys)
            })
            .rate()
        });
        drop(map);

        let growth = Growth {
            mix: Mix::INSERT,
            from: 0,
            to: entries,
        };
        let insert = growth
            .sample(|| Box::new(new_map()), &mut self.maps, threads)
            .rate();
        [hit, miss, insert, mean(&bytes), mean(&loads)]
    }
}

fn main() {
    if !args::under_cargo_bench() {
        return;
    }
    let args = Args::parse(&[]);
    let mut sweeps = Vec::from(SIZES.map(|entries| (entries, Setting::all(entries))));
    sweeps.retain_mut(|(_, settings)| {
        settings.retain(|setting| args.selects(&setting.name));
        !settings.is_empty()
    });
    if sweeps.is_empty() {
        args::refuse(
            "no setting matches every filter; they have names like 50k/near16/slots8/moves2",
        );
    }

    println!(
        "Million operations a second on {} threads: medians of interleaved rounds.",
        Threads::all_cores().0
    );
    println!("Bytes and load come from `stats()`, averaged over the second half of the growth.");
    for (entries, mut settings) in sweeps {
        let reads = [Draw::Hit, Draw::Miss].map(|draw| streams::lookups(draw, entries));
        let table = Table::start(
            "setting",
            settings.iter().map(|setting| &setting.name),
            &COLUMNS,
        );
        let results = interleave(&mut settings, args.rounds_or(3), |setting| {
            setting.measure(entries, &reads)
        });
        for (setting, rounds) in settings.iter().zip(results) {
            let figures: Vec<String> = (0..COLUMNS.len())
                .map(|column| format!("{:.1}", median(rounds.iter().map(|round| round[column]))))
                .collect();
            table.row(&setting.name, &figures);
        }
    }
}
