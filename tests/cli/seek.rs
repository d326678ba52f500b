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
