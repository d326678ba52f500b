//! `probe`, and the library module under it.

use serde_json::{Value, json};
use twochoice::lab::probe::{Choice, Contender, Keys, Lookup, Probe};
use twochoice::{Config, HashMap, Placement};

use crate::compressed::zstd;
use crate::sandbox::{Sandbox, finish};

fn parse(output: &[u8]) -> Value {
    serde_json::from_slice(output).unwrap()
}

/// The `settings` of a run, without their times.
fn counts_in(sandbox: &Sandbox, flags: &str) -> Vec<Value> {
    let line = format!("probe --json --no-cache-misses {flags}");
    let mut json = parse(&sandbox.run(&line).succeeds());
    let settings = json["settings"].as_array_mut().unwrap();
    for setting in &mut *settings {
        for at in setting["loads"].as_array_mut().unwrap() {
            for kind in ["hits", "misses", "inserts"] {
                at[kind]["nanoseconds"].take();
            }
        }
    }
    settings.clone()
}

fn counts(flags: &str) -> Vec<Value> {
    counts_in(&Sandbox::new(), flags)
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    let error = (value.as_f64().unwrap() - expected).abs();
    assert!(error <= tolerance, "{value} is not near {expected}");
}

#[test]
fn lookups_read_two_groups_and_inserts_keep_to_the_bound_on_moves() {
    let settings =
        counts("--delta 64 --moves 0,1,3 --group-slots 4 --slots 8000 --load 0.97 --trials 1");
    assert_eq!(settings.len(), 6);
    for setting in settings {
        let at = &setting["loads"][0];
        assert_eq!(at["keys"], 7760);
        for kind in ["hits", "misses"] {
            assert_eq!(at[kind]["groups"]["max"], 2.0);
            assert_eq!(at[kind]["moves"]["max"], 0.0);
        }
        assert_eq!(
            at["inserts"]["moves"]["max"].as_f64(),
            setting["moves"].as_f64()
        );
    }
}

#[test]
fn a_nearly_empty_table_costs_the_least_possible() {
    let settings = counts("--placement groups --slots 30000 --load 0.02 --trials 1");
    let [first, lesser] = [0, 1].map(|index| &settings[index]["loads"][0]);
    for (kind, expected) in [
        ("hits", [1, 1, 2, 2]),
        ("misses", [1, 0, 1, 1]),
        ("inserts", [1, 0, 2, 2]),
    ] {
        for (count, expected) in ["groups", "comparisons", "lines", "pages"]
            .iter()
            .zip(expected)
        {
            assert_near(&first[kind][count]["mean"], expected.into(), 0.02);
        }
    }
    // The paper's rule reads the load of both groups, though the search for the key reads one.
    assert_eq!(lesser["inserts"]["groups"]["mean"], 2.0);
}

#[test]
fn an_insert_that_recomputes_the_filters_reads_the_whole_segment() {
    let report = Probe::new()
        .choice(Choice::LesserLoaded)
        .placement(Placement::Groups)
        .max_moves(0)
        .slots(90)
        .loads((50..=90).map(|keys| f64::from(keys) / 90.0))
        .trials(1)
        .run()
        .unwrap();
    let most = report.loads.iter().map(|at| at.inserts.groups.max);
    assert_eq!(most.fold(0.0, f64::max), 6.0);
}

#[test]
fn first_overflow_matches_an_independent_simulation() {
    for (delta, moves, expected) in [(1, 0, 0.68), (4, 1, 0.85), (16, 2, 0.95), (64, 0, 0.86)] {
        let mut steps = Vec::new();
        let report = Probe::new()
            .placement(Placement::Near { delta })
            .choice(Choice::LesserLoaded)
            .group_slots(14)
            .max_moves(moves)
            .slots(14 * 2048)
            .loads([])
            .trials(15)
            .run_with_progress(|done, total| steps.push((done, total)))
            .unwrap();
        assert_near(&report.first_overflow.median.into(), expected, 0.025);
        assert!(steps.into_iter().eq((1..=15).map(|done| (done, 15))));
    }
}

#[test]
fn one_seed_gives_one_result_across_segments_and_overflow() {
    let flags =
        "--delta 2 --choice lesser-loaded --group-slots 2 --slots 20001 --load 1 --trials 1";
    let run = |seed: u64| counts(&format!("{flags} --seed {seed}"));
    let first = run(7);
    assert_eq!([&first[0]["slots"], &first[0]["segments"]], [20_000, 4]);
    assert!(first[0]["loads"][0]["overflow"].as_f64() > Some(100.0));
    assert_eq!(first, run(7));
    assert_ne!(first, run(8));
}

