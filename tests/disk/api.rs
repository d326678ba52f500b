//! Ordinary calls, and the options of a table.

use std::io::ErrorKind;

use twochoice::Placement;
use twochoice::disk::{Access, Batch, Choice, DiskMap, Error, Options};

use crate::common::{Model, Scratch, assert_holds, assert_keeps, insert_all, pattern, records};

#[test]
fn remove_says_whether_the_key_was_there() {
    let scratch = Scratch::new();
    let table = scratch.open();
    table.insert("in a page", "1").unwrap();
    table.compact().unwrap();
    table.insert("in the buffer", "2").unwrap();
    for key in ["in a page", "in the buffer"] {
        assert!(table.remove(key).unwrap());
        assert!(!table.remove(key).unwrap());
    }
    assert!(!table.remove("nowhere").unwrap());
    assert_keeps(&scratch, table, &Model::new());
}

#[test]
fn a_batch_applies_in_order() {
    let scratch = Scratch::new();
    let table = scratch.open();
    let mut batch = Batch::new();
    batch.insert("gone", "1");
    batch.remove("gone");
    batch.remove("kept");
    batch.insert("kept", "2");
    batch.insert("kept", "3");
    assert_eq!(batch.len(), 5);
    table.apply(batch).unwrap();
    table.apply(Batch::new()).unwrap();
    let model = Model::from([("kept".into(), "3".into())]);
    assert_keeps(&scratch, table, &model);
}

#[test]
fn dropping_a_table_keeps_its_writes() {
    let (scratch, model) = (Scratch::new(), records(0..100));
    insert_all(&scratch.open(), &model);
    assert_eq!(scratch.names(), ["table.tc"]);
    assert_holds(&scratch.open_read_only(), &model);
}

#[test]
fn freed_space_is_reused_and_compaction_returns_it() {
    let scratch = Scratch::new();
    let table = DiskMap::open_with(&scratch.path, Options::default().write_buffer(1)).unwrap();
    for round in 0..20 {
        table.insert("key", pattern(round, 100_000)).unwrap();
    }
    let stats = table.stats().unwrap();
    assert!(
        stats.file_bytes < 500_000 && stats.free_bytes > 0,
        "{stats}"
    );
    table.compact().unwrap();
    let stats = table.stats().unwrap();
    assert!(stats.file_bytes < 125_000, "{stats}");
    assert_eq!((stats.free_bytes, stats.buffered_bytes), (0, 0));
}

#[test]
fn settings_are_recorded_and_later_ones_ignored() {
    let model = records(0..500);
    for (placement, choice, max_moves) in [
        (Placement::Near { delta: 1 }, Choice::FirstWithRoom, 0),
        (
            Placement::Near { delta: usize::MAX },
            Choice::LesserLoaded,
            16,
        ),
        (Placement::Groups, Choice::FirstWithRoom, 1),
        (Placement::Groups, Choice::LesserLoaded, 3),
    ] {
        let scratch = Scratch::new();
        let options = Options::default().placement(placement).choice(choice);
        let table = DiskMap::open_with(&scratch.path, options.max_moves(max_moves)).unwrap();
        insert_all(&table, &model);
        assert_keeps(&scratch, table, &model);
        let stats = scratch.open().stats().unwrap();
        assert_eq!(
            (stats.placement, stats.choice, stats.max_moves),
            (placement, choice, max_moves)
        );
    }
}

#[test]
fn an_invalid_option_is_named_and_creates_nothing() {
    let (scratch, default) = (Scratch::new(), Options::default());
    for (options, name) in [
        (default.placement(Placement::Near { delta: 0 }), "delta"),
        (default.max_moves(17), "max_moves"),
        (default.write_buffer(0), "write_buffer"),
    ] {
        let error = DiskMap::open_with(&scratch.path, options).unwrap_err();
        assert!(matches!(error, Error::InvalidOption { .. }), "{error}");
        assert!(error.to_string().contains(name), "{error}");
    }
    assert!(scratch.names().is_empty());
}

#[test]
fn only_create_makes_a_missing_table() {
    let scratch = Scratch::new();
    for access in [Access::Write, Access::ReadOnly] {
        let options = Options::default().access(access);
        let error = DiskMap::open_with(&scratch.path, options).unwrap_err();
        assert!(error.to_string().contains("table.tc"), "{error}");
        assert!(matches!(error, Error::Io { source, .. } if source.kind() == ErrorKind::NotFound));
    }
    assert!(scratch.names().is_empty());
}

#[test]
fn a_read_only_handle_refuses_every_write() {
    let (scratch, model) = (Scratch::new(), records(0..10));
    insert_all(&scratch.open(), &model);
    let table = scratch.open_read_only();
    for result in [
        table.insert("key", "value"),
        table.remove("key-1").map(drop),
        table.apply(Batch::new()),
        table.builder().map(drop),
        table.compact(),
    ] {
        assert!(matches!(result, Err(Error::ReadOnly)), "{result:?}");
    }
    table.sync().unwrap();
    assert_holds(&table, &model);
}

#[test]
fn the_types_can_cross_threads() {
    use twochoice::disk::{Builder, Iter, Loaded, Salvaged, Stats};

    fn shared<T: Send + Sync>() {}
    shared::<(DiskMap, Batch, Options, Error, Stats, Loaded, Salvaged)>();
    shared::<(Builder<'_>, Iter<'_>)>();
}
