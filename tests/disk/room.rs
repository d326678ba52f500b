//! Real limits on the file's length, the descriptors and the address space, under the default options.
#![allow(unsafe_code)]

use std::fs;
use std::io::ErrorKind;

use twochoice::disk::{DiskMap, Error};

use crate::common::{Scratch, assert_holds, build, pattern, records, write_in_every_way};
use crate::processes::alone;
use crate::samples::CLOSED;

const MIB: u64 = 1 << 20;

#[derive(Clone, Copy)]
enum Limit {
    FileLength,
    AddressSpace,
    Descriptors,
}

fn set_limit(limit: Limit, most: u64) {
    let resource = match limit {
        Limit::FileLength => libc::RLIMIT_FSIZE,
        Limit::AddressSpace => libc::RLIMIT_AS,
        Limit::Descriptors => libc::RLIMIT_NOFILE,
    };
    let mut limits = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the pointers are to a live value, and ignoring a signal installs no code.
    unsafe {
        assert_eq!(libc::getrlimit(resource, &mut limits), 0);
        limits.rlim_cur = most as _;
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        assert_eq!(libc::setrlimit(resource, &limits), 0);
    }
}

#[track_caller]
fn assert_fails_with<T>(result: Result<T, Error>, kind: ErrorKind) -> String {
    let error = result.map(drop).unwrap_err();
    assert!(
        matches!(&error, Error::Io { source, .. } if source.kind() == kind),
        "{error}"
    );
    error.to_string()
}

/// Inserts from `first` on until one is refused, and returns its key.
fn fill(table: &DiskMap, first: u64, len: usize) -> u64 {
    let value = pattern(0, len);
    let refused = |key: u64| Some((key, table.insert(key.to_le_bytes(), &value).err()?));
    let (key, error) = (first..).find_map(refused).unwrap();
    assert_fails_with::<()>(Err(error), ErrorKind::FileTooLarge);
    key
}

#[test]
fn a_table_that_cannot_grow_can_be_emptied_and_filled_again() {
    alone(|| {
        for len in [300, 10_000, 1_200_000] {
            set_limit(Limit::FileLength, 16 * MIB);
            let scratch = Scratch::new();
            let table = scratch.open();
            let full = fill(&table, 0, len);
            assert!(full * len as u64 > 9 * MIB, "{full} of {len}");
            assert_fails_with(table.compact(), ErrorKind::FileTooLarge);
            table.close().unwrap();

            set_limit(Limit::FileLength, 17 * MIB);
            let table = scratch.open();
            assert_eq!(table.len(), full);
            for key in (0..full).step_by(2) {
                assert!(table.remove(key.to_le_bytes()).unwrap());
            }
            table.sync().unwrap();
            let added = fill(&table, full, len) - full;
            assert!(added > full / 3, "{added} after {full} of {len}");
            table.verify().unwrap();

            set_limit(Limit::FileLength, 18 * MIB);
            for key in 0..full + added {
                table.remove(key.to_le_bytes()).unwrap();
            }
            table.compact().unwrap();
            assert_eq!(table.stats().unwrap().file_bytes, 3 * 4096);
        }
    });
}

#[test]
fn a_failed_creation_or_load_leaves_nothing_behind() {
    alone(|| {
        let (missing, empty) = (Scratch::new(), Scratch::holding(b""));
        set_limit(Limit::FileLength, 5000);
        for scratch in [&missing, &empty] {
            let before = scratch.files();
            assert_fails_with(DiskMap::open(&scratch.path), ErrorKind::FileTooLarge);
            assert!(scratch.files() == before);
        }
        set_limit(Limit::FileLength, 100_000);
        let table = missing.open();
        let before = missing.files();
        assert_fails_with(build(&table, &records(0..5000)), ErrorKind::FileTooLarge);
        assert!(missing.files() == before);
        build(&table, &records(0..50)).unwrap();
    });
}

#[test]
fn an_open_table_needs_no_further_descriptor() {
    alone(|| {
        let scratch = CLOSED.copy();
        let (table, mut model) = (scratch.open(), CLOSED.contents());
        set_limit(Limit::Descriptors, 3);
        model.extend(write_in_every_way(&table));
        table.close().unwrap();
        set_limit(Limit::Descriptors, 64);
        assert_holds(&scratch.open(), &model);
    });
}

fn mapped_bytes() -> u64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with("VmSize:"));
    let kib: u64 = line
        .unwrap()
        .split_whitespace()
        .nth(1)
        .unwrap()
        .parse()
        .unwrap();
    kib << 10
}

#[test]
fn a_table_opens_and_grows_wherever_its_own_size_fits_the_address_space() {
    alone(|| {
        let (scratch, value) = (Scratch::new(), pattern(0, MIB as usize));
        let table = scratch.open();
        let mut builder = table.builder().unwrap();
        (0..48).for_each(|key| builder.insert([key], &value).unwrap());
        builder.finish().unwrap();
        table.close().unwrap();

        let without_table = mapped_bytes();
        set_limit(Limit::AddressSpace, without_table + 64 * MIB);
        assert_eq!(scratch.open_read_only().len(), 48);
        let table = scratch.open();
        table.insert([48], &value).unwrap();
        table.close().unwrap();
        let is_equal = scratch
            .open_read_only()
            .get_with([48], |found| found == value);
        assert_eq!(is_equal.unwrap(), Some(true));

        set_limit(Limit::AddressSpace, without_table + 24 * MIB);
        let message = assert_fails_with(DiskMap::open(&scratch.path), ErrorKind::OutOfMemory);
        assert!(message.contains("address space"), "{message}");
    });
}
