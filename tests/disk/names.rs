//! A handle keeps to its own file, whatever becomes of its name.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::{env, fs};

use twochoice::disk::{DiskMap, Error};

use crate::common::{
    Model, Scratch, assert_holds, build, insert_all, large_records, log_of, records,
    write_in_every_way,
};
use crate::processes::alone;
use crate::samples::{CLOSED, INTERRUPTED, LOGGED, Sample, UNCLOSED};

/// Puts `sample` at `live/table.tc`.
fn place(scratch: &Scratch, sample: &Sample) -> PathBuf {
    let path = scratch.folder.path().join("live/table.tc");
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, sample.table()).unwrap();
    if let Some(log) = sample.log() {
        fs::write(log_of(&path), log).unwrap();
    }
    path
}

/// The table that took the name has crashed, and would be lost without its side log.
#[track_caller]
fn assert_successor_is_untouched(path: &Path) {
    assert!(fs::read(path).unwrap() == INTERRUPTED.table());
    assert!(fs::read(log_of(path)).ok() == INTERRUPTED.log());
}

#[test]
fn a_table_that_was_moved_carries_on_and_spares_its_successor() {
    let renamed = |path: &Path| {
        let moved = path.with_file_name("old.tc");
        fs::rename(path, &moved).unwrap();
        moved
    };
    let folder_renamed = |path: &Path| {
        let folder = path.parent().unwrap();
        fs::rename(folder, folder.with_file_name("old")).unwrap();
        folder.with_file_name("old/table.tc")
    };
    let folder_deleted = |path: &Path| {
        let moved = path.parent().unwrap().with_file_name("moved.tc");
        fs::hard_link(path, &moved).unwrap();
        fs::remove_dir_all(path.parent().unwrap()).unwrap();
        moved
    };
    for change in [renamed, folder_renamed, folder_deleted] {
        for sample in [CLOSED, UNCLOSED, LOGGED] {
            let scratch = Scratch::new();
            let path = place(&scratch, &sample);
            let (table, mut model) = (DiskMap::open(&path).unwrap(), sample.contents());
            let moved = change(&path);
            place(&scratch, &INTERRUPTED);
            model.extend(write_in_every_way(&table));
            assert_holds(&Scratch::copy_of(&moved).open(), &model);
            assert!(matches!(DiskMap::open(&moved), Err(Error::Locked { .. })));
            table.close().unwrap();
            assert_holds(&DiskMap::open(&moved).unwrap(), &model);
            assert_successor_is_untouched(&path);
        }
    }
}

#[track_caller]
fn assert_gone<T>(result: Result<T, Error>) {
    let error = result.map(drop).unwrap_err();
    assert!(matches!(error, Error::Gone { .. }), "{error}");
    assert!(
        error.to_string().contains("table.tc was deleted"),
        "{error}"
    );
}

#[test]
fn a_table_that_is_gone_reports_it_and_spares_its_successor() {
    let deleted = |path: &Path| fs::remove_file(path).unwrap();
    let folder_deleted = |path: &Path| fs::remove_dir_all(path.parent().unwrap()).unwrap();
    let replaced = |path: &Path| {
        fs::write(path.with_file_name("new"), "").unwrap();
        fs::rename(path.with_file_name("new"), path).unwrap();
    };
    // Placing the successor then writes over the same file, as `cp` does.
    let overwritten = |_: &Path| ();
    for change in [deleted, folder_deleted, replaced, overwritten] {
        for syncs in 0..3 {
            let scratch = Scratch::new();
            let path = place(&scratch, &CLOSED);
            let table = DiskMap::open(&path).unwrap();
            for _ in 0..syncs {
                table.insert("key", "synced").unwrap();
                table.sync().unwrap();
            }
            table.insert("key", "not synced").unwrap();
            change(&path);
            place(&scratch, &INTERRUPTED);
            assert_gone(table.sync());
            assert_gone(table.sync());
            assert_gone(table.compact());
            assert_gone(build(&table, &large_records(0..2)));
            assert_gone(table.close());
            assert_successor_is_untouched(&path);
        }
    }
}

