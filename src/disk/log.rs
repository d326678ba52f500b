//! The log: the write buffer's changes, made durable by one write and one sync.
//!
//! After a page that names the epoch come frames, one for each sync. A frame
//! starts on a page of its own, so a torn write cannot harm an earlier one, and
//! it is synced before the next is written, so only the last can be torn.

use super::Result;
use super::buffer::Buffer;
use super::files::{Home, NamedFile, Sidecar};
use super::format::change::Change;
use super::format::header::Epoch;
use super::format::key_hash::Seed;
use super::format::{Fields, PAGE_BYTES, checksum, put_words};

const MAGIC: &[u8; 16] = b"\x89twochoice log\r\n";
const PAGE: u64 = PAGE_BYTES as u64;
const FRAME_HEAD_BYTES: usize = 32;

/// The most zeros written ahead of small frames, and the most read at once when searching.
const STRIDE: u64 = 1 << 20;

fn first_page(epoch: Epoch) -> Vec<u8> {
    let mut page = MAGIC.to_vec();
    put_words(&mut page, [epoch.bits()]);
    page.resize(PAGE_BYTES, 0);
    page
}

struct FrameHead {
    changes_bytes: u64,
    changes_checksum: u64,
    /// Records in the table after these changes.
    len: u64,
}

impl FrameHead {
    /// The checksum ties a frame to its epoch and place, so an old frame never passes for new.
    fn encode(&self, epoch: Epoch, offset: u64) -> Vec<u8> {
        let mut out = Vec::with_capacity(FRAME_HEAD_BYTES);
        put_words(
            &mut out,
            [self.changes_bytes, self.changes_checksum, self.len],
        );
        let sum = checksum(&out, epoch.bits().wrapping_add(offset));
        put_words(&mut out, [sum]);
        out
    }

    fn decode(bytes: &[u8], epoch: Epoch, offset: u64) -> Option<Self> {
        let mut fields = Fields(bytes);
        let head = Self {
            changes_bytes: fields.u64()?,
            changes_checksum: fields.u64()?,
            len: fields.u64()?,
        };
        bytes
            .starts_with(&head.encode(epoch, offset))
            .then_some(head)
    }
}

/// A log that is open for writing.
pub(super) struct Log {
    file: NamedFile,
    epoch: Epoch,
    /// Where the next frame goes.
    end: u64,
    file_len: u64,
}

impl Log {
    /// Starts `epoch` in `file`, over whatever it holds. Nothing is synced.
    pub(super) fn start(file: NamedFile, epoch: Epoch) -> Result<Self> {
        file.write(0, &first_page(epoch))?;
        Ok(Self {
            file_len: file.len()?,
            file,
            epoch,
            end: PAGE,
        })
    }

    pub(super) fn bytes(&self) -> u64 {
        self.end
    }

    pub(super) fn file_mut(&mut self) -> &mut NamedFile {
        &mut self.file
    }

    pub(super) fn into_file(self) -> NamedFile {
        self.file
    }

    /// Makes `changes` durable, with the number of records that they leave.
    pub(super) fn append(&mut self, changes: &[u8], len: u64) -> Result<()> {
        let head = FrameHead {
            changes_bytes: changes.len() as u64,
            changes_checksum: checksum(changes, self.epoch.bits()),
            len,
        };
        let start = self.end;
        self.end = self
            .file
            .write_padded(start, &head.encode(self.epoch, start), changes)?;
        if self.end > self.file_len {
            self.file_len = self.end;
            // A sync that need not record a new length is much faster.
            if start > PAGE && self.end - start < STRIDE / 8 {
                let ahead = self.end.min(STRIDE);
                // A page at a time, or the system may cache them as one unit and flush it whole.
                for offset in (self.end..self.end + ahead).step_by(PAGE_BYTES) {
                    self.file.write(offset, &[0; PAGE_BYTES])?;
                }
                self.file_len += ahead;
            }
        }
        self.file.sync()
    }
}

/// What a log held.
pub(super) struct Replay {
    pub(super) buffer: Buffer,
    /// Records in the table after the last whole frame, if there is one.
    pub(super) len: Option<u64>,
    pub(super) bytes: u64,
}

impl Replay {
    pub(super) fn new() -> Self {
        Self {
            buffer: Buffer::new(),
            len: None,
            bytes: 0,
        }
    }

    /// Reads the log that `table`'s header names. After an error, `self` has the frames before it.
    pub(super) fn read(
        &mut self,
        home: &Home,
        table: &NamedFile,
        epoch: Epoch,
        seed: Seed,
    ) -> Result<()> {
        let Some(file) = home.open_log()? else {
            return Err(table.damaged(format!(
                "it was not closed, and its log {} is missing",
                home.path_of(Sidecar::Log).display()
            )));
        };
        if file.read(0, PAGE_BYTES)? != first_page(epoch) {
            return Err(file.damaged("it is not the log that its table names"));
        }
        let file_len = file.len()?;
        self.bytes = PAGE;
        while let Some((head, changes)) = read_frame(&file, file_len, epoch, self.bytes)? {
            let mut rest = changes.as_slice();
            while let Some(change) = Change::decode(&mut rest) {
                self.buffer.push(seed.hash(change.key()), change);
            }
            if !rest.is_empty() {
                return Err(file.damaged(format!("the frame at byte {} is malformed", self.bytes)));
            }
            self.len = Some(head.len);
            self.bytes += (FRAME_HEAD_BYTES + changes.len()).next_multiple_of(PAGE_BYTES) as u64;
        }
        // The first frame is synced before the table names the log, so no crash can tear it.
        if self.len.is_none() || has_frame_from(&file, file_len, epoch, self.bytes + PAGE)? {
            let detail = format!("the synced frame at byte {} fails its checksum", self.bytes);
            return Err(file.damaged(detail));
        }
        Ok(())
    }
}

/// The frame at `offset`, if a whole one is there.
fn read_frame(
    file: &NamedFile,
    file_len: u64,
    epoch: Epoch,
    offset: u64,
) -> Result<Option<(FrameHead, Vec<u8>)>> {
    let body = offset + FRAME_HEAD_BYTES as u64;
    let Some(available) = file_len.checked_sub(body) else {
        return Ok(None);
    };
    let head = FrameHead::decode(&file.read(offset, FRAME_HEAD_BYTES)?, epoch, offset);
    let Some(head) = head.filter(|head| head.changes_bytes <= available) else {
        return Ok(None);
    };
    let changes = file.read(body, head.changes_bytes as usize)?;
    let is_whole = checksum(&changes, epoch.bits()) == head.changes_checksum;
    Ok(is_whole.then_some((head, changes)))
}

/// Whether any page from `start` on begins a frame of this epoch.
fn has_frame_from(file: &NamedFile, file_len: u64, epoch: Epoch, start: u64) -> Result<bool> {
    for chunk in (start..file_len).step_by(STRIDE as usize) {
        let bytes = file.read(chunk, STRIDE.min(file_len - chunk) as usize)?;
        let mut pages = bytes.chunks(PAGE_BYTES).zip((chunk..).step_by(PAGE_BYTES));
        if pages.any(|(page, offset)| FrameHead::decode(page, epoch, offset).is_some()) {
            return Ok(true);
        }
    }
    Ok(false)
}
