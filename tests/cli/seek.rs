//! `seek`, end to end.

use serde_json::Value;
use twochoice::disk::DiskMap;

use crate::sandbox::{Records, Sandbox, numbered};

/// About 130 pages of 15 records.
const SMALL: &str = "--records 1900 --value-bytes 240 --lookups 200";

fn seek(sandbox: &Sandbox, flags: &str) -> Value {
    serde_json::from_slice(&sandbox.run(&format!("seek --json {flags}")).succeeds()).unwrap()
}

fn rows(flags: &str) -> Vec<Value> {
    let sandbox = Sandbox::new();
    let rows = seek(&sandbox, flags)["rows"].as_array().unwrap().clone();
    assert_eq!(sandbox.files(), [""; 0]);
    rows
}

#[track_caller]
fn number(row: &Value, path: &str) -> f64 {
    row.pointer(path).and_then(Value::as_f64).expect(path)
}

#[test]
fn distances_stay_within_delta_and_the_highest_load_rises_with_it() {
    let flags = "--delta 1,4,unconstrained --choice first-with-room --moves 1";
    let rows = rows(&format!("{SMALL} {flags}"));
    for (row, classes) in rows.iter().zip([1, 3]) {
        let traced = &row["misses"]["traced"];
        let counts: Vec<u64> = serde_json::from_value(traced["distance_counts"].clone()).unwrap();
        assert_eq!(counts.iter().sum::<u64>(), 200);
        // A pair that wraps spans nearly the whole segment, so none lies between.
        assert!(counts.iter().take(7).skip(classes).all(|&count| count == 0));
        let beyond: u64 = counts[classes..].iter().sum();
        assert!(beyond < 15, "{counts:?}");
        assert_eq!(number(traced, "/wrapped"), beyond as f64 / 200.0);
    }
    assert_eq!(rows[2]["delta"], "unconstrained");
    assert!(number(&rows[2], "/hits/traced/distance/median") > 20.0);
    let loads: Vec<_> = rows
        .iter()
        .map(|row| number(row, "/highest_load"))
        .collect();
    assert!(loads[0] < loads[1] && loads[1] < loads[2], "{loads:?}");
    assert!(loads[0] > 0.5 && loads[2] < 1.0, "{loads:?}");
}

#[test]
fn by_default_a_lookup_reads_about_one_page() {
    let sandbox = Sandbox::with_table(&numbered(5000));
    let row = &seek(&sandbox, "t --lookups 200")["rows"][0];
    for kind in [&row["hits"], &row["misses"]] {
        let requests = number(kind, "/traced/requests/mean");
        assert!((1.0..1.15).contains(&requests), "{requests}");
        assert_eq!(number(kind, "/traced/bytes/median"), 4096.0);
        // Half a turn and one page, on a file of one track.
        let micros = number(kind, "/modelled/micros/median");
        assert!((micros - 4199.2).abs() < 0.1, "{micros}");
    }
}

#[test]
fn the_lesser_loaded_rule_reads_a_span_or_two_pages() {
    let flags = "--placement near,groups --delta 1 --choice lesser-loaded";
    let rows = rows(&format!("{SMALL} {flags}"));
    for (row, requests) in rows.iter().zip([1.0, 2.0]) {
        assert_eq!(number(row, "/hits/traced/requests/median"), requests);
        assert_eq!(number(row, "/hits/traced/bytes/median"), 8192.0);
    }
}

