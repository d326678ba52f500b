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

/// A change to a file.
#[derive(Clone)]
pub(super) enum Edit {
    Write(usize, Arc<[u8]>),
    /// To at least this length.
    Lengthen(usize),
    SetLen(usize),
}

impl Edit {
    pub(super) fn len_after(&self, len: usize) -> usize {
        match self {
            Self::Write(offset, bytes) => len.max(offset + bytes.len()),
            Self::Lengthen(least) => len.max(*least),
            Self::SetLen(len) => *len,
        }
    }

    fn apply(&self, file: &mut Vec<u8>) {
        file.resize(self.len_after(file.len()), 0);
        if let Self::Write(offset, bytes) = self {
            file[*offset..][..bytes.len()].copy_from_slice(bytes);
        }
    }
}

#[derive(Clone)]
pub(super) enum Naming {
    Create(String, Inode),
    Remove(String),
}

impl Naming {
    pub(super) fn apply(&self, names: &mut BTreeMap<String, Inode>) {
        match self {
            Self::Create(name, inode) => names.insert(name.clone(), *inode),
            Self::Remove(name) => names.remove(name),
        };
    }
}

#[derive(Clone)]
pub(super) enum Event {
    Edit(Inode, Edit),
    Sync(Inode),
    /// As on Linux: the unsynced writes stay visible, but no later sync writes them.
    FailedSync(Inode),
    Naming(Naming),
    SyncFolder,
}

/// What becomes of the edits and namings that were not synced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Kept,
    Dropped,
    /// The namings and the changes of length are kept, and no write.
    OnlyMetadata,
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
        Self::OnlyMetadata,
        Self::Reordered,
        Self::Torn,
        Self::Garbled,
    ];
}

#[derive(Clone, Default)]
struct File {
    durable: Arc<Vec<u8>>,
    unsynced: Vec<Edit>,
}

impl File {
    fn after(&self, fate: Fate, rng: &mut Rng) -> Vec<u8> {
        let (mut bytes, mut edits) = (self.durable.to_vec(), self.unsynced.clone());
        match fate {
            Fate::Dropped => edits.clear(),
            Fate::OnlyMetadata => lose_writes(&mut edits),
            Fate::Reordered => {
                edits.retain(|_| rng.bool());
                let between_cuts = edits.split_mut(|edit| matches!(edit, Edit::SetLen(_)));
                between_cuts.for_each(|edits| rng.shuffle(edits));
            }
            Fate::Kept | Fate::Torn | Fate::Garbled => {}
        }
        for edit in edits {
            let (Edit::Write(offset, written), Fate::Torn | Fate::Garbled) = (&edit, fate) else {
                edit.apply(&mut bytes);
                continue;
            };
            let surely = rng.usize(..=(written.len() - 1) / SECTOR_BYTES);
            for (index, sector) in written.chunks(SECTOR_BYTES).enumerate() {
                let mut sector = sector.to_vec();
                if index == surely || rng.u8(..4) == 0 {
                    if fate == Fate::Torn {
                        continue;
                    }
                    rng.fill(&mut sector);
                }
                Edit::Write(offset + index * SECTOR_BYTES, sector.into()).apply(&mut bytes);
            }
        }
        bytes
    }
}

/// Leaves of each write only what it does to the file's length.
fn lose_writes(edits: &mut [Edit]) {
    for edit in edits {
        if matches!(edit, Edit::Write(..)) {
            *edit = Edit::Lengthen(edit.len_after(0));
        }
    }
}

/// One folder: what is durable, and what is not yet.
#[derive(Clone, Default)]
pub(super) struct Device {
    files: BTreeMap<Inode, File>,
    names: BTreeMap<String, Inode>,
    unsynced: Vec<Naming>,
}

impl Device {
    pub(super) fn holding(files: &[(&str, &[u8])]) -> Self {
        let mut device = Self::default();
        for (inode, (name, bytes)) in files.iter().enumerate() {
            device.names.insert((*name).into(), inode);
            device.file(inode).durable = bytes.to_vec().into();
        }
        device
    }

    pub(super) fn apply(&mut self, event: &Event) {
        match event {
            Event::Edit(inode, edit) => self.file(*inode).unsynced.push(edit.clone()),
            Event::Sync(inode) => {
                let file = self.file(*inode);
                for edit in file.unsynced.drain(..) {
                    edit.apply(Arc::make_mut(&mut file.durable));
                }
            }
            Event::FailedSync(inode) => lose_writes(&mut self.file(*inode).unsynced),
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

    pub(super) fn visible_len(&self, inode: Inode) -> u64 {
        let File { durable, unsynced } = &self.files[&inode];
        let edits = unsynced.iter();
        edits.fold(durable.len(), |len, edit| edit.len_after(len)) as u64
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
                Fate::Kept | Fate::OnlyMetadata => true,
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
