//! A [`Storage`] over real files that notes every change, never waits for a sync,
//! and can fail one call.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::device::{Device, Event, Inode, Naming, Write};
use crate::disk::files::storage::{Handle, Mode, Storage, System};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Call {
    Open,
    Rename,
    Remove,
    SyncFolder,
    Read,
    Write,
    Sync,
}

#[derive(Default)]
pub(super) struct Record {
    pub(super) events: Vec<Event>,
    pub(super) calls: Vec<Call>,
    /// The index among `calls` of the one that fails.
    pub(super) failing: Option<usize>,
    names: BTreeMap<String, Inode>,
    unused_inode: Inode,
}

impl Record {
    fn call(&mut self, call: Call) -> io::Result<()> {
        self.calls.push(call);
        if self.failing == Some(self.calls.len() - 1) {
            return Err(ErrorKind::StorageFull.into());
        }
        Ok(())
    }

    fn name(&mut self, naming: Naming) {
        naming.apply(&mut self.names);
        self.events.push(Event::Naming(naming));
    }
}

#[derive(Clone)]
pub(super) struct Recorder(Arc<Mutex<Record>>);

impl Recorder {
    /// For a folder that shows `device`.
    pub(super) fn over(device: &Device) -> Self {
        Self(Arc::new(Mutex::new(Record {
            names: device.visible_names(),
            unused_inode: device.unused_inode(),
            ..Record::default()
        })))
    }

    pub(super) fn record(&self) -> MutexGuard<'_, Record> {
        self.0.lock()
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap().to_str().unwrap().to_owned()
}

impl Storage for Recorder {
    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn Handle>> {
        let mut record = self.record();
        record.call(Call::Open)?;
        let (real, name) = (System.open(path, mode)?, name_of(path));
        if !record.names.contains_key(&name) {
            let inode = record.unused_inode;
            record.unused_inode += 1;
            record.name(Naming::Create(name.clone(), inode));
        }
        Ok(Box::new(RecordedFile {
            real,
            inode: record.names[&name],
            recorder: self.clone(),
        }))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut record = self.record();
        record.call(Call::Rename)?;
        System.rename(from, to)?;
        let inode = record.names[&name_of(from)];
        record.name(Naming::Rename(name_of(from), name_of(to), inode));
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut record = self.record();
        record.call(Call::Remove)?;
        System.remove(path)?;
        record.name(Naming::Remove(name_of(path)));
        Ok(())
    }

    fn sync_folder(&self, _: &Path) -> io::Result<()> {
        let mut record = self.record();
        record.call(Call::SyncFolder)?;
        record.events.push(Event::SyncFolder);
        Ok(())
    }
}

struct RecordedFile {
    real: Box<dyn Handle>,
    inode: Inode,
    recorder: Recorder,
}

impl Handle for RecordedFile {
    fn read(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.recorder.record().call(Call::Read)?;
        self.real.read(buffer, offset)
    }

    /// A write that fails has written half.
    fn write(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut record = self.recorder.record();
        let outcome = record.call(Call::Write);
        let bytes = &bytes[..bytes.len() / if outcome.is_ok() { 1 } else { 2 }];
        self.real.write(bytes, offset)?;
        let (offset, bytes) = (offset as usize, bytes.into());
        let write = Event::Write(self.inode, Write { offset, bytes });
        record.events.push(write);
        outcome
    }

    fn sync(&self) -> io::Result<()> {
        let mut record = self.recorder.record();
        let outcome = record.call(Call::Sync);
        record.events.push(match outcome {
            Ok(()) => Event::Sync(self.inode),
            Err(_) => Event::FailedSync(self.inode),
        });
        outcome
    }

    fn file(&self) -> &File {
        self.real.file()
    }
}
