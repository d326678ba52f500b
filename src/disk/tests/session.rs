//! Running operations on a recorded table, and noting what a crash may leave at each moment.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use tempfile::TempDir;

use super::device::{Device, Fate};
use super::recorder::Recorder;
use super::workload::Op;
use super::{Model, TABLE, contents, folder, key, names_in, tiny};
use crate::disk::{Access, Batch, DiskMap, Error, Options, Result};

/// The table after the last synced write, and after each write since.
type Prefixes = Vec<Arc<Model>>;

/// A moment at which a process may be killed or the power may fail.
#[derive(Clone)]
pub(super) struct Moment {
    pub(super) device: Device,
    allowed: Prefixes,
    /// Says how to get here.
    story: String,
}

impl Moment {
    pub(super) fn before_creation() -> Self {
        Self {
            device: Device::default(),
            allowed: vec![Arc::default()],
            story: "creation".into(),
        }
    }

    pub(super) fn lose_power(&self, fate: Fate, rng: &mut Rng) -> Self {
        Self {
            device: self.device.after_power_loss(fate, rng),
            allowed: self.allowed.clone(),
            story: format!("{}, power loss ({fate:?})", self.story),
        }
    }

    /// Checks in `folder` that a reader finds an allowed table and changes nothing.
    /// Returns its index, and the table if there is a file.
    pub(super) fn read(&self, folder: &Path) -> (usize, Option<DiskMap>) {
        let story = &self.story;
        self.device.show_in(folder);
        let recorder = Recorder::over(&self.device);
        let options = tiny().access(Access::ReadOnly);
        let opened = DiskMap::open_in(Arc::new(recorder.clone()), &folder.join(TABLE), options);
        let table = match opened {
            Err(Error::Io { source, .. }) if source.kind() == ErrorKind::NotFound => None,
            opened => Some(opened.unwrap_or_else(|error| panic!("{story}: {error}"))),
        };
        if let Some(Err(error)) = table.as_ref().map(DiskMap::verify) {
            panic!("{story}: {error}");
        }
        let found = table.as_ref().map(contents).unwrap_or_default();
        assert!(recorder.record().events.is_empty(), "{story}: it wrote");
        let index = self.allowed.iter().rposition(|model| **model == found);
        let index = index.unwrap_or_else(|| panic!("{story}: not a prefix with all synced writes"));
        (index, table)
    }
}

pub(super) struct Session {
    pub(super) table: Option<DiskMap>,
    pub(super) recorder: Recorder,
    pub(super) folder: TempDir,
    options: Options,
    start: Moment,
    allowed: Prefixes,
    /// What was allowed from each count of events on.
    promises: Vec<(usize, Prefixes)>,
}

impl Session {
    pub(super) fn new(options: Options) -> Self {
        Self {
            options,
            ..Self::after(&Moment::before_creation())
        }
    }

    /// A process that starts at `moment`, once a reader has checked the table.
    pub(super) fn after(moment: &Moment) -> Self {
        let folder = folder();
        let (found, _) = moment.read(folder.path());
        let oldest = if moment.device.is_synced() { found } else { 0 };
        Self {
            table: None,
            recorder: Recorder::over(&moment.device),
            folder,
            options: tiny(),
            start: moment.clone(),
            allowed: moment.allowed[oldest..=found].to_vec(),
            promises: Vec::new(),
        }
    }

    pub(super) fn table(&self) -> &DiskMap {
        self.table.as_ref().unwrap()
    }

    pub(super) fn model(&self) -> Arc<Model> {
        self.allowed.last().unwrap().clone()
    }

    /// Opens the table after a failed operation, which may or may not have taken effect.
    pub(super) fn reopen_after_failure(&mut self) {
        self.table = None;
        self.run(&Op::Open).unwrap();
        self.table().verify().unwrap();
        let found = contents(self.table());
        let index = self.allowed.iter().rposition(|model| **model == found);
        self.allowed
            .truncate(index.expect("a prefix with all synced writes") + 1);
    }