#[test]
fn a_key_file_gives_the_same_counts_however_it_was_saved() {
    let sandbox = Sandbox::new();
    let plain: String = (0..300).map(|n| format!("clé {n}\n")).collect();
    let windows = format!("\u{feff}{plain}\n{plain}").replace('\n', "\r\n");
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    sandbox.write("plain", plain.trim_end());
    sandbox.write("windows", windows);
    sandbox.write("packed", zstd(plain.as_bytes()));
    sandbox.write("utf16", utf16);
    let flags = "--delta 4 --choice lesser-loaded --load 0.9 --trials 1 --keys";
    let run = |file: &str| counts_in(&sandbox, &format!("{flags} {file}"));
    let expected = run("plain");
    assert_eq!(expected[0]["slots"], 300);
    assert_eq!(run("windows"), expected);
    assert_eq!(run("packed"), expected);
    assert_eq!(run("utf16"), expected);
}

#[test]
fn lines_that_may_hold_more_than_a_key_are_pointed_out() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.csv",
        String::from_iter((0..30).map(|n| format!("{n},x \n"))),
    );
    let line = format!("{ONE_SETTING} --no-cache-misses --keys a.csv");
    let notes = sandbox.run(&line).reports();
    for note in ["Each whole line is a key", "spaces at the ends of 30 keys"] {
        assert!(notes.contains(note), "{notes}");
    }
}

/// The text of each expression, beside what the compiler makes of it.
macro_rules! compiled {
    ($($config:expr),* $(,)?) => {
        [$((stringify!($config), $config)),*]
    };
}

/// Builds a map from an expression that `probe` printed, and returns its `Config`.
fn paste(expression: &str) -> Config {
    let known = compiled![
        twochoice::Config::default()
            .placement(twochoice::Placement::Near { delta: 256 })
            .choice(twochoice::Choice::FirstWithRoom)
            .group_slots(15)
            .max_moves(2),
        twochoice::Config::default()
            .placement(twochoice::Placement::Groups)
            .choice(twochoice::Choice::LesserLoaded)
            .group_slots(8)
            .max_moves(1),
    ];
    let bare = |text: &str| text.replace(char::is_whitespace, "");
    let is_it = |(text, _): &(&str, Config)| bare(text) == bare(expression);
    let (_, config) = known.into_iter().find(is_it).expect(expression);
    let mut map = HashMap::with_config(config);
    map.extend((0..100).map(|key| (key, key)));
    assert_eq!(map[&99], 99);
    config
}

const ANOTHER_SETTING: &str = "probe --placement groups --choice lesser-loaded --group-slots 8 \
                               --moves 1 --slots 800 --load 0.5 --trials 1 --no-cache-misses";

#[test]
fn every_config_that_can_be_recommended_is_rust_for_its_setting() {
    let line = format!("{ANOTHER_SETTING} --json");
    let json = parse(&Sandbox::new().run(&line).succeeds());
    let advice = &json["advice"];
    assert_eq!(json["settings"].as_array().unwrap().len(), 1);
    for described in [advice, &advice["default"], &advice["others"][0]] {
        let number = |field: &str| described[field].as_u64().map(|number| number as usize);
        let near = |delta| Placement::Near { delta };
        let expected = Config::default()
            .placement(number("delta").map_or(Placement::Groups, near))
            .choice(match described["choice"].as_str().unwrap() {
                "lesser-loaded" => Choice::LesserLoaded,
                _ => Choice::FirstWithRoom,
            })
            .group_slots(number("group_slots").unwrap())
            .max_moves(number("moves").unwrap());
        assert_eq!(paste(described["config"].as_str().unwrap()), expected);
    }
    // The default is measured although the sweep leaves it out.
    let default = &advice["default"];
    assert_eq!(
        paste(default["config"].as_str().unwrap()),
        Config::default()
    );
    assert!(default["bytes"].as_u64() > Some(400 * 16), "{default}");
    let is_default = advice["config"] == default["config"];
    assert_eq!(is_default, advice["verdict"] != "quicker", "{advice}");
}

#[test]
fn the_text_ends_with_a_config() {
    let text = String::from_utf8(Sandbox::new().run(ANOTHER_SETTING).succeeds()).unwrap();
    paste(text.lines().last().unwrap());
}

