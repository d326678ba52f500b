//! What the lab needs from inside a table.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;

use super::buffer::Buffer;
use super::files::mapping::pieces;
use super::format::catalog::Segment;
use super::format::cell::{Cell, Item};
use super::format::key_hash::{KeyHash, Seed};
use super::format::{self, Run, page, pages_for};
use super::read::root::Root;
use super::read::search::Found;
use super::write::layout::Layout;
use super::{DiskMap, Options, Result};
use crate::placement::Graph;

pub(crate) const PAGE_BYTES: u64 = format::PAGE_BYTES as u64;

/// The most segments that one sample reads. Each holds a random share of the keys.
const SAMPLED_SEGMENTS: usize = 64;

/// The same options with a fixed hash, if they are valid.
pub(crate) fn seeded(mut options: Options, seed: u64) -> Result<Options> {
    options.seed = Some(Seed(seed));
    options.check().map(|()| options)
}

/// The load at which a segment of the greatest size first has no room for a record.
///
/// Each record takes `slot_bytes` of a page's room.
pub(crate) fn load_at_overflow(options: Options, slot_bytes: usize, rng: &mut Rng) -> f64 {
    let graph = Graph::new(options.settings.placement, options.limits.segment_pages);
    let room = graph.buckets() as usize * page::ROOM;
    // Zeros are a well-formed cell, and the layout tells cells apart by address.
    let cells = vec![0; room];
    let mut layout = Layout::pack(graph, options.settings, &[]).expect("nothing always fits");
    let mut search = layout.search();
    let cell_bytes = slot_bytes.saturating_sub(page::SLOT_BYTES).max(1);
    let placed = cells.chunks_exact(cell_bytes).map_while(|bytes| {
        let hash = KeyHash(rng.u64(..));
        let item = Item { hash, bytes };
        layout.insert(item, &mut search).ok().map(|()| item.size())
    });
    placed.sum::<usize>() as f64 / room as f64
}

/// What one lookup reads when nothing is cached. Pages count from the start of the file.
pub(crate) struct Trace {
    /// The key's first and second page, unless its segment has none.
    pub(crate) pair: Option<[u64; 2]>,
    /// The pages of each request, in order.
    pub(crate) requests: Vec<Range<u64>>,
    pub(crate) is_hit: bool,
}

/// A stored key, and the length of its value.
pub(crate) struct Sampled {
    pub(crate) key: Vec<u8>,
    pub(crate) value_bytes: usize,
}

/// The pages of a table, opened read-only. Changes that are only in its log are left out.
pub(crate) struct Traced(DiskMap);

impl Traced {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let table = DiskMap::open_read_only(path)?;
        let mut current = table.view().write();
        let root = &current.view.root;
        current.view.buffer = Buffer::new(root.seed, root.catalog.records())
            .changes()
            .clone();
        let len = current.view.len();
        table.view().change_len(len, || drop(current));
        Ok(Self(table))
    }

    pub(crate) fn table(&self) -> &DiskMap {
        &self.0
    }

    /// Replaces the mapping by an untouched one, so that the system can evict every page.
    pub(crate) fn remap(&self) -> Result<()> {
        Arc::get_mut(&mut self.0.view().write().view.root)
            .map_or(Ok(()), |root| root.remap(root.end, || Ok(())))
    }

    pub(crate) fn trace(&self, key: &[u8]) -> Result<Trace> {
        let root = &self.0.view().read().view.root;
        let hash = root.seed.hash(key);
        let mut requests: Vec<Range<u64>> = Vec::new();
        // Pages that an earlier request fetched are not read again.
        let mut note = |run: Run| {
            let is_new = |page: &u64| !requests.iter().any(|earlier| earlier.contains(page));
            if let Some(start) = (run.start.0..run.end().0).find(is_new) {
                requests.push(start..run.end().0);
            }
        };
        let found = root.find_noting(hash, key, &mut note)?;
        if let Some(Found::Extent(stub)) = found {
            let extent = stub.extent();
            // Comparing the key faults its pages in one by one. The value is read ahead.
            let key_pages = extent
                .run()
                .each()
                .take(pages_for(extent.within() + key.len()) as usize);
            let runs = key_pages.map(Run::single).chain(pieces(extent.run()));
            runs.for_each(note);
        }
        Ok(Trace {
            pair: root.pages_of(hash).map(|pair| pair.map(|page| page.0)),
            requests,
            is_hit: found.is_some(),
        })
    }

    /// Draws `count` records with replacement, holding one segment in memory at a time.
    ///
    /// The table must not be empty.
    pub(crate) fn sample(&self, count: usize, rng: &mut Rng) -> Result<Vec<Sampled>> {
        let root = &self.0.view().read().view.root;
        let segments = &root.catalog.segments;
        let cells = |segment: &Segment| segment.layers().map(|layer| layer.cells).sum::<u64>();
        let all_cells: u64 = segments.iter().map(cells).sum();
        let draws = count.min(SAMPLED_SEGMENTS);
        let mut ranks: Vec<u64> = (0..draws).map(|_| rng.u64(..all_cells)).collect();
        ranks.sort_unstable();
        let (mut sample, mut records) = (Vec::with_capacity(count), 0);
        for segment in segments {
            records += cells(segment);
            let due = count * ranks.partition_point(|&rank| rank < records) / draws;
            if due > sample.len() {
                sample.extend(sample_segment(root, segment, due - sample.len(), rng)?);
            }
        }
        rng.shuffle(&mut sample);
        Ok(sample)
    }
}

fn sample_segment(
    root: &Root,
    segment: &Segment,
    count: usize,
    rng: &mut Rng,
) -> Result<Vec<Sampled>> {
    let mut bytes = Vec::new();
    let items = root.scan(segment, &[], &mut bytes)?.live;
    // Its overlays may have removed them all.
    let count = if items.is_empty() { 0 } else { count };
    let draw = |_| match rng.choice(&items).map(|item| item.cell()) {
        Some(Cell::Inline { key, value }) => Ok(Sampled {
            key: key.to_vec(),
            value_bytes: value.len(),
        }),
        Some(Cell::Stub(extent)) => Ok(Sampled {
            key: root.read_key(extent)?,
            value_bytes: extent.len() - extent.key_len(),
        }),
        Some(Cell::Removal { .. }) | None => {
            Err(root.file.damaged("its records and its catalog disagree"))
        }
    };
    (0..count).map(draw).collect()
}