    pub(super) fn run(&mut self, op: &Op) -> Result<()> {
        match op {
            Op::Open => self.promising(op, |session| {
                let storage = Arc::new(session.recorder.clone());
                let path = session.folder.path().join(TABLE);
                session.table = Some(DiskMap::open_in(storage, &path, session.options)?);
                Ok(())
            }),
            Op::Close => self.promising(op, |session| session.table.take().unwrap().close()),
            _ => {
                let table = self.table.take().unwrap();
                let outcome = self.run_on(&table, op);
                self.table = Some(table);
                outcome
            }
        }
    }

    /// For when the table has been taken out of the session.
    pub(super) fn run_on(&mut self, table: &DiskMap, op: &Op) -> Result<()> {
        let before = self.model();
        self.promising(op, |_| perform(table, op, &before))
    }

    fn promising(&mut self, op: &Op, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let after = op.applied_to(&self.model());
        self.allowed.extend(after.map(Arc::new));
        self.promise();
        work(self)?;
        if op.syncs() {
            self.allowed = vec![self.model()];
            self.promise();
        }
        Ok(())
    }

    /// Runs operations that end in a close, and checks what they leave.
    pub(super) fn finish(&mut self, ops: &[Op]) {
        let story = self.start.story.clone();
        for op in ops {
            self.run(op)
                .unwrap_or_else(|error| panic!("{story}: {error}"));
        }
        assert_eq!(names_in(self.folder.path()), [TABLE], "{story}");
        let table = DiskMap::open_read_only(self.folder.path().join(TABLE)).unwrap();
        table.verify().unwrap();
        assert!(contents(&table) == *self.model(), "{story}");
    }

    fn promise(&mut self) {
        let events = self.recorder.record().events.len();
        self.promises.push((events, self.allowed.clone()));
    }

    /// The moment after each event, but for the first `skipped`. Each has the
    /// strictest promise that was made before the next event.
    pub(super) fn moments(&self, skipped: usize) -> impl Iterator<Item = Moment> {
        let events = self.recorder.record().events.clone();
        let mut device = self.start.device.clone();
        (1..).zip(events).filter_map(move |(count, event)| {
            device.apply(&event);
            let so_far = self.promises.iter().take_while(|(from, _)| *from <= count);
            let during = so_far.clone().filter(|(from, _)| *from < count).last();
            let synced = so_far.filter(|(from, allowed)| *from == count && allowed.len() == 1);
            let (_, allowed) = synced.last().or(during).unwrap();
            (count > skipped).then(|| Moment {
                device: device.clone(),
                allowed: allowed.clone(),
                story: format!("{}, event {count}", self.start.story),
            })
        })
    }
}

fn perform(table: &DiskMap, op: &Op, before: &Model) -> Result<()> {
    match op {
        Op::Insert(put) => {
            let (key, value) = put.record();
            table.insert(key, value)?;
        }
        &Op::Remove(number) => {
            let was_there = table.remove(key(number))?;
            assert_eq!(was_there, before.contains_key(&key(number)));
        }
        Op::Batch(puts, removals) => {
            let mut batch = Batch::new();
            for (key, value) in puts.iter().map(|put| put.record()) {
                batch.insert(key, value);
            }
            for &number in removals {
                batch.remove(key(number));
            }
            table.apply(batch)?;
        }
        Op::Build(puts) => {
            let mut builder = table.builder()?;
            for (key, value) in puts.iter().map(|put| put.record()) {
                builder.insert(key, value)?;
            }
            let loaded = builder.finish()?;
            let distinct = op.applied_to(&Model::new()).unwrap().len();
            assert_eq!(loaded.records, distinct as u64);
            assert_eq!(loaded.duplicates, (puts.len() - distinct) as u64);
        }
        Op::Sync => table.sync()?,
        Op::Compact => table.compact()?,
        Op::Open | Op::Close => unreachable!("the session opens and closes"),
    }
    Ok(())
}
