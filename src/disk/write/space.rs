//! Which pages of the file may be written.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use crate::disk::format::{PageNo, Run};
use crate::disk::read::snapshot::Snapshot;

/// A run goes from *released* (the commit being prepared drops it) to *retired*
/// (that commit is durable, but a reader may hold an older snapshot) to *free*.
pub(super) struct Space {
    end: PageNo,
    /// The free runs. No two touch.
    by_start: BTreeMap<PageNo, u64>,
    by_size: BTreeSet<(u64, PageNo)>,
    released: Vec<Run>,
    /// Oldest first, each with the last snapshot that refers to it.
    retired: VecDeque<(Arc<Snapshot>, Vec<Run>)>,
}

impl Space {
    pub(super) fn new(end: PageNo, free: &[Run]) -> Self {
        let mut space = Self {
            end,
            by_start: BTreeMap::new(),
            by_size: BTreeSet::new(),
            released: Vec::new(),
            retired: VecDeque::new(),
        };
        free.iter().for_each(|&run| space.add_free(run));
        space
    }

    pub(super) fn end(&self) -> PageNo {
        self.end
    }

    /// Takes the smallest free run that is large enough, or else extends the file.
    /// The caller writes every page of it.
    pub(super) fn allocate(&mut self, pages: u64) -> Run {
        let fitting = self.by_size.range((pages, PageNo(0))..).next();
        let fitting = fitting.map(|&(pages, start)| Run { start, pages });
        let at_end = || {
            self.free_before(self.end)
                .filter(|run| run.end() == self.end)
        };
        let source = fitting.or_else(at_end);
        let start = source.map_or(self.end, |source| source.start);
        let run = Run { start, pages };
        if let Some(source) = source {
            self.take_free(source);
            self.add_free(Run {
                start: run.end(),
                pages: source.pages.saturating_sub(pages),
            });
        }
        self.end = self.end.max(run.end());
        run
    }

    pub(super) fn release(&mut self, run: Run) {
        if run.pages > 0 {
            self.released.push(run);
        }
    }

    /// The runs that will be free if the table is opened after the next commit.
    /// Runs that overlap are left apart, for the catalog's check to find.
    pub(super) fn unused(&self) -> Vec<Run> {
        let free = self
            .by_start
            .iter()
            .map(|(&start, &pages)| Run { start, pages });
        let retired = self.retired.iter().flat_map(|(_, runs)| runs);
        let mut runs: Vec<_> = free.chain(retired.chain(&self.released).copied()).collect();
        runs.sort_unstable();
        runs.dedup_by(|next, run| {
            let touches = run.end() == next.start;
            run.pages += if touches { next.pages } else { 0 };
            touches
        });
        runs
    }

    /// Notes that the commit which follows `superseded` is durable and published.
    pub(super) fn retire(&mut self, superseded: Arc<Snapshot>) {
        self.retired
            .push_back((superseded, std::mem::take(&mut self.released)));
        self.reclaim();
    }

    /// Frees the retired runs that no reader can reach any more.
    pub(super) fn reclaim(&mut self) {
        // `try_unwrap` also orders the last holder's reads before the writes that follow.
        // An older snapshot that is still held may refer to the runs, so they join its own.
        for (snapshot, runs) in std::mem::take(&mut self.retired) {
            match (Arc::try_unwrap(snapshot), self.retired.back_mut()) {
                (Ok(_), Some((_, older))) => older.extend(runs),
                (Ok(_), None) => runs.into_iter().for_each(|run| self.add_free(run)),
                (Err(snapshot), _) => self.retired.push_back((snapshot, runs)),
            }
        }
    }

    fn free_before(&self, page: PageNo) -> Option<Run> {
        let (&start, &pages) = self.by_start.range(..page).next_back()?;
        Some(Run { start, pages })
    }

    fn take_free(&mut self, run: Run) {
        self.by_start.remove(&run.start);
        self.by_size.remove(&(run.pages, run.start));
    }

    fn add_free(&mut self, mut run: Run) {
        if run.pages == 0 {
            return;
        }
        if let Some(before) = self
            .free_before(run.start)
            .filter(|before| before.end() == run.start)
        {
            self.take_free(before);
            run.start = before.start;
            run.pages += before.pages;
        }
        let start = run.end();
        if let Some(&pages) = self.by_start.get(&start) {
            self.take_free(Run { start, pages });
            run.pages += pages;
        }
        self.by_start.insert(run.start, run.pages);
        self.by_size.insert((run.pages, run.start));
    }
}
