//! `backup_to` makes a closed copy of one state, through any handle, and replaces nothing.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use twochoice::Placement;
use twochoice::disk::{Access, Choice, DiskMap, Error, Options};

use crate::common::{
    Model, PAGE, Scratch, assert_holds, assert_keeps, build, insert_all, large_records,
    median_over_seeds, pattern, records, write_in_every_way,
};
use crate::samples::ALL;

const CAN_FOLLOW: bool = cfg!(all(target_os = "linux", target_pointer_width = "64"));

fn follow(scratch: &Scratch) -> Option<DiskMap> {
    let options = Options::default().access(Access::Follow);
    CAN_FOLLOW.then(|| DiskMap::open_with(&scratch.path, options).unwrap())
}

fn backup_of(table: &DiskMap) -> Scratch {
    let copy = Scratch::new();
    table.backup_to(&copy.path).unwrap();
    assert_eq!(copy.names(), ["table.tc"]);
    copy
}

/// The copy must hold `model`, be closed and packed, and take writes at once.
#[track_caller]
fn assert_backs_up(table: &DiskMap, model: &Model) {
    let copy = backup_of(table);
    let table = copy.open();
    let stats = table.stats().unwrap();
    assert_eq!((stats.log_bytes, stats.free_bytes), (0, 0));
    assert_holds(&table, model);
    let mut model = model.clone();
    model.extend(write_in_every_way(&table));
    assert_keeps(&copy, table, &model);
}

#[track_caller]
fn assert_refused(table: &DiskMap, target: &Path, kind: ErrorKind) {
    match table.backup_to(target) {
        Err(Error::Io { path, source, .. }) => assert_eq!((&*path, source.kind()), (target, kind)),
        outcome => panic!("{}: {outcome:?}", target.display()),
    }
}

#[test]
fn a_writer_copies_every_change_and_a_follower_the_synced_ones() {
    let scratch = Scratch::new();
    let (table, follower) = (scratch.open(), follow(&scratch));
    let mut model = write_in_every_way(&table);
    let large = [
        (b"huge".to_vec(), pattern(1, 3 << 20)),
        (vec![7; 65_535], vec![]),
    ];
    insert_all(&table, &large.clone().into());
    model.extend(large);
    table.compact().unwrap();
    for key in ["key-5000", "large-100"] {
        assert!(table.remove(key).unwrap());
        model.remove(key.as_bytes());
    }
    table.sync().unwrap();
    follower.inspect(|follower| assert_backs_up(follower, &model));

    let mut unsynced = large_records(101..110);
    unsynced.extend([
        ("key-5001".into(), pattern(2, 100_000)),
        ("huge".into(), vec![]),
    ]);
    insert_all(&table, &unsynced);
    model.extend(unsynced);
    assert!(table.remove("key-5002").unwrap());
    model.remove(b"key-5002".as_slice());
    assert_backs_up(&table, &model);
    table.close().unwrap();
    assert_backs_up(&scratch.open_read_only(), &model);
}

#[test]
fn a_copy_inside_a_transaction_has_none_of_its_changes() {
    let scratch = Scratch::new();
    let table = scratch.open();
    insert_all(&table, &records(0..10));
    let outcome = table.transaction(|txn| {
        txn.insert("later", "value")?;
        assert_backs_up(&table, &records(0..10));
        Ok::<_, Error>(())
    });
    outcome.unwrap();
    assert_eq!(table.len(), 11);
}

#[test]
fn the_samples_are_copied_and_left_unchanged() {
    for sample in ALL {
        let scratch = sample.copy();
        let before = scratch.files();
        assert_backs_up(&scratch.open_read_only(), &sample.contents());
        assert!(scratch.files() == before);
    }
}

#[test]
fn empty_and_blank_tables_give_empty_ones() {
    let blank = Scratch::holding(b"");
    assert_backs_up(&blank.open_read_only(), &Model::new());
    follow(&blank).inspect(|follower| assert_backs_up(follower, &Model::new()));
    let table = blank.open();
    assert_backs_up(&table, &Model::new());
    build(&table, &records(0..1000)).unwrap();
    for key in records(0..1000).keys() {
        table.remove(key).unwrap();
    }
    assert_backs_up(&table, &Model::new());
    assert_eq!(fs::read(&backup_of(&table).path).unwrap().len(), 3 * PAGE);
}

#[test]
fn a_copy_has_the_settings_and_little_but_the_data() {
    // Only the records that fit two to a page take room that varies much with the seed.
    for (len, count, seeds) in [
        (48, 150_000, 1),
        (1400, 2000, 7),
        (2500, 1000, 1),
        (70_000, 40, 1),
    ] {
        let ratio = median_over_seeds(seeds, || {
            let scratch = Scratch::new();
            let options = Options::default().placement(Placement::Groups).max_moves(3);
            let table =
                DiskMap::open_with(&scratch.path, options.choice(Choice::LesserLoaded)).unwrap();
            for number in 0..count {
                table
                    .insert(format!("{number:016}"), pattern(number, len))
                    .unwrap();
            }
            let stats = backup_of(&table).open_read_only().stats().unwrap();
            assert_eq!(
                (stats.placement, stats.max_moves, stats.choice, stats.len),
                (Placement::Groups, 3, Choice::LesserLoaded, count as u64)
            );
            stats.file_bytes as f64 / (count * (16 + len)) as f64
        });
        assert!(ratio <= 1.35, "{len}: {ratio}");
    }
}

