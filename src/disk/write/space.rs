//! Which pages of the file may be written.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use crate::disk::format::catalog::Catalog;
use crate::disk::format::header::Header;
use crate::disk::format::{PageNo, Run, without};
use crate::disk::read::snapshot::Snapshot;

/// A run goes from *released* (the commit being prepared drops it) to *retired*
/// (that commit is durable, but a reader may hold an older snapshot) to *free*.
///
/// A free run may be *lent* to the log or to a builder. Every catalog still lists it as free.
pub(super) struct Space {
    /// Every page from here on is free.
    end: PageNo,
    /// The free runs before `end`. None touches another, or `end`.
    by_start: BTreeMap<PageNo, u64>,
    by_size: BTreeSet<(u64, PageNo)>,
    lent: Vec<Run>,
    /// What the commit being prepared has allocated, must not allocate, and drops.
    taken: Vec<Run>,
    fenced: Vec<Run>,
    released: Vec<Run>,
    /// Oldest first, each with the last snapshot that refers to it.
    retired: VecDeque<(Arc<Snapshot>, Vec<Run>)>,
}

impl Space {
    pub(super) fn new(header: &Header, catalog: &Catalog) -> Self {
        let mut space = Self {
            end: header.reach(),
            by_start: BTreeMap::new(),
            by_size: BTreeSet::new(),
            lent: header.log_runs(),
            taken: Vec::new(),
            fenced: Vec::new(),
            released: Vec::new(),
            retired: VecDeque::new(),
        };
        space.free_all(without(&catalog.unused(header), &space.lent));
        space
    }

    pub(super) fn end(&self) -> PageNo {
        self.end
    }

    /// Where `end` would be if no page before it were free.
    pub(super) fn packed_end(&self) -> PageNo {
        PageNo(self.end.0 - self.by_start.values().sum::<u64>())
    }

    /// The length of the longest free run before `end`.
    pub(super) fn longest_hole(&self) -> u64 {
        self.by_size.last().map_or(0, |&(pages, _)| pages)
    }

    /// The greatest end of the superseded snapshots that readers hold, if they hold any.
    pub(super) fn held_end(&self) -> Option<PageNo> {
        self.retired.iter().map(|(snapshot, _)| snapshot.end).max()
    }

    /// Takes the smallest free run that is large enough, or else pages at the end.
    /// The caller writes every page of it.
    pub(super) fn allocate(&mut self, pages: u64) -> Run {
        self.allocate_at(self.best_fit(pages).unwrap_or(self.end), pages)
    }

    /// As `allocate`, but never at the end.
    pub(super) fn allocate_inside(&mut self, pages: u64) -> Option<Run> {
        Some(self.allocate_at(self.best_fit(pages)?, pages))
    }

    /// As `allocate`, but as early in the file as can be.
    pub(super) fn allocate_early(&mut self, pages: u64) -> Run {
        self.allocate_at(self.first_fit(pages), pages)
    }

    pub(super) fn first_fit(&self, pages: u64) -> PageNo {
        let fitting = self.by_start.iter().find(|&(_, &free)| free >= pages);
        fitting.map_or(self.end, |(&start, _)| start)
    }

    fn best_fit(&self, pages: u64) -> Option<PageNo> {
        let fitting = self.by_size.range((pages, PageNo(0))..).next();
        fitting.map(|&(_, start)| start)
    }

    fn allocate_at(&mut self, start: PageNo, pages: u64) -> Run {
        let run = self.take(start, pages);
        push_joining(&mut self.taken, run);
        run
    }

    /// Lends pages at the end.
    pub(super) fn lend_at_end(&mut self, pages: u64) -> Run {
        self.lend_at(self.end, pages)
    }

    /// Lends up to `pages` of the longest free run, if that has at least `least`.
    pub(super) fn lend_inside(&mut self, least: u64, pages: u64) -> Option<Run> {
        let &(longest, start) = self.by_size.last().filter(|(pages, _)| *pages >= least)?;
        let start = self.best_fit(pages).unwrap_or(start);
        Some(self.lend_at(start, pages.min(longest)))
    }

    fn lend_at(&mut self, start: PageNo, pages: u64) -> Run {
        let run = self.take(start, pages);
        push_joining(&mut self.lent, run);
        run
    }

    /// Frees pages that were lent.
    pub(super) fn give_back(&mut self, mut runs: Vec<Run>) {
        runs.sort_unstable();
        self.lent.sort_unstable();
        self.lent = without(&self.lent, &runs);
        self.free_all(runs);
    }