#[test]
fn the_prints_of_overlays_stay_in_memory_between_cold_lookups() {
    let sandbox = Sandbox::new();
    // A table of under 1 MiB never has overlays.
    for keys in [0..6000, 6000..6600] {
        let table = DiskMap::open(sandbox.path("t")).unwrap();
        for key in keys {
            table.insert(key.to_string(), [0; 240]).unwrap();
        }
        table.close().unwrap();
    }
    let misses = &seek(&sandbox, "t --lookups 50")["rows"][0]["misses"];
    // With larger pages, or a file system that reads more than it is asked for, this tells nothing.
    if misses["measured"]["bytes"]["median"] == 4096.0 {
        let read = number(misses, "/measured/bytes/mean");
        assert!(
            read < 1.1 * number(misses, "/traced/bytes/mean"),
            "{misses}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn on_a_real_device_the_kernel_reads_what_was_traced() {
    const EXT4: u64 = 0xEF53;
    let file_system = rustix::fs::statfs(std::env::temp_dir()).unwrap().f_type as u64;
    if file_system != EXT4 || !std::fs::exists("/proc/thread-self/io").unwrap() {
        eprintln!("skipped: this needs ext4 and the kernel's counts of reads");
        return;
    }
    for row in rows(&format!("{SMALL} --delta 4")) {
        for kind in [&row["hits"], &row["misses"]] {
            assert_eq!(kind["cache"], "dropped");
            // More, if the system's pages are larger than the table's.
            let read = number(kind, "/measured/bytes/mean");
            assert!(read >= 0.9 * number(kind, "/traced/bytes/mean"), "{kind}");
        }
    }
}

#[test]
fn a_large_value_adds_its_extent_to_a_hit_only() {
    let flags = "--records 20 --value-bytes 10000 --lookups 5 --delta 4 --choice first-with-room";
    let row = &rows(flags)[0];
    assert_eq!(number(row, "/value_bytes"), 10_000.0);
    assert_eq!(number(row, "/hits/traced/requests/mean"), 3.0);
    assert_eq!(number(row, "/hits/traced/bytes/mean"), 4.0 * 4096.0);
    assert_eq!(number(row, "/misses/traced/bytes/mean"), 4096.0);
}

#[test]
fn a_seed_decides_all_but_what_is_measured() {
    let run = |seed| {
        let flags = format!("{SMALL} --delta 16 --choice lesser-loaded --seed {seed}");
        let mut row = rows(&flags).remove(0);
        for kind in ["hits", "misses"] {
            row[kind]["measured"].take();
            row[kind]["cache"].take();
        }
        row
    };
    let first = run(7);
    assert_eq!(first, run(7));
    assert_ne!(first, run(8));
}

#[test]
fn a_users_table_is_left_as_it_was() {
    let sandbox = Sandbox::with_table(&numbered(300));
    let before = sandbox.read("t");
    let row = &seek(&sandbox, "--table t --lookups 20")["rows"][0];
    assert_eq!(row["records"], 300);
    assert_eq!(row["value_bytes"], 46.0);
    assert!(sandbox.read("t") == before);
    assert_eq!(sandbox.files(), ["t"]);
}

#[test]
fn pages_that_stay_cached_are_not_reported_as_cold() {
    let sandbox = Sandbox::with_table(&numbered(10));
    let reader = DiskMap::open_read_only(sandbox.path("t")).unwrap();
    // This maps the table's only page, and a mapped page is not evicted.
    reader.get("key 1").unwrap().unwrap();
    let row = &seek(&sandbox, "t --lookups 20")["rows"][0];
    assert_ne!(row["hits"]["cache"], "dropped");
    assert_eq!(row["hits"]["measured"], Value::Null);
    let text = String::from_utf8(sandbox.run("seek t --lookups 20").succeeds()).unwrap();
    assert!(text.contains("Not measured"), "{text}");
}

#[test]
fn a_delta_that_wastes_space_is_not_recommended() {
    let flags = "--records 200 --value-bytes 900 --lookups 20 --delta 1,16 --choice lesser-loaded";
    let advice = &seek(&Sandbox::new(), flags)["recommendations"][0];
    assert_eq!(advice["choice"], "lesser-loaded");
    assert_eq!(advice["modelled_disk"], 16);
}

/// Gives `flags` to `load`, and returns the settings that `stat` finds in the new table.
fn paste(flags: &str) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("in.tsv", "a\t1\n");
    sandbox.run(&format!("load t in.tsv {flags}")).succeeds();
    let stat = String::from_utf8(sandbox.run("stat t").succeeds()).unwrap();
    let lines = stat.lines().filter_map(|line| line.split_once(':'));
    let settings = lines.filter(|(name, _)| ["placement", "choice", "moves"].contains(name));
    Vec::from_iter(settings.map(|(_, value)| value.trim())).join("; ")
}

/// The same from the fields of a row or of advice.
fn described(setting: &Value) -> String {
    let placement = match setting["placement"].as_str().unwrap() {
        "near" => format!("near, delta {}", setting["delta"]),
        other => other.to_owned(),
    };
    let choice = setting["choice"].as_str().unwrap();
    format!("{placement}; {choice}; {}", setting["moves"])
}

/// A few pages of large records, which are quick to place.
const TINY: &str = "--records 40 --value-bytes 900 --lookups 10";

#[test]
fn the_default_is_measured_unasked_and_the_advice_can_be_loaded() {
    let flags = format!("{TINY} --placement groups --choice lesser-loaded --moves 1");
    let json = seek(&Sandbox::new(), &flags);
    let advice = &json["advice"];
    assert_eq!(json["rows"].as_array().unwrap().len(), 1);
    assert_eq!(described(&advice["default"]), paste(""));
    assert_eq!(paste(advice["flags"].as_str().unwrap()), described(advice));
}

#[test]
fn any_pair_of_pages_is_recommended_as_a_delta_that_load_takes() {
    let flags = format!("{TINY} --delta 1,unconstrained --choice lesser-loaded");
    let advice = &seek(&Sandbox::new(), &flags)["recommendations"][0];
    assert_eq!(advice["modelled_disk"], 1024);
    assert_ne!(advice["this_device"], "unconstrained");
}

#[test]
fn a_users_table_is_compared_with_the_default_and_the_text_ends_with_flags() {
    let sandbox = Sandbox::new();
    sandbox.write("in.tsv", format!("a\t{:900}\n", 1));
    sandbox
        .run("load t in.tsv --placement groups --moves 1")
        .succeeds();
    let text = String::from_utf8(sandbox.run("seek t --lookups 3").succeeds()).unwrap();
    assert!(text.contains("The goal is"), "{text}");
    let settings = paste(text.lines().last().unwrap());
    assert!(
        [&paste(""), "groups; first-with-room; 1"].contains(&&*settings),
        "{text}"
    );
    assert_eq!(sandbox.files(), ["in.tsv", "t"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_table_too_large_to_map_is_refused_before_it_is_built() {
    let sandbox = Sandbox::new();
    let script = r#"ulimit -v 500000 && exec "$0" seek --records 4000000"#;
    let mut shell = sandbox.program("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_twochoice")]);
    crate::sandbox::finish(&mut shell, "").fails(&["this would"]);
    assert_eq!(sandbox.files(), [""; 0]);
}

#[test]
fn empty_and_missing_tables_are_refused() {
    let sandbox = Sandbox::with_table(&Records::new());
    sandbox.run("seek t").fails(&["t is empty"]);
    sandbox.run("seek absent").fails(&["absent"]);
    assert_eq!(sandbox.files(), ["t"]);
}

#[test]
fn meaningless_or_oversized_parameters_are_refused() {
    let sandbox = Sandbox::new();
    for (flags, cause) in [
        ("--delta 4,0", "1 or more"),
        ("--moves 17", "--moves"),
        ("--placement groups --delta 4", "--placement near"),
        ("--records 0", "records must be"),
        ("--lookups 0", "lookups must be"),
        ("--key-bytes 0", "a key must have"),
        ("--key-bytes 1 --records 257", "only 256 distinct"),
        ("--value-bytes 2000000000", "a value must have"),
        ("--lookups 100000000000000", "memory"),
        #[cfg(unix)]
        ("--records 18446744073709551615", "disk space"),
        ("--dir nowhere", "nowhere"),
        ("t --delta 4", "cannot be used with"),
        ("t --table t", "cannot be used with"),
    ] {
        sandbox.run(&format!("seek {flags}")).fails(&[cause]);
    }
    assert_eq!(sandbox.files(), [""; 0]);
}