#[test]
fn every_copy_keeps_an_invariant_while_writers_go_on() {
    const ACCOUNTS: usize = 300;
    // A balance is the length of a value, so records move between pages and extents.
    const EACH: usize = 1500;
    let scratch = Scratch::new();
    let table =
        DiskMap::open_with(&scratch.path, Options::default().write_buffer(200_000)).unwrap();
    let accounts = (0..ACCOUNTS).map(|number| (number.to_string().into(), vec![0; EACH]));
    build(&table, &accounts.collect()).unwrap();
    let (follower, is_done) = (follow(&scratch), AtomicBool::new(false));
    let transfer = |rng: &mut fastrand::Rng| {
        table.transaction(|txn| {
            let [from, to] = [(); 2].map(|()| rng.usize(..ACCOUNTS).to_string());
            let had = txn.get(&from)?.unwrap().len();
            let amount = rng.usize(..=had);
            txn.insert(&from, vec![1; had - amount])?;
            let has = txn.get(&to)?.unwrap().len();
            txn.insert(&to, vec![2; has + amount])
        })
    };
    let check = || {
        for handle in follower.iter().chain([&table]).cycle().take(40) {
            let copy = backup_of(handle);
            let copy = copy.open();
            let sum: usize = copy.iter().map(|record| record.unwrap().1.len()).sum();
            assert_eq!((copy.len(), sum), (ACCOUNTS as u64, ACCOUNTS * EACH));
        }
    };
    thread::scope(|scope| {
        for seed in 0..2 {
            let (table, is_done, transfer) = (&table, &is_done, &transfer);
            scope.spawn(move || {
                let mut rng = fastrand::Rng::with_seed(seed);
                while !is_done.load(Ordering::Relaxed) {
                    transfer(&mut rng).unwrap();
                    match rng.u16(..500) {
                        0 => table.compact().unwrap(),
                        1..20 => table.sync().unwrap(),
                        _ => {}
                    }
                }
            });
        }
        let outcome = scope.spawn(check).join();
        is_done.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });
}

#[test]
fn damage_to_any_page_of_records_gives_an_error_and_no_copy() {
    let scratch = Scratch::new();
    let table = scratch.open();
    insert_all(&table, &records(0..500));
    insert_all(&table, &large_records(0..3));
    // In a copy, all between the headers and the catalog is in use.
    let whole = fs::read(&backup_of(&table).path).unwrap();
    for page in 2..whole.len() / PAGE - 1 {
        let mut bytes = whole.clone();
        bytes[page * PAGE + 100] ^= 1;
        let damaged = Scratch::holding(&bytes);
        let outcome = damaged
            .open_read_only()
            .backup_to(damaged.folder.path().join("copy"));
        assert!(
            matches!(&outcome, Err(Error::Damaged { path, .. }) if *path == damaged.path),
            "page {page}: {outcome:?}"
        );
        assert_eq!(damaged.names(), ["table.tc"]);
    }
}

#[test]
fn nothing_is_replaced() {
    let scratch = Scratch::new();
    let (table, folder) = (scratch.open(), scratch.folder.path());
    fs::write(folder.join("file"), "precious").unwrap();
    fs::write(folder.join("empty"), "").unwrap();
    fs::create_dir(folder.join("folder")).unwrap();
    let mut taken = vec!["table.tc", "file", "empty", "folder", "folder/", ".", ".."];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("nowhere", folder.join("dangling")).unwrap();
        taken.push("dangling");
    }
    let before = scratch.names();
    for name in taken {
        assert_refused(&table, &folder.join(name), ErrorKind::AlreadyExists);
    }
    assert_refused(&table, &folder.join("missing/copy"), ErrorKind::NotFound);
    for target in [folder.join("new/"), folder.join("new/."), "".into()] {
        assert_refused(&table, &target, ErrorKind::InvalidInput);
    }
    assert_eq!(scratch.names(), before);
    assert_eq!(fs::read(folder.join("file")).unwrap(), b"precious");
    assert_holds(&table, &Model::new());
}

#[cfg(unix)]
#[test]
fn a_deleted_table_can_be_saved_under_the_longest_name() {
    let scratch = Scratch::new();
    let table = scratch.open();
    let model = write_in_every_way(&table);
    fs::remove_file(&scratch.path).unwrap();
    let named = |len| scratch.folder.path().join("n".repeat(len));
    assert_refused(&table, &named(256), ErrorKind::InvalidFilename);
    table.backup_to(named(255)).unwrap();
    assert_holds(&DiskMap::open(named(255)).unwrap(), &model);
}

#[cfg(unix)]
#[test]
fn a_forked_child_can_copy_only_through_a_read_only_handle() {
    use crate::processes::{alone, fork};

    alone(|| {
        let (scratch, copy) = (Scratch::new(), Scratch::new());
        let table = scratch.open();
        let model = write_in_every_way(&table);
        for handle in follow(&scratch).into_iter().chain([table]) {
            let mut handle = Some(handle);
            fork(&mut handle, |handle| {
                let outcome = handle.backup_to(&copy.path);
                assert!(matches!(outcome, Err(Error::Inherited { .. })));
            })
            .finish();
        }
        assert!(copy.names().is_empty());
        let mut reader = Some(scratch.open_read_only());
        fork(&mut reader, |reader| reader.backup_to(&copy.path).unwrap()).finish();
        assert_holds(&copy.open(), &model);
    });
}