    /// Keeps the commit being prepared out of the free runs that start at `page` or later.
    pub(super) fn fence_from(&mut self, page: PageNo) {
        for (start, pages) in self.by_start.split_off(&page) {
            self.by_size.remove(&(pages, start));
            self.fenced.push(Run { start, pages });
        }
    }

    /// Keeps the commit being prepared out of the pages from the end up to `page`.
    pub(super) fn fence_until(&mut self, page: PageNo) {
        self.fenced.push(Run::between(self.end, page));
        self.end = page;
    }

    pub(super) fn release(&mut self, run: Run) {
        if run.pages > 0 {
            self.released.push(run);
        }
    }

    /// Releases all that the last commit uses but its `catalog`. Nothing may be taken yet.
    pub(super) fn release_all_but(&mut self, catalog: Run) {
        let used = without(
            &[Run::between(PageNo::FIRST_DATA, self.end)],
            &self.unused(),
        );
        self.released.extend(without(&used, &[catalog]));
    }

    /// The runs that will be free if the table is opened after the next commit.
    /// Runs that overlap are left apart, for the catalog's check to find.
    pub(super) fn unused(&self) -> Vec<Run> {
        let free = self
            .by_start
            .iter()
            .map(|(&start, &pages)| Run { start, pages });
        let retired = self.retired.iter().flat_map(|(_, runs)| runs);
        let others = [&self.lent, &self.fenced, &self.released];
        let others = retired.chain(others.into_iter().flatten());
        let mut runs: Vec<_> = free.chain(others.copied()).collect();
        runs.sort_unstable();
        runs.dedup_by(|next, run| {
            let touches = run.end() == next.start;
            run.pages += if touches { next.pages } else { 0 };
            touches
        });
        runs
    }

    /// Forgets the commit that was being prepared.
    pub(super) fn abandon(&mut self) {
        self.released.clear();
        let runs = [&mut self.taken, &mut self.fenced].map(std::mem::take);
        self.free_all(runs.concat());
    }

    /// Notes that the commit which follows `superseded` is durable and published.
    pub(super) fn retire(&mut self, superseded: Arc<Snapshot>) {
        self.retired
            .push_back((superseded, std::mem::take(&mut self.released)));
        self.taken.clear();
        self.abandon();
        self.reclaim();
    }

    /// Frees the retired runs that no reader can reach any more.
    pub(super) fn reclaim(&mut self) {
        // `try_unwrap` also orders the last holder's reads before the writes that follow.
        // An older snapshot that is still held may refer to the runs, so they join its own.
        for (snapshot, runs) in std::mem::take(&mut self.retired) {
            match (Arc::try_unwrap(snapshot), self.retired.back_mut()) {
                (Ok(_), Some((_, older))) => older.extend(runs),
                (Ok(_), None) => self.free_all(runs),
                (Err(snapshot), _) => self.retired.push_back((snapshot, runs)),
            }
        }
    }

    /// `start` is `end`, or the start of a free run that has at least `pages`.
    fn take(&mut self, start: PageNo, pages: u64) -> Run {
        let run = Run { start, pages };
        match self.take_free(start) {
            Some(source) => self.add_free(Run::between(run.end(), source.end())),
            None => self.end = run.end(),
        }
        run
    }

    fn take_free(&mut self, start: PageNo) -> Option<Run> {
        let pages = self.by_start.remove(&start)?;
        self.by_size.remove(&(pages, start));
        Some(Run { start, pages })
    }

    fn free_all(&mut self, runs: Vec<Run>) {
        runs.into_iter().for_each(|run| self.add_free(run));
    }

    fn add_free(&mut self, mut run: Run) {
        if run.pages == 0 {
            return;
        }
        if let Some((&start, &pages)) = self.by_start.range(..run.start).next_back()
            && start.plus(pages) == run.start
        {
            self.take_free(start);
            run = Run::between(start, run.end());
        }
        run.pages += self.take_free(run.end()).map_or(0, |after| after.pages);
        if run.end() == self.end {
            self.end = run.start;
        } else {
            self.by_start.insert(run.start, run.pages);
            self.by_size.insert((run.pages, run.start));
        }
    }
}

fn push_joining(runs: &mut Vec<Run>, run: Run) {
    match runs.last_mut() {
        Some(last) if last.end() == run.start => last.pages += run.pages,
        _ => runs.push(run),
    }
}
