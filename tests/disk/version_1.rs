//! Files of format version 1 open for good, and new files follow `docs/format.md`.

use std::fs;

use twochoice::Placement;
use twochoice::disk::{Choice, DiskMap, Options};

use crate::common::{Scratch, assert_holds, assert_keeps, insert_all, pattern, records};
use crate::layout::Layout;
use crate::samples::{ALL, CLOSED, GROUPS};

#[test]
fn the_samples_hold_exactly_their_known_contents() {
    for sample in ALL {
        let scratch = sample.copy();
        let before = scratch.files();
        assert_holds(&scratch.open_read_only(), &sample.contents());
        assert!(scratch.files() == before);
        let (found, report) = scratch.salvage().unwrap();
        assert!(found == sample.contents());
        assert!(report.skipped.is_empty(), "{report:?}");
    }
}

#[test]
fn copies_of_the_samples_accept_writes() {
    for sample in ALL {
        let (scratch, mut model) = (sample.copy(), sample.contents());
        let table = scratch.open();
        let mut added = records(1000..1200);
        added.insert(b"large".to_vec(), pattern(9, 5000));
        insert_all(&table, &added);
        model.extend(added);
        assert!(table.remove("key-1").unwrap());
        model.remove(b"key-1".as_slice());
        table.sync().unwrap();
        assert_keeps(&scratch, table, &model);
        assert_eq!(scratch.names(), ["table.tc"]);
    }
}

#[test]
fn the_samples_follow_the_document_and_use_its_parts() {
    let closed = Layout::of(&CLOSED.table());
    assert!(closed.records == CLOSED.contents());
    assert_eq!(closed.extents, 2);
    assert!(closed.spilled != [0, 0] && !closed.free.is_empty());

    let groups = Layout::of(&GROUPS.table());
    assert!(groups.records == GROUPS.contents());
    assert!(!groups.spilled.contains(&0));
    let stats = GROUPS.copy().open_read_only().stats().unwrap();
    assert_eq!(stats.placement, Placement::Groups);
}

/// The samples are too small to have more than one segment.
#[test]
fn new_tables_of_several_segments_follow_the_document() {
    let mut model = records(0..9000);
    model.values_mut().for_each(|value| value.resize(900, 1));
    for (placement, choice) in [
        (Placement::Near { delta: 16 }, Choice::FirstWithRoom),
        (Placement::Groups, Choice::LesserLoaded),
    ] {
        let scratch = Scratch::new();
        let options = Options::default().placement(placement).choice(choice);
        insert_all(&DiskMap::open_with(&scratch.path, options).unwrap(), &model);
        let layout = Layout::of(&fs::read(&scratch.path).unwrap());
        assert!(layout.segments >= 4);
        assert!(layout.records == model);
    }
}
