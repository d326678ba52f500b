//! The holds that are taken under a segment's lock.
//!
//! These are write guards, vacant entries, and the read guards for which a
//! thread has no cell of its own. A claim is given up without the lock, by
//! freeing its cell, so the book lists dead claims too until it is tidied.
#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;

use super::hold::{Hold, Kind, Token};
use super::readers::ThreadId;

/// The cells inside a shard. Further claims allocate.
pub(super) type Cells = [Hold; CELLS];
const CELLS: usize = 2;

/// A cell that can be waited on after the lock is released.
#[derive(Clone)]
pub(super) enum CellRef {
    /// In a thread's record or a shard.
    Fixed(NonNull<Hold>),
    Counted(Arc<Hold>),
}

impl CellRef {
    /// # Safety
    ///
    /// The result and its clones must not outlive `cell`.
    pub(super) unsafe fn fixed(cell: &Hold) -> Self {
        Self::Fixed(NonNull::from(cell))
    }
}

impl Deref for CellRef {
    type Target = Hold;

    fn deref(&self) -> &Hold {
        match self {
            // SAFETY: by the promise made to `fixed`.
            Self::Fixed(cell) => unsafe { cell.as_ref() },
            Self::Counted(cell) => cell,
        }
    }
}

/// A hold as it was seen a moment ago.
pub(super) struct Claim {
    pub(super) cell: CellRef,
    pub(super) token: Token,
    pub(super) owner: Option<ThreadId>,
}

#[derive(Default)]
struct More {
    /// By address, and then by a serial number.
    claims: BTreeMap<(usize, u64), (CellRef, Option<ThreadId>)>,
    serial: u64,
    since_sweep: usize,
}

impl More {
    fn add(&mut self, address: usize, cell: CellRef, owner: Option<ThreadId>) {
        self.serial += 1;
        self.claims.insert((address, self.serial), (cell, owner));
    }
}

/// Who has claimed what. The `cells` passed to its methods are its shard's, which
/// live as long as the map; claims and books must not outlive that.
#[derive(Default)]
pub(super) struct Book {
    owners: [Option<ThreadId>; CELLS],
    /// Entries of the segment that have no value yet.
    pub(super) reserved: u32,
    more: Option<Box<More>>,
}

impl Book {
    /// Takes a cell for this thread. It is valid until it is freed.
    #[inline]
    pub(super) fn claim(&mut self, cells: &Cells, address: usize, kind: Kind) -> NonNull<Hold> {
        let owner = Some(ThreadId::current());
        let cell = match cells.iter().position(|cell| cell.is_seen_free()) {
            Some(index) => {
                self.owners[index] = owner;
                &cells[index]
            }
            None => self.new_cell(address, owner),
        };
        cell.fill(Token::new(address, kind));
        NonNull::from(cell)
    }

    #[cold]
    fn new_cell(&mut self, address: usize, owner: Option<ThreadId>) -> &Hold {
        self.sweep();
        let more = self.more.get_or_insert_default();
        more.add(address, CellRef::Counted(Arc::new(Hold::new())), owner);
        &more.claims[&(address, more.serial)].0
    }

    /// False only if there is no claim on `address`.
    #[inline(always)]
    pub(super) fn may_claim(&self, cells: &Cells, address: usize) -> bool {
        self.more.is_some() || cells.iter().any(|cell| cell.get().is_on(address))
    }

    /// The live claims on `address`.
    pub(super) fn on(&self, cells: &Cells, address: usize) -> impl Iterator<Item = Claim> {
        // SAFETY: see the type's comment.
        let fixed = cells
            .iter()
            .map(|cell| unsafe { CellRef::fixed(cell) })
            .zip(self.owners);
        let more = self.more.iter().flat_map(move |more| {
            let claims = more.claims.range((address, 0)..=(address, u64::MAX));
            claims.map(|(_, claim)| claim.clone())
        });
        fixed.chain(more).filter_map(move |(cell, owner)| {
            let token = cell.get();
            token.is_on(address).then_some(Claim { cell, token, owner })
        })
    }

    /// The tokens of all live claims.
    pub(super) fn tokens<'a>(&'a self, cells: &'a Cells) -> impl Iterator<Item = Token> {
        let more = self.more.iter().flat_map(|more| more.claims.values());
        let all = cells.iter().chain(more.map(|(cell, _)| &**cell));
        all.map(Hold::get).filter(|token| !token.is_free())
    }

    /// A book for a new shard that takes over the entries at `addresses`. Their
    /// guards go on using the cells that they have.
    pub(super) fn split_off(
        &mut self,
        cells: &Cells,
        addresses: impl Iterator<Item = usize>,
    ) -> Self {
        let mut book = Self::default();
        for address in addresses {
            for claim in self.on(cells, address) {
                book.reserved += u32::from(claim.token.kind() == Kind::Reserved);
                book.more
                    .get_or_insert_default()
                    .add(address, claim.cell, claim.owner);
            }
        }
        self.reserved -= book.reserved;
        book
    }

    /// Forgets dead claims now and then. Returns whether any may be live.
    #[inline]
    pub(super) fn tidy(&mut self, cells: &Cells) -> bool {
        if self.more.is_some() {
            self.sweep();
        }
        self.more.is_some() || cells.iter().any(|cell| !cell.is_seen_free())
    }

    #[cold]
    fn sweep(&mut self) {
        let Some(more) = &mut self.more else { return };
        more.since_sweep += 2;
        if more.since_sweep >= more.claims.len() {
            more.since_sweep = 0;
            more.claims
                .retain(|&(address, _), (cell, _)| cell.get().is_on(address));
            if more.claims.is_empty() {
                self.more = None;
            }
        }
    }
}
