//! Checking a whole table against its files.

use super::View;
use super::replay::Replay;
use super::root::{check_length, read_catalog, read_headers};
use super::side_log::SideLog;
use super::snapshot::Snapshot;
use crate::disk::Result;
use crate::disk::format::catalog::Segment;
use crate::disk::format::cell::{Cell, Item};
use crate::disk::format::page::Page;
use crate::disk::format::{PageNo, Run};

/// The writer must be held off, so that `view` stays current.
pub(in crate::disk) fn verify(view: &View, len: u64, side_log: Option<&SideLog>) -> Result<()> {
    let snapshot = &*view.snapshot;
    let file = &*snapshot.file;
    if snapshot.end == PageNo::FIRST_DATA {
        return Ok(());
    }
    let header = read_headers(file)?.latest;
    check_length(file, &header)?;
    if read_catalog(file, &header)? != snapshot.catalog || header.end != snapshot.end {
        return Err(file.damaged("its catalog is not the one that this handle last saw"));
    }
    Replay::new().read(file, &header, side_log)?;

    let mut uses = Uses::new(snapshot);
    snapshot
        .catalog
        .runs(&header)
        .into_iter()
        .try_for_each(|run| uses.claim(run))?;
    let mut bytes = Vec::new();
    for segment in &snapshot.catalog.segments {
        let pages = snapshot.read_segment(segment, &mut bytes)?;
        verify_segment(snapshot, segment, &pages, &mut uses)?;
    }
    uses.check_all_claimed()?;
    verify_len(view, len)
}

fn verify_segment(
    snapshot: &Snapshot,
    segment: &Segment,
    pages: &[Page<'_>],
    uses: &mut Uses<'_>,
) -> Result<()> {
    let graph = segment.graph(snapshot.settings.placement);
    let mut items = Vec::new();
    for ((index, page), number) in (0..).zip(pages).zip(segment.run.each()) {
        for (item, &tag) in page.items(snapshot.seed).zip(page.tags()) {
            let pair = item.hash.pages(graph, snapshot.settings);
            let is_announced = pages[pair.first as usize].filter().may_have(item.hash);
            let mut is_findable = tag == item.hash.tag()
                && segment.range.contains(item.hash.position())
                && (pair.first == index || pair.second == index && is_announced);
            if let Cell::Stub(extent) = item.cell() {
                uses.claim(extent.run())?;
                is_findable &= snapshot.seed.hash(&snapshot.read_extent(extent)?.0) == item.hash;
            }
            if !is_findable {
                let detail = format!("{number} has a record that a lookup would not find");
                return Err(snapshot.file.damaged(detail));
            }
            items.push(item);
        }
    }

    let damaged = |what| {
        snapshot
            .file
            .damaged(format!("the segment at {} {what}", segment.run.start))
    };
    let bytes = items.iter().map(|item| item.size() as u64).sum();
    if (items.len() as u64, bytes) != (segment.records, segment.bytes) {
        return Err(damaged("does not hold what the catalog says"));
    }
    items.sort_unstable_by_key(|item| item.hash.bits());
    for alike in items
        .chunk_by(|a, b| a.hash == b.hash)
        .filter(|alike| alike.len() > 1)
    {
        let mut keys = alike
            .iter()
            .map(|&item| key_of(snapshot, item))
            .collect::<Result<Vec<_>>>()?;
        keys.sort_unstable();
        if !keys.is_sorted_by(|a, b| a < b) {
            return Err(damaged("holds a key twice"));
        }
    }
    Ok(())
}

fn key_of(snapshot: &Snapshot, item: Item<'_>) -> Result<Vec<u8>> {
    match item.cell() {
        Cell::Inline { key, .. } => Ok(key.to_vec()),
        Cell::Stub(extent) => Ok(snapshot.read_extent(extent)?.0),
    }
}

fn verify_len(view: &View, counted: u64) -> Result<()> {
    let mut len = view.snapshot.catalog.records();
    for latest in view.buffer.sorted() {
        let change = view.buffer.change(latest);
        len += u64::from(change.value().is_some());
        len -= u64::from(view.snapshot.find(latest.0, change.key())?.is_some());
    }
    if len != counted {
        let detail = format!("it holds {len} records, but counts {counted}");
        return Err(view.snapshot.file.damaged(detail));
    }
    Ok(())
}

/// Which pages have been found to have a use.
struct Uses<'a> {
    snapshot: &'a Snapshot,
    claimed: Vec<u64>,
}

impl<'a> Uses<'a> {
    fn new(snapshot: &'a Snapshot) -> Self {
        let claimed = vec![0; snapshot.end.0.div_ceil(64) as usize];
        Self { snapshot, claimed }
    }

    fn is_claimed(&self, page: PageNo) -> bool {
        self.claimed[(page.0 / 64) as usize] >> (page.0 % 64) & 1 == 1
    }

    fn claim(&mut self, run: Run) -> Result<()> {
        if !run.is_within(self.snapshot.end) {
            return Err(self
                .snapshot
                .file
                .damaged(format!("{} is outside it", run.start)));
        }
        for page in run.each() {
            if self.is_claimed(page) {
                return Err(self.snapshot.file.damaged(format!("{page} has two uses")));
            }
            self.claimed[(page.0 / 64) as usize] |= 1 << (page.0 % 64);
        }
        Ok(())
    }

    fn check_all_claimed(&self) -> Result<()> {
        let mut pages = (PageNo::FIRST_DATA.0..self.snapshot.end.0).map(PageNo);
        match pages.find(|&page| !self.is_claimed(page)) {
            Some(page) => Err(self
                .snapshot
                .file
                .damaged(format!("{page} is neither used nor free"))),
            None => Ok(()),
        }
    }
}
