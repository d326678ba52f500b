//! Reading the log: the synced changes that the pages may lack.
//!
//! Its first frames are sealed: the header vouches for them. Each later one was made
//! durable by a sync of its own before the next was written, so only the last can be torn.

use super::side_log::{SideFrame, SideLog};
use crate::disk::Result;
use crate::disk::buffer::Buffer;
use crate::disk::files::NamedFile;
use crate::disk::format::PAGE_BYTES;
use crate::disk::format::header::Header;
use crate::disk::format::key_hash::Seed;
use crate::disk::format::log::{FRAME_HEAD_BYTES, FrameHead, Listing, LogPages, frame_pages};

/// The most pages read at once when searching for frames.
const STRIDE: u64 = 256;

/// What the logs held.
pub(in crate::disk) struct Replay {
    pub(in crate::disk) buffer: Buffer,
    /// Records in the table after the last whole frame, if there is one.
    pub(in crate::disk) len: Option<u64>,
    pub(in crate::disk) side_frames: Vec<SideFrame>,
    /// Pages of the log that hold frames.
    pub(in crate::disk) used: u64,
    /// The last frame, unless it is sealed. Its sync may have failed or never have been made.
    pub(in crate::disk) doubtful: Option<Doubtful>,
}

#[derive(Clone, Copy)]
pub(in crate::disk) struct Doubtful {
    /// Its first page in the log.
    pub(in crate::disk) page: u64,
    /// Where its changes start in the buffer.
    pub(in crate::disk) offset: usize,
    pub(in crate::disk) head: FrameHead,
}

impl Replay {
    pub(in crate::disk) fn new() -> Self {
        Self {
            buffer: Buffer::new(),
            len: None,
            side_frames: Vec::new(),
            used: 0,
            doubtful: None,
        }
    }

    /// How much of the two logs was replayed.
    pub(in crate::disk) fn bytes(&self) -> u64 {
        self.used * PAGE_BYTES as u64 + self.side_frames.last().map_or(0, |frame| frame.end)
    }

    /// Reads the logs that `header` names. After an error, `self` has the frames before it.
    pub(in crate::disk) fn read(
        &mut self,
        file: &NamedFile,
        header: &Header,
        side: Option<&SideLog>,
    ) -> Result<()> {
        if let Some(side) = side {
            side.read(header.seed, self)?;
        }
        match &header.log {
            Some(listing) => self.read_listed(file, header, listing),
            None => Ok(()),
        }
    }

    fn read_listed(&mut self, file: &NamedFile, header: &Header, listing: &Listing) -> Result<()> {
        let frames = Frames::new(file, header.seed, &listing.pages)?;
        let damaged = |at, fault| {
            let page = listing.pages.page(at).unwrap_or(header.end);
            file.damaged(format!("the synced frame of its log at {page} {fault}"))
        };
        self.len = Some(listing.records);
        while let Some((head, changes)) = frames.at(self.used)? {
            let end = self.used + frame_pages(changes.len());
            if end > listing.sealed {
                if self.used < listing.sealed || head.generation != header.generation {
                    break;
                }
                self.len = Some(head.records);
                self.doubtful = Some(Doubtful {
                    page: self.used,
                    offset: self.buffer.encoded().len(),
                    head,
                });
            }
            if self.buffer.push_all(header.seed, &changes).is_none() {
                return Err(damaged(self.used, "is malformed"));
            }
            self.used = end;
        }
        let counts = |head: FrameHead| head.generation == header.generation;
        if self.used < listing.sealed || frames.any_from(self.used + 1, counts)? {
            return Err(damaged(self.used, "fails its checksum"));
        }
        Ok(())
    }
}

/// The frames in some pages of a file.
pub(in crate::disk) struct Frames<'a> {
    file: &'a NamedFile,
    file_len: u64,
    seed: Seed,
    pages: &'a LogPages,
}

impl<'a> Frames<'a> {
    pub(in crate::disk) fn new(
        file: &'a NamedFile,
        seed: Seed,
        pages: &'a LogPages,
    ) -> Result<Self> {
        Ok(Self {
            file,
            file_len: file.len()?,
            seed,
            pages,
        })
    }

    /// The frame that starts at page `index` of the log, if a whole one does.
    pub(in crate::disk) fn at(&self, index: u64) -> Result<Option<(FrameHead, Vec<u8>)>> {
        let Some(page) = self.pages.page(index) else {
            return Ok(None);
        };
        let mut bytes = self.file.read(page.offset(), PAGE_BYTES)?;
        let head = FrameHead::decode(&bytes, self.seed, page);
        let Some(head) = head.filter(|head| head.changes_bytes <= self.file_len) else {
            return Ok(None);
        };
        let Ok(len) = isize::try_from(head.changes_bytes).map(isize::cast_unsigned) else {
            return Ok(None);
        };
        let end = index + frame_pages(len);
        if end > self.pages.len() {
            return Ok(None);
        }
        for run in self.pages.slice(index + 1..end) {
            let start = bytes.len();
            bytes.resize(start + run.pages as usize * PAGE_BYTES, 0);
            self.file
                .read_into(&mut bytes[start..], run.start.offset())?;
        }
        bytes.truncate(FRAME_HEAD_BYTES + len);
        bytes.drain(..FRAME_HEAD_BYTES);
        Ok(head.is_of(&bytes, self.seed).then_some((head, bytes)))
    }

    /// Whether any page from `start` on has a frame's head for which `counts` holds.
    fn any_from(&self, start: u64, counts: impl Fn(FrameHead) -> bool) -> Result<bool> {
        let chunks = (start..self.pages.len()).step_by(STRIDE as usize);
        for run in chunks.flat_map(|chunk| self.pages.slice(chunk..chunk + STRIDE)) {
            let len = run.pages as usize * PAGE_BYTES;
            let bytes = self.file.read(run.start.offset(), len)?;
            let pages = bytes.chunks(PAGE_BYTES).zip(run.each());
            let mut heads =
                pages.filter_map(|(bytes, page)| FrameHead::decode(bytes, self.seed, page));
            if heads.any(&counts) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
