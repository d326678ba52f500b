//! Bulk loads.

use twochoice::disk::{DiskMap, Options};

use crate::common::{
    Scratch, assert_holds, assert_keeps, insert_all, median_over_seeds, pattern, records,
};

#[test]
fn a_load_far_beyond_the_write_buffer_keeps_the_last_of_each_key() {
    let scratch = Scratch::new();
    let options = Options::default().write_buffer(16 << 10);
    let table = DiskMap::open_with(&scratch.path, options).unwrap();
    let mut model = records(9900..10_100);
    insert_all(&table, &model);

    let mut builder = table.builder().unwrap();
    for (key, value) in records(0..10_000) {
        builder.insert(&key, &value).unwrap();
        model.insert(key, value);
    }
    for (n, key) in records(9950..10_000).into_keys().enumerate() {
        let value = pattern(n, n * 100);
        builder.insert(&key, &value).unwrap();
        model.insert(key, value);
    }
    assert_eq!(table.len(), 200);
    let loaded = builder.finish().unwrap();
    assert_eq!((loaded.records, loaded.duplicates), (10_000, 50));
    assert_holds(&table, &model);
    table.close().unwrap();
    assert_eq!(scratch.names(), ["table.tc"]);
}

#[test]
fn replaced_records_take_no_room() {
    let scratch = Scratch::new();
    let options = Options::default().write_buffer(1 << 20);
    let table = DiskMap::open_with(&scratch.path, options).unwrap();
    let mut builder = table.builder().unwrap();
    for n in 0..30_000 {
        // A value of 5,000 bytes is kept apart from its key.
        let len = if n % 7_000 == 1 { 5_000 } else { 1_000 };
        builder.insert([(n % 3) as u8], pattern(n, len)).unwrap();
    }
    let loaded = builder.finish().unwrap();
    assert_eq!((loaded.records, loaded.duplicates), (3, 29_997));
    let last = |n: usize| (vec![(n % 3) as u8], pattern(n, 1_000));
    assert_holds(&table, &(29_997..30_000).map(last).collect());
    assert_eq!(table.stats().unwrap().segments, 1);
}

#[test]
fn a_few_large_records_do_not_leave_the_pages_half_empty() {
    let load = median_over_seeds(5, || {
        let scratch = Scratch::new();
        let table = scratch.open();
        let mut builder = table.builder().unwrap();
        for n in 0..50_000 {
            let len = if n % 500 == 0 { 1000 + n / 50 } else { 48 };
            builder.insert(n.to_string(), pattern(n, len)).unwrap();
        }
        builder.finish().unwrap();
        table.stats().unwrap().load()
    });
    assert!(load > 0.87, "{load}");
}

#[test]
fn a_dropped_builder_leaves_no_trace() {
    let (scratch, model) = (Scratch::new(), records(0..10));
    insert_all(&scratch.open(), &model);
    let before = scratch.files();
    let table = scratch.open();
    let mut builder = table.builder().unwrap();
    builder.insert("key-1", pattern(0, 10_000)).unwrap();
    drop(builder);
    assert_holds(&table, &model);
    drop(table);
    assert!(scratch.files() == before);
}

#[test]
fn writes_made_during_a_load_are_kept_unless_it_has_their_key() {
    let scratch = Scratch::new();
    let table = scratch.open();
    let mut builder = table.builder().unwrap();
    builder.insert("key-0", "").unwrap();
    table.insert("key-0", "loses").unwrap();
    insert_all(&table, &records(1..10));
    builder.finish().unwrap();
    assert_keeps(&scratch, table, &records(0..10));
}

#[test]
fn a_load_of_small_records_fills_its_pages() {
    let scratch = Scratch::new();
    let table = scratch.open();
    let mut builder = table.builder().unwrap();
    for key in 0..10_000u128 {
        builder.insert(key.to_le_bytes(), [0; 48]).unwrap();
    }
    builder.finish().unwrap();
    let stats = table.stats().unwrap();
    assert!(stats.file_bytes <= 10_000 * 64 * 5 / 4, "{stats}");
}
