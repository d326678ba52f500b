//! A model of what a disk may hold after power loss.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;

use super::names_in;

const SECTOR_BYTES: usize = 512;

/// A file, whatever its name.
pub(super) type Inode = usize;

#[derive(Clone)]
pub(super) struct Write {
    pub(super) offset: usize,
    pub(super) bytes: Arc<[u8]>,
}

#[derive(Clone)]
pub(super) enum Naming {
    Create(String, Inode),
    Rename(String, String, Inode),
    Remove(String),
}

impl Naming {
    pub(super) fn apply(&self, names: &mut BTreeMap<String, Inode>) {
        match self {
            Self::Create(name, inode) => names.insert(name.clone(), *inode),
            Self::Rename(from, to, inode) => {
                names.remove(from);
                names.insert(to.clone(), *inode)
            }
            Self::Remove(name) => names.remove(name),
        };
    }
}

#[derive(Clone)]
pub(super) enum Event {
    Write(Inode, Write),
    Sync(Inode),
    /// As on Linux: the unsynced writes stay visible, but no later sync writes them.
    FailedSync(Inode),
    Naming(Naming),
    SyncFolder,
}

/// What becomes of the writes and namings that were not synced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Kept,
    Dropped,
    OnlyNamings,
    /// Some of them are kept, and the writes in any order.
    Reordered,
    /// Some sectors of each write are kept.
    Torn,
    /// Some sectors of each write hold garbage.
    Garbled,
}

impl Fate {
    pub(super) const ALL: [Self; 6] = [
        Self::Kept,
        Self::Dropped,
        Self::OnlyNamings,
        Self::Reordered,
        Self::Torn,
        Self::Garbled,
    ];
}

#[derive(Clone, Default)]
struct File {
    durable: Arc<Vec<u8>>,
    unsynced: Vec<Write>,
}

impl File {
    fn after(&self, fate: Fate, rng: &mut Rng) -> Vec<u8> {
        let (mut bytes, mut writes) = (self.durable.to_vec(), self.unsynced.clone());
        match fate {
            Fate::Dropped | Fate::OnlyNamings => writes.clear(),
            Fate::Reordered => {
                writes.retain(|_| rng.bool());
                rng.shuffle(&mut writes);
            }
            Fate::Kept | Fate::Torn | Fate::Garbled => {}
        }
        for write in writes {
            let surely = rng.usize(..=write.bytes.len().saturating_sub(1) / SECTOR_BYTES);
            for (index, sector) in write.bytes.chunks(SECTOR_BYTES).enumerate() {
                let start = write.offset + index * SECTOR_BYTES;
                let is_hit = index == surely || rng.u8(..4) == 0;
                if is_hit && fate == Fate::Torn {
                    continue;
                }
                let place = put(&mut bytes, start, sector);
                if is_hit && fate == Fate::Garbled {
                    rng.fill(place);
                }
            }
        }
        bytes
    }
}

fn put<'a>(file: &'a mut Vec<u8>, offset: usize, bytes: &[u8]) -> &'a mut [u8] {
    file.resize(file.len().max(offset + bytes.len()), 0);
    let place = &mut file[offset..][..bytes.len()];
    place.copy_from_slice(bytes);
    place
}

/// One folder: what is durable, and what is not yet.
#[derive(Clone, Default)]
pub(super) struct Device {
    files: BTreeMap<Inode, File>,
    names: BTreeMap<String, Inode>,
    unsynced: Vec<Naming>,
}

impl Device {
    pub(super) fn apply(&mut self, event: &Event) {
        match event {
            Event::Write(inode, write) => self.file(*inode).unsynced.push(write.clone()),
            Event::Sync(inode) => {
                let file = self.file(*inode);
                for write in file.unsynced.drain(..) {
                    put(Arc::make_mut(&mut file.durable), write.offset, &write.bytes);
                }
            }
            Event::FailedSync(inode) => self.file(*inode).unsynced.clear(),
            Event::Naming(naming) => {
                if let Naming::Create(_, inode) = naming {
                    self.file(*inode);
                }
                self.unsynced.push(naming.clone());
            }
            Event::SyncFolder => {
                self.names = self.visible_names();
                self.unsynced.clear();
            }
        }
    }

    fn file(&mut self, inode: Inode) -> &mut File {
        self.files.entry(inode).or_default()
    }

    pub(super) fn unused_inode(&self) -> Inode {
        self.files.last_key_value().map_or(0, |(last, _)| last + 1)
    }

    pub(super) fn visible_names(&self) -> BTreeMap<String, Inode> {
        let mut names = self.names.clone();
        for naming in &self.unsynced {
            naming.apply(&mut names);
        }
        names
    }

    /// Whether power loss can end in only one way.
    pub(super) fn is_synced(&self) -> bool {
        let is_synced = |inode| self.files[inode].unsynced.is_empty();
        self.unsynced.is_empty() && self.names.values().all(is_synced)
    }

    pub(super) fn after_power_loss(&self, fate: Fate, rng: &mut Rng) -> Self {
        let mut names = self.names.clone();
        for naming in &self.unsynced {
            let is_kept = match fate {
                Fate::Kept | Fate::OnlyNamings => true,
                Fate::Dropped => false,
                Fate::Reordered | Fate::Torn | Fate::Garbled => rng.bool(),
            };
            if is_kept {
                naming.apply(&mut names);
            }
        }
        let mut after = Self::default();
        for &inode in names.values() {
            after.file(inode).durable = self.files[&inode].after(fate, rng).into();
        }
        Self { names, ..after }
    }

    /// Makes `folder` hold what a process would see.
    pub(super) fn show_in(&self, folder: &Path) {
        for name in names_in(folder) {
            fs::remove_file(folder.join(name)).unwrap();
        }
        for (name, inode) in self.visible_names() {
            let bytes = self.files[&inode].after(Fate::Kept, &mut Rng::with_seed(0));
            fs::write(folder.join(name), bytes).unwrap();
        }
    }
}
