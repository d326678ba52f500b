//! Edited tables and logs, with their checksums repaired: no call panics, hangs or
//! allocates without bound, and a table that passes `verify` works.
//!
//! An input is one byte that picks a sample (bit 7 turns the repairs off),
//! then edits of six bytes: a kind, a page, an offset in it and an argument.
//! `docs/format.md` gives the offsets used here.

#![no_main]

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use libfuzzer_sys::fuzz_target;
use twochoice::disk::{Access, DiskMap, Error, Options, salvage};
use xxhash_rust::xxh3::xxh3_64_with_seed as checksum;

const PAGE: usize = 4096;
const MAX_EDITS: usize = 64;

const SAMPLES: [(&[u8], &[u8]); 5] = [
    (include_bytes!("../../tests/disk/v1/closed.tc"), &[]),
    (include_bytes!("../../tests/disk/v1/groups.tc"), &[]),
    (
        include_bytes!("../../tests/disk/v1/unclosed.tc"),
        include_bytes!("../../tests/disk/v1/unclosed.tc.twochoice-log"),
    ),
    (include_bytes!("../../tests/disk/v1/logged.tc"), &[]),
    (
        include_bytes!("../../tests/disk/v1/interrupted.tc"),
        include_bytes!("../../tests/disk/v1/interrupted.tc.twochoice-log"),
    ),
];

type Records = BTreeMap<Vec<u8>, Vec<u8>>;

fn span(bytes: &[u8], at: usize, len: usize) -> Option<&[u8]> {
    bytes.get(at..)?.get(..len)
}

fn number(bytes: &[u8], at: usize, len: usize) -> Option<u64> {
    let field = span(bytes, at, len)?.iter().rev();
    Some(field.fold(0, |number, &byte| number << 8 | u64::from(byte)))
}

fn size(bytes: &[u8], at: usize, len: usize) -> Option<usize> {
    number(bytes, at, len)?.try_into().ok()
}

/// Writes as much of `bytes` as fits.
fn put(file: &mut [u8], at: usize, bytes: &[u8]) {
    let places = file.iter_mut().skip(at);
    places.zip(bytes).for_each(|(place, &byte)| *place = byte);
}

fn edit(file: &mut Vec<u8>, [kind, page, at_0, at_1, low, high]: [u8; 6]) {
    let pages = file.len().div_ceil(PAGE).max(1);
    let start = usize::from(page) % pages * PAGE;
    let at = start + usize::from(u16::from_le_bytes([at_0, at_1])) % PAGE;
    let word = number(file, at, 8).unwrap_or(0);
    match kind & 7 {
        0 => put(file, at, &[low]),
        1 => put(file, at, &[low, high]),
        2 => put(file, at, &(u64::from(low) << (high % 64)).to_le_bytes()),
        3 => put(file, at, &(!u64::from(low) >> (high % 64)).to_le_bytes()),
        4 => {
            let step = i16::from_le_bytes([low, high]).into();
            put(file, at, &word.wrapping_add_signed(step).to_le_bytes());
        }
        5 => {
            let other = span(file, usize::from(low) % pages * PAGE, PAGE);
            let other = other.unwrap_or_default().to_vec();
            put(file, start, &other);
        }
        6 => file.truncate(at),
        _ => file.resize(file.len() + PAGE, low),
    }
}

/// Repairs the stub at `at`, so that it agrees with whatever pages it names.
fn repair_stub(table: &mut [u8], at: usize) -> Option<()> {
    let extent = table.get(size(table, at + 9, 8)?.checked_mul(PAGE)?..)?;
    let key = span(extent, 0, size(table, at + 25, 2)?)?;
    let value = span(extent, key.len(), size(table, at + 27, 4)?)?;
    let sum = checksum(value, checksum(key, 0));
    put(table, at + 17, &sum.to_le_bytes());
    Some(())
}

/// Repairs the page at `place` as the bucket whose home is `home`.
fn repair_bucket(table: &mut [u8], place: usize, home: usize) -> Option<()> {
    let at = place.checked_mul(PAGE)?;
    let count = size(span(table, at, PAGE)?, 16, 2)?;
    let mut cell = 50 + 3 * count;
    for index in 0..count {
        if cell >= PAGE {
            break;
        }
        if table[at + cell] == 0xFF {
            repair_stub(table, at + cell);
        }
        cell = size(table, at + 50 + count + 2 * index, 2)?;
    }
    let sum = checksum(&table[at + 8..at + PAGE], home as u64);
    put(table, at, &sum.to_le_bytes());
    Some(())
}

fn repair_buckets(table: &mut [u8], catalog: &[u8]) -> Option<()> {
    let (segments, journal) = catalog
        .get(24..)?
        .split_at_checked(size(catalog, 0, 8)?.checked_mul(48)?)?;
    let mut homes = vec![None; table.len() / PAGE];
    for entry in segments.chunks(48) {
        let pages = homes.iter_mut().enumerate().skip(size(entry, 8, 8)?);
        for (page, home) in pages.take(size(entry, 16, 8)?) {
            *home = Some(page);
        }
    }
    for entry in journal.chunks(16).take(size(catalog, 8, 8)?) {
        *homes.get_mut(size(entry, 8, 8)?)? = size(entry, 0, 8);
    }
    for (place, home) in homes.into_iter().enumerate() {
        home.and_then(|home| repair_bucket(table, place, home));
    }
    Some(())
}

/// Repairs the catalog that the header at `header` names, and the pages that it lists.
fn repair_catalog(table: &mut [u8], header: usize) -> Option<()> {
    let (start, pages) = (size(table, header + 64, 8)?, size(table, header + 72, 8)?);
    let catalog = span(table, start.checked_mul(PAGE)?, pages.checked_mul(PAGE)?)?.to_vec();
    repair_buckets(table, &catalog);
    let sum = checksum(&catalog, start as u64);
    put(table, header + 80, &sum.to_le_bytes());
    Some(())
}

