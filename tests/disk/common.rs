//! Scratch folders, and comparisons with a model.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use twochoice::disk::{DiskMap, Error, Salvaged, salvage};

pub const PAGE: usize = 4096;

pub type Model = BTreeMap<Vec<u8>, Vec<u8>>;

/// A temporary folder, and the path of a table in it.
pub struct Scratch {
    pub folder: TempDir,
    pub path: PathBuf,
}

impl Scratch {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table.tc");
        Self { folder, path }
    }

    pub fn holding(table: &[u8]) -> Self {
        let scratch = Self::new();
        fs::write(&scratch.path, table).unwrap();
        scratch
    }

    /// A copy of the one file at `path`, which is what killing its writer would leave.
    #[cfg(unix)]
    pub fn copy_of(path: &Path) -> Self {
        Self::holding(&fs::read(path).unwrap())
    }

    pub fn with_log(self, log: &[u8]) -> Self {
        fs::write(log_of(&self.path), log).unwrap();
        self
    }

    pub fn open(&self) -> DiskMap {
        DiskMap::open(&self.path).unwrap()
    }

    pub fn open_read_only(&self) -> DiskMap {
        DiskMap::open_read_only(&self.path).unwrap()
    }

    /// The name and the bytes of every file in the folder.
    pub fn files(&self) -> BTreeMap<OsString, Vec<u8>> {
        let read = |name: OsString| {
            let bytes = fs::read(self.folder.path().join(&name)).unwrap();
            (name, bytes)
        };
        self.names().into_iter().map(read).collect()
    }

    pub fn names(&self) -> Vec<OsString> {
        let entries = fs::read_dir(self.folder.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
        names.sort();
        names
    }

    /// Opening must fail alike for a reader and a writer, and change nothing.
    #[track_caller]
    pub fn refusal(&self) -> Error {
        let before = self.files();
        let error = DiskMap::open_read_only(&self.path).unwrap_err();
        let writers = DiskMap::open(&self.path).unwrap_err();
        assert_eq!(error.to_string(), writers.to_string());
        assert!(error.to_string().contains("table.tc"), "{error}");
        assert!(self.files() == before, "a refused table was changed");
        error
    }

    /// What `salvage` recovers. It must pass each key once, and change nothing.
    #[track_caller]
    pub fn salvage(&self) -> Result<(Model, Salvaged), Error> {
        let (before, mut found) = (self.files(), Model::new());
        let report = salvage(&self.path, |key, value| {
            assert!(found.insert(key.to_vec(), value.to_vec()).is_none());
            Ok(())
        });
        assert!(self.files() == before, "salvage changed a file");
        let report = report?;
        assert_eq!(report.records, found.len() as u64);
        Ok((found, report))
    }
}

pub fn log_of(table: &Path) -> PathBuf {
    let mut path = table.as_os_str().to_owned();
    path.push(".twochoice-log");
    path.into()
}

/// `len` bytes that depend on `seed`. The samples hold these, so they must not change.
pub fn pattern(seed: usize, len: usize) -> Vec<u8> {
    let byte = |at: usize| ((seed % 251 * 31 + at % 251 * 7 + at / 251) % 256) as u8;
    (0..len).map(byte).collect()
}

/// The median of what `measure` finds in so many new tables. Each table has a random hash seed,
/// and an unlucky one needs a few more pages.
pub fn median_over_seeds(seeds: usize, measure: impl FnMut() -> f64) -> f64 {
    let mut found = Vec::from_iter(std::iter::repeat_with(measure).take(seeds));
    found.sort_by(f64::total_cmp);
    found[seeds / 2]
}

/// Records with short keys and values of up to 99 bytes. The samples hold these too.
pub fn records(numbers: std::ops::Range<usize>) -> Model {
    let record = |n| (format!("key-{n}").into_bytes(), pattern(n, n % 100));
    numbers.map(record).collect()
}

/// Records whose values need extents.
pub fn large_records(numbers: std::ops::Range<usize>) -> Model {
    let record = |n| (format!("large-{n}").into_bytes(), pattern(n, 5000 + n));
    numbers.map(record).collect()
}

pub fn build(table: &DiskMap, model: &Model) -> Result<(), Error> {
    let mut builder = table.builder()?;
    for (key, value) in model {
        builder.insert(key, value)?;
    }
    builder.finish().map(drop)
}

/// Writes in every way that there is, and returns what that added. The last are only synced.
#[track_caller]
pub fn write_in_every_way(table: &DiskMap) -> Model {
    let mut model = records(5000..5100);
    insert_all(table, &model);
    table.sync().unwrap();
    table.compact().unwrap();
    let (mut built, last) = (records(5100..5200), records(5200..5210));
    built.extend(large_records(100..103));
    build(table, &built).unwrap();
    insert_all(table, &last);
    table.sync().unwrap();
    model.extend(built.into_iter().chain(last));
    model
}

pub fn insert_all(table: &DiskMap, model: &Model) {
    for (key, value) in model {
        table.insert(key, value).unwrap();
    }
}

pub fn is_subset(part: &Model, whole: &Model) -> bool {
    part.iter()
        .all(|(key, value)| whole.get(key) == Some(value))
}

/// Every way of reading `table` must give exactly `model`.
#[track_caller]
pub fn assert_holds(table: &DiskMap, model: &Model) {
    assert_eq!(table.len(), model.len() as u64);
    assert_eq!(table.is_empty(), model.is_empty());
    let mut listed: Vec<_> = table.iter().map(Result::unwrap).collect();
    listed.sort();
    assert!(listed.iter().map(|(key, value)| (key, value)).eq(model));

    let mut keys: Vec<&[u8]> = model.keys().map(Vec::as_slice).collect();
    keys.push(b"never inserted");
    for &key in &keys {
        let expected = model.get(key);
        assert!(table.get(key).unwrap().as_ref() == expected, "{key:?}");
        assert!(table.get_with(key, <[u8]>::to_vec).unwrap().as_ref() == expected);
        assert_eq!(table.contains_key(key).unwrap(), expected.is_some());
    }
    let mut calls = 0;
    let each = |index: usize, value: Option<&[u8]>| {
        assert_eq!(index, calls);
        assert!(value == model.get(keys[index]).map(Vec::as_slice));
        calls += 1;
    };
    table.get_batch(&keys, each).unwrap();
    assert_eq!(calls, keys.len());
    table.verify().unwrap();
}

/// `table` must hold `model` now, after reopening, and after compaction.
#[track_caller]
pub fn assert_keeps(scratch: &Scratch, table: DiskMap, model: &Model) {
    assert_holds(&table, model);
    table.close().unwrap();
    let table = scratch.open();
    assert_holds(&table, model);
    table.compact().unwrap();
    assert_holds(&table, model);
}
