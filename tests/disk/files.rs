//! Locks, copies, and the length of the file.

use std::fs;

use twochoice::disk::{DiskMap, Error, Options, salvage};

use crate::common::{
    Model, PAGE, Scratch, assert_holds, assert_keeps, build, insert_all, large_records, pattern,
    records,
};

#[track_caller]
fn assert_locked<T>(scratch: &Scratch, result: Result<T, Error>) {
    let error = result.map(drop).unwrap_err();
    assert!(matches!(&error, Error::Locked { path, .. } if *path == scratch.path));
    let expected = format!("{} is in use", scratch.path.display());
    assert!(error.to_string().starts_with(&expected), "{error}");
}

#[test]
fn a_writer_excludes_everyone_even_after_compaction() {
    let scratch = Scratch::new();
    let table = scratch.open();
    for _ in 0..2 {
        assert_locked(&scratch, DiskMap::open(&scratch.path));
        assert_locked(&scratch, DiskMap::open_read_only(&scratch.path));
        assert_locked(&scratch, salvage(&scratch.path, |_, _| Ok(())));
        table.compact().unwrap();
    }
    table.close().unwrap();
    scratch.open();
}

#[test]
fn readers_share_a_table_and_exclude_a_writer() {
    let scratch = Scratch::new();
    scratch.open();
    for reader in [scratch.open_read_only(), scratch.open_read_only()] {
        assert_locked(&scratch, DiskMap::open(&scratch.path));
        drop(reader);
    }
    scratch.open();
}

#[cfg(unix)]
#[test]
fn a_table_is_one_file_that_can_be_copied_whenever_it_is_synced() {
    let scratch = Scratch::new();
    let table = scratch.open();
    let model = crate::common::write_in_every_way(&table);
    assert_eq!(scratch.names(), ["table.tc"]);
    assert_holds(&Scratch::copy_of(&scratch.path).open(), &model);
    table.close().unwrap();
    assert_holds(&Scratch::copy_of(&scratch.path).open(), &model);
}

#[test]
fn closing_gives_back_the_pages_of_a_long_log() {
    let small = (0..6000).map(|n: usize| (n.to_string().into_bytes(), pattern(n, 900)));
    for model in [small.collect(), large_records(0..300)] {
        let (synced, unsynced) = (Scratch::new(), Scratch::new());
        let table = synced.open();
        for _ in 0..3 {
            insert_all(&table, &model);
            table.sync().unwrap();
        }
        table.close().unwrap();
        insert_all(&unsynced.open(), &model);
        let [synced_bytes, least] =
            [&synced, &unsynced].map(|scratch| fs::metadata(&scratch.path).unwrap().len());
        assert!(
            synced_bytes <= least + least / 10,
            "{synced_bytes}, {least}"
        );
        assert_holds(&synced.open_read_only(), &model);
    }
}

#[test]
fn compacting_and_loading_leave_no_free_page_in_a_small_table() {
    let (scratch, mut model) = (Scratch::new(), Model::new());
    let table = scratch.open();
    for round in 0..12 {
        let mut added = records(round * 300..round * 300 + 300);
        added.extend(large_records(round..round + round % 3));
        build(&table, &added).unwrap();
        model.extend(added);
        assert_eq!(table.stats().unwrap().free_bytes, 0, "round {round}");
        table.compact().unwrap();
        assert_eq!(table.stats().unwrap().free_bytes, 0, "round {round}");
    }
    assert_holds(&table, &model);
}

#[test]
fn a_file_that_was_compacted_under_a_reader_shrinks_once_it_has_let_go() {
    for is_closed in [false, true] {
        let (scratch, model) = (Scratch::new(), large_records(0..100));
        let table = DiskMap::open_with(&scratch.path, Options::default().write_buffer(1)).unwrap();
        build(&table, &model).unwrap();
        let len = || fs::metadata(&scratch.path).unwrap().len();
        let least = len();
        let read = |value: &[u8]| {
            table.compact().unwrap();
            assert!(value == model[b"large-7".as_slice()]);
        };
        table.get_with("large-7", read).unwrap().unwrap();
        assert!(len() > least * 3 / 2);
        if is_closed {
            table.close().unwrap();
        } else {
            // The second finds the write buffer full.
            table.insert("key", "1").unwrap();
            table.insert("key", "2").unwrap();
            assert!(len() < least * 11 / 10);
        }
        assert!(len() < least * 11 / 10);
    }
}

#[test]
fn only_a_creation_that_was_cut_short_is_taken_for_blank() {
    const UNFINISHED: usize = 3 * PAGE + 1;
    let mut unfinished = vec![0; UNFINISHED];
    unfinished[..100].fill(0xAB);
    let scratch = Scratch::holding(&unfinished);
    assert_holds(&scratch.open_read_only(), &Model::new());
    assert_eq!(scratch.salvage().unwrap(), Default::default());
    assert_keeps(&scratch, scratch.open(), &Model::new());

    for at in [PAGE, 2 * PAGE - 1, UNFINISHED - 1] {
        let mut foreign = unfinished.clone();
        foreign[at] = 1;
        let error = Scratch::holding(&foreign).refusal();
        assert!(matches!(error, Error::NotATable { .. }), "{error}");
    }
}

#[test]
fn a_file_of_no_bytes_is_an_empty_table() {
    let scratch = Scratch::holding(b"");
    assert_holds(&scratch.open_read_only(), &Model::new());
    assert_eq!(scratch.salvage().unwrap(), Default::default());
    assert_eq!(fs::read(&scratch.path).unwrap(), b"");
    let (table, model) = (scratch.open(), records(0..10));
    insert_all(&table, &model);
    assert_keeps(&scratch, table, &model);
}