/// Repairs the frames in the first run of the log that the header at `header` lists.
fn repair_log(table: &mut [u8], header: usize) -> Option<()> {
    let seed = number(table, header + 40, 8)?;
    let mut page = size(table, header + 280, 8).filter(|&page| page >= 2)?;
    let end = page.checked_add(size(table, header + 288, 8)?)?;
    while page < end && span(table, page.checked_mul(PAGE)?, 40)? != [0; 40] {
        let (at, len) = (page * PAGE, size(table, page * PAGE, 8)?);
        if let Some(changes) = span(table, at + 40, len) {
            let sum = checksum(changes, seed);
            put(table, at + 8, &sum.to_le_bytes());
        }
        let sum = checksum(span(table, at, 32)?, seed.wrapping_add(page as u64));
        put(table, at + 32, &sum.to_le_bytes());
        page += (40 + len.min(table.len())).div_ceil(PAGE);
    }
    Some(())
}

fn repair_table(table: &mut [u8]) -> Option<()> {
    // The first copy wins a tie, so its repairs come last.
    for header in [PAGE, 0] {
        repair_log(table, header);
        repair_catalog(table, header);
        let sum = checksum(span(table, header, PAGE - 8)?, 0);
        put(table, header + PAGE - 8, &sum.to_le_bytes());
    }
    Some(())
}

fn repair_side_log(log: &mut [u8], epoch: u64) -> Option<()> {
    put(log, 16, &epoch.to_le_bytes());
    let mut at = PAGE;
    while span(log, at, 32)? != [0; 32] {
        let len = size(log, at, 8)?;
        if let Some(changes) = span(log, at + 32, len) {
            let sum = checksum(changes, epoch);
            put(log, at + 8, &sum.to_le_bytes());
        }
        let sum = checksum(span(log, at, 24)?, epoch.wrapping_add(at as u64));
        put(log, at + 24, &sum.to_le_bytes());
        at += (32 + len.min(log.len())).next_multiple_of(PAGE);
    }
    Some(())
}

/// Reads in every way. Returns the records if the table passes `verify`.
fn read(table: &DiskMap) -> Option<Records> {
    let listed: Vec<_> = table.iter().flatten().collect();
    let known = [b"".as_slice(), b"large", b"key-1", b"key-55", b"absent"];
    let some = listed.iter().step_by(8).map(|(key, _)| key.as_slice());
    let keys: Vec<_> = some.chain(known).collect();
    let _ = table.get_batch(&keys, |_, _| ());
    let values: Vec<_> = keys.iter().map(|key| table.get(key)).collect();
    let _ = table.stats().map(|stats| stats.to_string());
    table.verify().ok()?;

    let records: Records = listed.iter().cloned().collect();
    assert_eq!(records.len(), listed.len());
    assert_eq!(records.len() as u64, table.len());
    for (&key, value) in keys.iter().zip(values) {
        assert_eq!(value.unwrap().as_ref(), records.get(key));
    }
    Some(records)
}

/// Makes each kind of commit, goes on after errors, and returns the first.
fn write(table: &DiskMap, records: &mut Records) -> Result<(), Error> {
    let mut result = Ok(());
    let many = (0..8).map(|key| (vec![key], Some(vec![key; 1500])));
    let few = [
        (b"key-1".to_vec(), None),
        (b"large".to_vec(), Some(vec![1; 5000])),
        (b"key-2".to_vec(), Some(Vec::new())),
    ];
    for (key, value) in few.into_iter().chain(many) {
        result = result.and(match &value {
            Some(value) => table.insert(&key, value),
            None => table.remove(&key).map(drop),
        });
        match value {
            Some(value) => records.insert(key, value),
            None => records.remove(&key),
        };
        result = result.and(table.sync());
    }
    result.and(table.verify()).and(table.compact())
}

fn exercise(path: &Path) {
    let verified = DiskMap::open_read_only(path).ok();
    let verified = verified.and_then(|table| read(&table));
    let mut saved = Records::new();
    let _ = salvage(path, |key, value| {
        saved.insert(key.to_vec(), value.to_vec());
        Ok(())
    });
    assert!(verified.as_ref().is_none_or(|records| *records == saved));

    // Each sync adds a page to the log, so changes are merged about two at a time.
    let options = Options::default().access(Access::Write);
    let result = DiskMap::open_with(path, options.write_buffer(3 * PAGE)).and_then(|table| {
        let written = write(&table, &mut saved);
        let records = read(&table);
        written.and(table.close()).map(|()| records)
    });
    if verified.is_some() {
        assert!(result.unwrap() == Some(saved));
    }
}

fuzz_target!(|input: &[u8]| {
    let Some((&settings, edits)) = input.split_first() else {
        return;
    };
    let (table, log) = SAMPLES[usize::from(settings & 0x7F) % SAMPLES.len()];
    let (mut table, mut log) = (table.to_vec(), log.to_vec());
    for &bytes in edits.as_chunks::<6>().0.iter().take(MAX_EDITS) {
        let is_for_log = bytes[0] & 8 != 0 && !log.is_empty();
        edit(if is_for_log { &mut log } else { &mut table }, bytes);
    }
    if settings & 0x80 == 0 {
        repair_table(&mut table);
        repair_side_log(&mut log, number(&table, 88, 8).unwrap_or(0));
    }

    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir());
    let folder = folder.unwrap();
    let path = folder.path().join("table");
    fs::write(&path, table).unwrap();
    if !log.is_empty() {
        fs::write(folder.path().join("table.twochoice-log"), log).unwrap();
    }
    exercise(&path);
});