#[test]
fn a_handle_spares_a_recent_backup_that_was_copied_over_its_table() {
    for is_pending in [false, true] {
        let scratch = LOGGED.copy();
        let (table, mut model) = (scratch.open(), LOGGED.contents());
        // Most of these syncs change no header.
        let mut backups = Vec::new();
        for n in 100..110 {
            backups.push((fs::read(&scratch.path).unwrap(), model.clone()));
            insert_all(&table, &records(n..n + 1));
            model.extend(records(n..n + 1));
            table.sync().unwrap();
        }
        if is_pending {
            table.insert("key", "not synced").unwrap();
        }
        for (backup, _) in &backups {
            fs::write(&scratch.path, backup).unwrap();
            assert_gone(table.sync());
        }
        drop(table);
        assert_holds(&scratch.open(), &backups.last().unwrap().1);
    }
}

#[test]
fn a_deleted_table_can_still_be_read_but_never_says_that_it_is_saved() {
    let scratch = CLOSED.copy();
    let table = scratch.open();
    table.sync().unwrap();
    fs::remove_file(&scratch.path).unwrap();
    assert_holds(&table, &CLOSED.contents());
    assert_gone(table.sync());
    assert_gone(table.close());
    assert!(scratch.names().is_empty());
}

#[test]
fn a_reader_verifies_its_own_side_log() {
    let scratch = Scratch::new();
    let path = place(&scratch, &UNCLOSED);
    let table = DiskMap::open_read_only(&path).unwrap();
    fs::remove_dir_all(path.parent().unwrap()).unwrap();
    place(&scratch, &INTERRUPTED);
    assert_holds(&table, &UNCLOSED.contents());
}

#[test]
fn the_working_directory_may_change() {
    alone(|| {
        let (first, second) = (Scratch::new(), INTERRUPTED.copy());
        env::set_current_dir(first.folder.path()).unwrap();
        let table = DiskMap::open("table.tc").unwrap();
        env::set_current_dir(second.folder.path()).unwrap();
        let model = write_in_every_way(&table);
        table.close().unwrap();
        assert_holds(&first.open(), &model);
        assert_successor_is_untouched(&second.path);
    });
}

#[test]
fn every_link_leads_to_the_same_lock_and_records_and_stays() {
    let symbolic = |real: &Path, link: &Path| symlink(real, link).unwrap();
    let hard = |real: &Path, link: &Path| fs::hard_link(real, link).unwrap();
    for make_link in [symbolic, hard] {
        let (real, link) = (Scratch::holding(b""), Scratch::new());
        make_link(&real.path, &link.path);
        let table = link.open();
        let model = write_in_every_way(&table);
        assert!(matches!(
            DiskMap::open(&real.path),
            Err(Error::Locked { .. })
        ));
        // Like a container that has only this file mounted, the link's folder holds nothing.
        assert_holds(&Scratch::copy_of(&real.path).open(), &model);
        table.close().unwrap();
        assert_holds(&link.open(), &model);
        drop(link);
        assert_holds(&real.open(), &model);
    }
}

#[test]
fn a_side_log_is_found_through_relative_symbolic_links() {
    let scratch = Scratch::new();
    let path = place(&scratch, &UNCLOSED);
    symlink("table.tc", path.with_file_name("current")).unwrap();
    symlink("live/current", &scratch.path).unwrap();
    assert_holds(&scratch.open_read_only(), &UNCLOSED.contents());
    assert_holds(&scratch.open(), &UNCLOSED.contents());
    assert!(!log_of(&path).exists() && scratch.path.is_symlink());
}

#[test]
fn a_link_to_nothing_yet_creates_its_target() {
    let (real, link, model) = (Scratch::new(), Scratch::new(), records(0..10));
    symlink(&real.path, &link.path).unwrap();
    insert_all(&link.open(), &model);
    assert!(link.path.is_symlink());
    assert_holds(&real.open(), &model);
}

#[test]
fn the_longest_names_and_paths_work() {
    alone(|| {
        let scratch = Scratch::new();
        env::set_current_dir(scratch.folder.path()).unwrap();
        // In the end no absolute path can name the folder.
        for len in 232..=255 {
            let name = "n".repeat(len);
            let table = DiskMap::open(&name).unwrap();
            let model: Model = write_in_every_way(&table);
            table.close().unwrap();
            assert_holds(&DiskMap::open_read_only(&name).unwrap(), &model);
            assert_eq!(fs::read_dir(".").unwrap().count(), 1);
            fs::remove_file(&name).unwrap();
            fs::create_dir(&name).unwrap();
            env::set_current_dir(&name).unwrap();
        }
    });
}
