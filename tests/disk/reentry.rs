//! Calling a table from inside its own closures and iterations.

use twochoice::disk::{DiskMap, Options};

use crate::common::{Model, Scratch, assert_holds, insert_all, pattern, records};

/// A small and a large record in the pages, and one of each in the write buffer.
fn filled(scratch: &Scratch) -> (DiskMap, Model) {
    let options = Options::default().write_buffer(50_000);
    let table = DiskMap::open_with(&scratch.path, options).unwrap();
    let mut model = Model::new();
    for (key, len) in [(0, 10), (1, 20_000), (2, 10), (3, 20_000)] {
        if key == 2 {
            table.compact().unwrap();
        }
        model.insert(vec![key], pattern(key.into(), len));
        table.insert([key], &model[&vec![key]]).unwrap();
    }
    (table, model)
}

/// Overwrites `key` until its old pages would have been reused, then replaces the file.
fn disturb(table: &DiskMap, key: &[u8]) {
    for round in 100..110 {
        table.insert(key, pattern(round, 20_000)).unwrap();
    }
    assert!(table.remove(key).unwrap());
    table.sync().unwrap();
    table.verify().unwrap();
    table.compact().unwrap();
    assert_eq!(table.get(key).unwrap(), None);
}

#[test]
fn the_value_in_get_with_outlasts_any_write() {
    for key in (0..4).map(|key| vec![key]) {
        let scratch = Scratch::new();
        let (table, mut model) = filled(&scratch);
        let is_unchanged = table.get_with(&key, |value| {
            disturb(&table, &key);
            value == model[&key]
        });
        assert_eq!(is_unchanged.unwrap(), Some(true));
        model.remove(&key);
        assert_holds(&table, &model);
    }
}

#[test]
fn the_values_in_get_batch_outlast_any_write() {
    let scratch = Scratch::new();
    let (table, model) = filled(&scratch);
    let keys: Vec<_> = model.keys().rev().collect();
    let each = |index: usize, value: Option<&[u8]>| {
        disturb(&table, keys[index]);
        assert!(value.unwrap() == model[keys[index]]);
    };
    table.get_batch(&keys, each).unwrap();
    assert_holds(&table, &Model::new());
}

#[test]
fn iteration_yields_each_key_once_while_the_table_changes() {
    let scratch = Scratch::new();
    let (table, model) = filled(&scratch);
    let mut seen = Model::new();
    for record in &table {
        let (key, value) = record.unwrap();
        disturb(&table, &key);
        assert!(seen.insert(key, value).is_none());
    }
    assert!(seen == model);
    assert_holds(&table, &Model::new());
}

#[test]
fn iteration_survives_segments_merging_under_it() {
    let scratch = Scratch::new();
    let (table, kept) = (scratch.open(), records(0..500));
    let ballast = (0..5000u32).map(u32::to_le_bytes);
    insert_all(&table, &kept);
    for key in ballast.clone() {
        table.insert(key, [0; 1000]).unwrap();
    }
    table.compact().unwrap();
    assert!(table.stats().unwrap().segments > 1);

    let mut iter = table.iter();
    let first = iter.next();
    for key in ballast {
        table.remove(key).unwrap();
    }
    table.compact().unwrap();
    assert_eq!(table.stats().unwrap().segments, 1);
    let mut seen = Model::new();
    for (key, value) in first.into_iter().chain(iter).map(Result::unwrap) {
        assert!(seen.insert(key, value).is_none());
    }
    seen.retain(|key, _| key.starts_with(b"key-"));
    assert!(seen == kept);
}
