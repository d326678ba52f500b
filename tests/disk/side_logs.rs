//! The log that the first release kept beside a table: missing, foreign, damaged, torn or whole.

use std::fs;

use twochoice::disk::Error;

use crate::common::{PAGE, Scratch, assert_holds, assert_keeps, write_in_every_way};
use crate::samples::{GROUPS, INTERRUPTED, UNCLOSED, unclosed_after};

fn with_log(edit: impl FnOnce(&mut Vec<u8>)) -> Scratch {
    let mut log = UNCLOSED.log().unwrap();
    edit(&mut log);
    Scratch::holding(&UNCLOSED.table()).with_log(&log)
}

/// Opening must name the log, and `salvage` must recover the first `frames` of it.
#[track_caller]
fn assert_refused(scratch: &Scratch, frames: usize) {
    let error = scratch.refusal();
    assert!(matches!(
        error,
        Error::Damaged { .. } | Error::Truncated { .. }
    ));
    assert!(error.to_string().contains(".twochoice-log"), "{error}");
    let (saved, report) = scratch.salvage().unwrap();
    assert!(saved == unclosed_after(frames));
    assert!(report.skipped[0].contains("changes are lost"), "{report:?}");
}

#[test]
fn a_missing_log_is_reported() {
    assert_refused(&Scratch::holding(&UNCLOSED.table()), 0);
}

#[test]
fn a_foreign_log_is_reported() {
    for foreign in [INTERRUPTED.log().unwrap(), GROUPS.table()] {
        assert_refused(&with_log(|log| *log = foreign), 0);
    }
}

#[test]
fn damage_before_the_last_frame_is_reported() {
    for page in 0..3usize {
        let frames = page.saturating_sub(1);
        for at in [0, 8, 16, 24, 40] {
            assert_refused(&with_log(|log| log[page * PAGE + at] ^= 1), frames);
        }
        assert_refused(&with_log(|log| log[page * PAGE..][..PAGE].fill(0)), frames);
    }
}

#[test]
fn a_log_cut_before_the_end_of_its_first_frame_is_reported() {
    for len in [0, 1, PAGE - 1, PAGE, PAGE + 31, PAGE + 40] {
        assert_refused(&with_log(|log| log.truncate(len)), 0);
    }
}

#[test]
fn a_torn_last_frame_is_dropped_whole() {
    const LAST: usize = 3 * PAGE;
    for scratch in [
        with_log(|log| log[LAST] ^= 1),
        with_log(|log| log[LAST + 2048..].fill(0)),
        with_log(|log| log.truncate(LAST + 10)),
        with_log(|log| log.truncate(LAST + 2048)),
    ] {
        let model = unclosed_after(2);
        assert_holds(&scratch.open_read_only(), &model);
        assert!(scratch.salvage().unwrap().0 == model);
        assert_keeps(&scratch, scratch.open(), &model);
    }
}

#[test]
fn a_log_beside_a_closed_table_is_ignored_and_removed() {
    let scratch = GROUPS.copy().with_log(&UNCLOSED.log().unwrap());
    assert_holds(&scratch.open(), &GROUPS.contents());
    assert_eq!(scratch.names(), ["table.tc"]);
}

#[test]
fn opening_for_writing_leaves_one_file_that_has_everything() {
    for sample in [UNCLOSED, INTERRUPTED] {
        let scratch = sample.copy();
        for leftover in ["table.tc.twochoice-new", "table.tc.twochoice-sort"] {
            fs::write(scratch.folder.path().join(leftover), "unfinished").unwrap();
        }
        let table = scratch.open();
        assert_eq!(scratch.names(), ["table.tc"]);
        #[cfg(unix)]
        assert_holds(&Scratch::copy_of(&scratch.path).open(), &sample.contents());
        assert_keeps(&scratch, table, &sample.contents());
    }
}

#[test]
fn a_new_table_spares_the_side_log_of_one_that_was_moved_aside() {
    let scratch = UNCLOSED.copy();
    fs::remove_file(&scratch.path).unwrap();
    for _ in 0..2 {
        write_in_every_way(&scratch.open());
    }
    fs::write(&scratch.path, UNCLOSED.table()).unwrap();
    assert_holds(&scratch.open(), &UNCLOSED.contents());
}

#[test]
fn what_a_killed_creation_left_beside_an_empty_file_is_removed() {
    let scratch = Scratch::holding(b"");
    let leftover = scratch.folder.path().join("table.tc.twochoice-new");
    fs::write(leftover, "unfinished").unwrap();
    assert!(scratch.open().is_empty());
    assert_eq!(scratch.names(), ["table.tc"]);
}
