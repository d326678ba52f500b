//! Killing a real process leaves a prefix of its writes that includes the synced ones.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, thread};

use twochoice::disk::{Batch, DiskMap, Error, Options};

use crate::common::{Model, Scratch, assert_holds, pattern};

/// Makes the test below act as the writer, on the table that this names.
const TABLE_VARIABLE: &str = "TWOCHOICE_TEST_WRITER";
const TEST_NAME: &str = "kill::a_killed_writer_leaves_a_prefix_with_all_that_it_synced";
const SYNCED: &str = "synced ";

/// The changes of batch `step`. The last says how many batches there have been.
fn changes(step: usize) -> [(Vec<u8>, Option<Vec<u8>>); 3] {
    let key = |n: usize| format!("key-{}", n % 700).into_bytes();
    let len = if step.is_multiple_of(23) { 6000 } else { 200 };
    [
        (key(step), Some(pattern(step, len))),
        (key(step * 7 + 3), None),
        (b"steps".into(), Some((step + 1).to_string().into())),
    ]
}

fn model_after(steps: usize) -> Model {
    let mut model = Model::new();
    for (key, value) in (0..steps).flat_map(changes) {
        match value {
            Some(value) => model.insert(key, value),
            None => model.remove(&key),
        };
    }
    model
}

fn steps_in(table: &DiskMap) -> usize {
    let parse = |text: &[u8]| str::from_utf8(text).unwrap().parse().unwrap();
    table.get_with("steps", parse).unwrap().unwrap_or(0)
}

/// Goes on from where the table stands until it is killed, or its parent is gone.
fn write_for_ever(path: &Path) {
    // The test harness may have left a line unfinished.
    println!("\nopening");
    let table = DiskMap::open_with(path, Options::default().write_buffer(8 << 10)).unwrap();
    for step in steps_in(&table).. {
        let mut batch = Batch::new();
        for (key, value) in changes(step) {
            match value {
                Some(value) => batch.insert(key, value),
                None => batch.remove(key),
            }
        }
        table.apply(batch).unwrap();
        if step % 10 == 9 {
            table.sync().unwrap();
            println!("{SYNCED}{}", step + 1);
        }
        if step % 97 == 96 {
            println!("compacting");
            table.compact().unwrap();
        }
    }
}

/// Kills a writer `delay` after it says `cue`. Returns the most steps that it said were synced.
fn kill_writer(path: &Path, cue: &str, delay: Duration) -> usize {
    let mut child = Command::new(env::current_exe().unwrap())
        .args([TEST_NAME, "--exact", "--nocapture"])
        .env(TABLE_VARIABLE, path)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut synced, mut is_killed) = (0, false);
    for line in BufReader::new(child.stdout.take().unwrap()).lines() {
        let line = line.unwrap();
        if let Some(steps) = line.strip_prefix(SYNCED) {
            synced = steps.parse().unwrap();
        }
        if !is_killed && line.starts_with(cue) {
            thread::sleep(delay);
            if synced > 0 {
                let result = DiskMap::open_read_only(path);
                assert!(matches!(result, Err(Error::Locked { .. })), "{result:?}");
            }
            child.kill().unwrap();
            is_killed = true;
        }
    }
    let status = child.wait().unwrap();
    assert!(is_killed && status.code() != Some(101), "the writer failed");
    synced
}

#[test]
fn a_killed_writer_leaves_a_prefix_with_all_that_it_synced() {
    if let Some(path) = env::var_os(TABLE_VARIABLE) {
        return write_for_ever(Path::new(&path));
    }
    let scratch = Scratch::holding(b"");
    let mut steps = 0;
    // The parent only reads, so each writer must recover from the death of the one before.
    for micros in [0, 100, 300, 1000, 3000, 10_000] {
        for cue in ["opening", SYNCED, "compacting"] {
            let synced = kill_writer(&scratch.path, cue, Duration::from_micros(micros));
            let table = scratch.open_read_only();
            assert!(steps_in(&table) >= synced.max(steps));
            steps = steps_in(&table);
            assert_holds(&table, &model_after(steps));
        }
    }
    scratch.open().compact().unwrap();
    assert_eq!(scratch.names(), ["table.tc"]);
    assert_holds(&scratch.open_read_only(), &model_after(steps));
}