#[test]
fn bad_parameters_are_refused_with_their_cause() {
    let sandbox = Sandbox::new();
    sandbox.write("empty", "\u{feff}\r\n");
    sandbox.write("tiny", "a\nb\na\n");
    sandbox.write("latin", b"a\ncl\xE9\n");
    for (flags, cause) in [
        ("--delta 4,0", "delta must be at least 1"),
        ("--placement groups --delta 4", "only to --placement near"),
        ("--group-slots 0", "from 1 to 15, not 0"),
        ("--group-slots 16", "from 1 to 15, not 16"),
        ("--moves 17", "from 0 to 16, not 17"),
        ("--load 95", "at most 1, not 95"),
        ("--load -1", "above 0"),
        ("--load nan", "not NaN"),
        ("--load 1e-9", "puts no key"),
        ("--trials 0", "trials must be"),
        ("--slots 29", "from 30 to"),
        ("--slots 18446744073709551615", "slots in the table"),
        ("--keys missing", "missing: "),
        ("--keys empty", "no keys"),
        ("--keys latin", "line 2"),
        ("--keys tiny", "too few distinct keys (2)"),
        ("--keys tiny --group-slots 1 --slots 9", "to fill 9 slots"),
    ] {
        sandbox.run(&format!("probe {flags}")).fails(&[cause]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn keys_or_slots_beyond_a_limit_on_memory_are_refused() {
    let sandbox = Sandbox::new();
    let lines = format!("{:1000}\n", 1).repeat(20_000);
    for flags in ["--keys -", "--slots 3000000"] {
        let script = format!(r#"ulimit -d 30000 && exec "$0" probe {flags}"#);
        let mut shell = sandbox.program("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_twochoice")]);
        finish(&mut shell, &lines).fails(&["MiB of memory"]);
    }
}

#[test]
fn both_workloads_find_every_present_key_and_no_other() {
    let keys: Keys = (0..500).map(|n| n.to_string()).collect();
    for probe in [Probe::new().slots(500), Probe::new().keys(&keys)] {
        for contender in [Contender::TwoChoice, Contender::Hashbrown] {
            let mut workload = probe.workload(contender, 1.0).unwrap();
            assert_eq!(workload.run(Lookup::Hit, 2000), 2000);
            assert_eq!(workload.run(Lookup::Miss, 2000), 0);
        }
    }
}

const ONE_SETTING: &str = "probe --delta 256 --choice first-with-room --load 0.9 --trials 1";

#[test]
fn without_valgrind_nothing_is_simulated() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.twochoice();
    command
        .args(ONE_SETTING.split(' '))
        .env("PATH", sandbox.path("nothing"));
    let text = String::from_utf8(finish(&mut command, "").succeeds()).unwrap();
    assert!(text.contains("Inserts (mean/p99/max)"), "{text}");
    if !text.contains("from hardware counters") {
        assert!(text.contains("valgrind is not on the PATH.\n"), "{text}");
    }
}

#[test]
#[cfg(unix)]
fn the_baseline_is_subtracted_from_what_cachegrind_prints() {
    use std::os::unix::fs::PermissionsExt;

    // Run n reports 1,100,000 + 10,000 n² first-level misses, and a constant for the last level.
    let script = r#"#!/bin/sh
for run; do :; done
echo "==1== D1  misses: 1,$((100 + 10 * run * run)),000  (1 rd + 1 wr)" >&2
echo "==1== LLd misses: 5,000  (1 rd + 1 wr)" >&2
"#;
    let sandbox = Sandbox::new();
    sandbox.write("valgrind", script);
    std::fs::set_permissions(sandbox.path("valgrind"), PermissionsExt::from_mode(0o755)).unwrap();
    let mut command = sandbox.twochoice();
    command
        .args(ONE_SETTING.split(' '))
        .arg("--json")
        .env("PATH", sandbox.path(""));
    let cache = &parse(&finish(&mut command, "").succeeds())["cache_misses"];
    if cache["source"] != "hardware" {
        assert_eq!(cache["source"], "simulated", "{cache}");
        let row = |misses: f64| json!({ "l1": misses, "last_level": 0.0, "tlb": misses });
        assert_eq!(
            cache["twochoice"],
            json!({ "hit": row(0.5), "miss": row(2.0) })
        );
        assert_eq!(
            cache["hashbrown"],
            json!({ "hit": row(3.5), "miss": row(8.0) })
        );
    }
}

#[test]
fn each_run_for_cachegrind_works_on_the_keys_that_it_is_sent() {
    let sandbox = Sandbox::new();
    let keys = Vec::from_iter((0..60).map(|n| n.to_string())).join("\n");
    let replay = |flags: &str| sandbox.feed(&format!("{ONE_SETTING} --keys - {flags}"), &keys);
    for run in 0..6 {
        assert_eq!(
            replay(&format!("--slots 60 --replay {run}")).succeeds(),
            b""
        );
    }
    replay("--slots 61 --replay 0").fails(&["too few distinct keys (60)"]);
    replay("--replay 6").fails(&["below 6"]);
}

#[test]
fn experiments_and_their_results_can_cross_threads() {
    use twochoice::lab::{Error, probe, seek, sim};

    fn shared<T: Send + Sync>() {}
    shared::<(Probe<'_>, probe::Report, Error)>();
    shared::<(seek::Sweep, seek::Existing, seek::Findings)>();
    shared::<(sim::Simulation, sim::Summary)>();
}
