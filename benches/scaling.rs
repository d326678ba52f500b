//! Counts the cache lines that each call of `ConcurrentMap` shares with other threads.
//!
//! Run it with `scripts/scaling`; `docs/scaling.md` has the method. Threads take turns, so the
//! counts do not depend on the cores at hand.

use std::cell::{Cell, RefCell};
use std::hint::black_box;
use std::ops::Range;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};

#[cfg(twochoice_count)]
use twochoice::install_hooks;
use twochoice::{ConcurrentMap, HashMap, HashSet};

#[cfg(not(twochoice_count))]
fn install_hooks(_: fn(usize), _: fn(usize), _: fn(usize)) {
    println!("The scaling counts need a build of their own: run scripts/scaling.");
    std::process::exit(0);
}

const ENTRIES: usize = 1_000_000;
const MOST_THREADS: usize = 512;
const LINE: usize = 64;

/// A seat has an aligned pair of lines to itself.
const SEAT_LINES: usize = 2;

/// The first so many seats have one class each, and so can leave every mark between them.
const CLASSES: usize = 7;

/// Threads alive, and how many of them are active.
const THREADS: [(usize, usize); 5] = [(2, 2), (64, 64), (512, 512), (64, 2), (512, 2)];

/// Passing the turn costs far more than a call, so calls that are not counted come in runs.
const AGEING_TURN: usize = 1000;
const WARMING_TURN: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Access {
    Write,
    Read,
}

thread_local! {
    static RECORDING: Cell<bool> = const { Cell::new(false) };
    /// The lines that the call under way has used.
    static ACCESSES: RefCell<Vec<(usize, Access)>> = const { RefCell::new(Vec::new()) };
    /// The seat that this thread took last.
    static SEAT: Cell<Option<usize>> = const { Cell::new(None) };
}

fn note(address: usize, access: Access) {
    if RECORDING.get() {
        ACCESSES.with_borrow_mut(|accesses| accesses.push((address / LINE, access)));
    }
}

#[derive(Clone, Copy)]
enum Call {
    Hit,
    Miss,
    /// The percentages of lookups, inserts and removals. The rest are updates.
    Mix(usize, usize, usize),
    Len,
}

const INSERT: Call = Call::Mix(0, 100, 0);

#[derive(Clone, Copy)]
struct Workload {
    name: &'static str,
    call: Call,
    /// The entries that the map starts with.
    entries: usize,
    /// Whether they start with the marks of all the active threads.
    marked: bool,
    /// The calls that bring the marks to a steady state.
    ageing: usize,
    /// The calls that then do the same for the caches.
    warming: usize,
    counted: usize,
}

const HIT: Workload = Workload {
    name: "hit",
    call: Call::Hit,
    entries: ENTRIES,
    marked: true,
    ageing: 0,
    warming: 0,
    counted: 10_000,
};

const READ_MOSTLY: Workload = Workload {
    name: "98/1/1",
    call: Call::Mix(98, 1, 1),
    // Long enough for each class to look up a new key about three times.
    ageing: 20 * ENTRIES,
    warming: 3 * ENTRIES,
    counted: 200_000,
    ..HIT
};

const WRITE_MOSTLY: Workload = Workload {
    name: "10/40/40/10",
    call: Call::Mix(10, 40, 40),
    // Long enough to replace every entry twice.
    ageing: 5 * ENTRIES,
    warming: ENTRIES / 2,
    counted: 50_000,
    ..HIT
};

const WORKLOADS: [Workload; 9] = [
    Workload {
        name: "first hit",
        marked: false,
        ..HIT
    },
    HIT,
    Workload {
        name: "miss",
        call: Call::Miss,
        ..HIT
    },
    READ_MOSTLY,
    Workload {
        name: "90/0/0/10",
        call: Call::Mix(90, 0, 0),
        // Long enough to update each entry three times.
        ageing: 30 * ENTRIES,
        warming: ENTRIES,
        counted: 50_000,
        ..HIT
    },
    WRITE_MOSTLY,
    Workload {
        name: "10/40/40/10, all marked",
        ageing: 0,
        warming: 0,
        counted: 20_000,
        ..WRITE_MOSTLY
    },
    Workload {
        name: "insert",
        call: INSERT,
        entries: 1,
        marked: false,
        ageing: 0,
        warming: ENTRIES,
        counted: 100_000,
    },
    Workload {
        name: "`len`",
        call: Call::Len,
        counted: 512,
        ..HIT
    },
];

/// A map of the keys `oldest..next`, and the source of its calls.
#[derive(Default)]
struct Subject {
    map: ConcurrentMap<u64, u64>,
    oldest: u64,
    next: u64,
    random: u64,
}

impl Subject {
    fn below(&mut self, bound: u64) -> u64 {
        self.random = (self.random.wrapping_mul(6_364_136_223_846_793_005)).wrapping_add(1);
        ((self.random >> 32) * bound) >> 32
    }

    fn call(&mut self, call: Call) {
        let key = self.oldest + self.below(self.next - self.oldest);
        match (call, self.below(100) as usize) {
            (Call::Hit, _) => assert!(self.map.get(&key).is_some()),
            (Call::Miss, _) => assert!(self.map.get(&!key).is_none()),
            (Call::Len, _) => _ = black_box(self.map.len()),
            (Call::Mix(reads, ..), draw) if draw < reads => self.call(Call::Hit),
            (Call::Mix(reads, inserts, _), draw) if draw < reads + inserts => {
                assert!(self.map.insert(self.next, 0).is_none());
                self.next += 1;
            }
            (Call::Mix(reads, inserts, removals), draw) if draw < reads + inserts + removals => {
                assert!(self.map.remove(&self.oldest).is_some());
                self.oldest += 1;
            }
            (Call::Mix(..), _) => *self.map.get_mut(&key).expect("a present key") += 1,
        }
    }

    fn read_all(&self) {
        assert!((self.oldest..self.next).all(|key| self.map.get(&key).is_some()));
    }
}

#[derive(Default)]
struct Totals {
    calls: usize,
    writes: usize,
    /// Those of the writes that went to other threads' seats, which here means vacating them.
    seats_written: usize,
    seats_read: usize,
    reads: usize,
    transfers: usize,
    meetings: usize,
}

impl Totals {
    const COLUMNS: &str = "Writes | Seats read | All reads | Transfers | Meets";

    fn per_call(&self) -> String {
        let each = |total| total as f64 / self.calls as f64;
        format!(
            "{:.2} | {:.2} | {:.1} | {:.2} | {:.1}%",
            each(self.writes),
            each(self.seats_read),
            each(self.reads),
            each(self.transfers),
            100.0 * each(self.meetings),
        )
    }
}

#[derive(Default, PartialEq)]
struct Threads([u64; MOST_THREADS / 64]);

impl Threads {
    fn only(thread: usize) -> Self {
        let mut threads = Self::default();
        threads.insert(thread);
        threads
    }

    /// Returns whether the thread is new.
    fn insert(&mut self, thread: usize) -> bool {
        let (word, bit) = (&mut self.0[thread / 64], 1 << (thread % 64));
        std::mem::replace(word, *word | bit) & bit == 0
    }
}

/// The last write to a line, and the threads that have had a copy since.
struct Written {
    call: usize,
    writer: usize,
    holders: Threads,
}

/// An unbounded cache for each thread. At first every cache has every line, but for the seats.
#[derive(Default)]
struct Caches {
    /// The calls in one round of turns.
    round: usize,
    seats: HashSet<usize>,
    written: HashMap<usize, Written>,
    calls: usize,
    totals: Totals,
}

impl Caches {
    /// Counts a call of this thread, which used each of these lines.
    fn add(&mut self, thread: usize, accesses: &[(usize, Access)]) {
        self.calls += 1;
        let (totals, mut met) = (&mut self.totals, false);
        for &(line, access) in accesses {
            let own = SEAT.get() == Some(line / SEAT_LINES);
            let others = !own && self.seats.contains(&(line / SEAT_LINES));
            let last = self.written.get_mut(&line);
            let recent =
                |last: &Written| last.writer != thread && self.calls - last.call < self.round;
            met |= !own && !others && last.as_deref().is_some_and(recent);
            if access == Access::Write {
                let holders = Threads::only(thread);
                let alone = last.map_or(own, |last| last.holders == holders);
                totals.writes += usize::from(!own);
                totals.seats_written += usize::from(others);
                totals.transfers += usize::from(!alone);
                let written = Written {
                    call: self.calls,
                    writer: thread,
                    holders,
                };
                self.written.insert(line, written);
            } else {
                totals.reads += 1;
                totals.seats_read += usize::from(others);
                totals.transfers +=
                    usize::from(last.is_some_and(|last| last.holders.insert(thread)));
            }
        }
        totals.calls += 1;
        totals.meetings += usize::from(met);
    }
}

#[derive(Default)]
struct World {
    subject: Subject,
    caches: Caches,
}

impl World {
    /// Makes a call, and shows it to the caches.
    fn record(&mut self, thread: usize, call: Call) {
        RECORDING.set(true);
        self.subject.call(call);
        RECORDING.set(false);
        ACCESSES.with_borrow_mut(|accesses| {
            // A write sorts first, so a line that was also read counts as written.
            accesses.sort_unstable();
            accesses.dedup_by_key(|(line, _)| *line);
            self.caches.add(thread, accesses);
            accesses.clear();
        });
    }
}

/// What a thread does in its turn. It is told which thread it is.
type Step = Box<dyn FnMut(&mut World, usize) + Send>;

/// The thread that has this has the turn. If that thread panics, every channel closes.
struct Baton {
    /// Boxed, because the map's own lines must keep their addresses.
    world: Box<World>,
    inboxes: Vec<Sender<Baton>>,
    home: Sender<Baton>,
    step: Step,
    threads: Range<usize>,
    turns: usize,
}

impl Baton {
    fn take_turn(mut self, thread: usize) {
        (self.step)(&mut self.world, thread);
        self.world.caches.seats.extend(SEAT.get());
        self.turns -= 1;
        let next = match (self.turns, thread + 1) {
            (0, _) => &self.home,
            (_, next) if next == self.threads.end => &self.inboxes[self.threads.start],
            (_, next) => &self.inboxes[next],
        };
        next.clone().send(self).expect("the next thread is alive");
    }
}

/// A map, and threads that use it one at a time.
///
/// Each row gets new threads, because a thread's budget of seat reads outlives a map.
struct Team {
    world: Box<World>,
    inboxes: Vec<Sender<Baton>>,
    workers: Vec<JoinHandle<()>>,
}

impl Team {
    fn start(alive: usize) -> Self {
        let start = |thread| {
            let (inbox, batons): (_, Receiver<Baton>) = mpsc::channel();
            let work = move || batons.iter().for_each(|baton| baton.take_turn(thread));
            (inbox, thread::spawn(work))
        };
        let (inboxes, workers) = (0..alive).map(start).unzip();
        Self {
            world: Box::default(),
            inboxes,
            workers,
        }
    }

    /// Gives so many turns to these threads, in rotation.
    fn run(
        &mut self,
        threads: Range<usize>,
        turns: usize,
        step: impl FnMut(&mut World, usize) + Send + 'static,
    ) {
        if turns == 0 {
            return;
        }
        let (first, (home, back)) = (self.inboxes[threads.start].clone(), mpsc::channel());
        let baton = Baton {
            world: std::mem::take(&mut self.world),
            inboxes: std::mem::take(&mut self.inboxes),
            home,
            step: Box::new(step),
            threads,
            turns,
        };
        first.send(baton).expect("the first thread is alive");
        let baton = back.recv().expect("no thread panics");
        (self.world, self.inboxes) = (baton.world, baton.inboxes);
    }

    /// Ends all but the first `kept` threads.
    fn keep(&mut self, kept: usize) {
        self.inboxes.truncate(kept);
        for worker in self.workers.drain(kept..) {
            // A panic has been reported by `run`.
            let _ = worker.join();
        }
    }

    fn fill(&mut self, thread: usize, entries: usize) {
        self.run(thread..thread + 1, 1, move |world, _| {
            (0..entries).for_each(|_| world.subject.call(INSERT));
        });
    }

    /// Has each of these threads take a seat, in order.
    fn seat(&mut self, threads: Range<usize>) {
        self.run(threads.clone(), threads.len(), |world, _| {
            world.subject.call(Call::Hit);
        });
    }

    /// Counts so many calls, one to a turn.
    fn count(&mut self, active: usize, calls: usize, call: Call) -> Totals {
        self.world.caches.round = active;
        self.world.caches.totals = Totals::default();
        self.run(0..active, calls, move |world, thread| {
            world.record(thread, call);
        });
        std::mem::take(&mut self.world.caches.totals)
    }

    /// Brings a filled map to the state in which `workload` is counted.
    fn prepare(&mut self, active: usize, workload: Workload) {
        // More threads would leave the same marks, and would use up their budgets.
        let (markers, call) = (active.min(CLASSES), workload.call);
        self.seat(0..markers);
        if workload.marked {
            self.run(0..markers, markers, |world, _| world.subject.read_all());
        }
        self.run(
            0..markers,
            workload.ageing / AGEING_TURN,
            move |world, _| {
                (0..AGEING_TURN).for_each(|_| world.subject.call(call));
            },
        );
        self.seat(markers..active);
        let turns = workload.warming / WARMING_TURN;
        self.run(0..active, turns, move |world, thread| {
            (0..WARMING_TURN).for_each(|_| world.record(thread, call));
        });
    }

    fn measure(&mut self, active: usize, workload: Workload) -> String {
        // Two rounds of short turns leave the seats in the caches as short turns do.
        self.count(active, 2 * active, workload.call);
        let totals = self.count(active, workload.counted, workload.call);
        assert_eq!(totals.seats_written, 0, "vacating is counted on its own");
        totals.per_call()
    }
}

impl Drop for Team {
    fn drop(&mut self) {
        self.keep(0);
    }
}

fn print_head(labels: &str, figures: &str) {
    let rule = |names: &str, cell: &str| cell.repeat(names.split('|').count());
    println!("\n| {labels} | {figures} |");
    println!("|{}{}", rule(labels, "---|"), rule(figures, "--:|"));
}

fn print_calls() {
    print_head("Call", &format!("Alive | Active | {}", Totals::COLUMNS));
    for workload in WORKLOADS {
        for (alive, active) in THREADS {
            let mut team = Team::start(alive);
            team.fill(0, workload.entries);
            team.prepare(active, workload);
            // The idle threads come last, so that their seats have not yet been vacated.
            team.seat(active..alive);
            let figures = team.measure(active, workload);
            println!("| {} | {alive} | {active} | {figures} |", workload.name);
        }
    }
}

fn print_bursts() {
    const ACTIVE: usize = 2;
    print_head("Call | The other 510", Totals::COLUMNS);
    for workload in [READ_MOSTLY, WRITE_MOSTLY] {
        for (fate, alive) in [("are idle", MOST_THREADS), ("have ended", ACTIVE)] {
            let mut team = Team::start(MOST_THREADS);
            // The threads that stay take the last seats, which are the hardest to recover from.
            team.fill(ACTIVE, workload.entries);
            team.seat(ACTIVE..MOST_THREADS);
            team.seat(0..ACTIVE);
            team.keep(alive);
            team.prepare(ACTIVE, workload);
            let figures = team.measure(ACTIVE, workload);
            println!("| {} | {fate} | {figures} |", workload.name);
        }
    }
}

/// Counts a call that vacates the seats, and the round of hits in which all threads sit down again.
fn print_vacating() {
    print_head("Active", "Writes | Seats read | Transfers");
    for active in [64, MOST_THREADS] {
        let mut team = Team::start(active);
        team.fill(0, HIT.entries);
        team.prepare(active, HIT);
        team.count(active, active, Call::Hit);
        team.run(0..1, 1, |world, thread| {
            while world.caches.totals.seats_written == 0 {
                world.caches.totals = Totals::default();
                world.record(thread, Call::Len);
            }
        });
        team.run(0..active, active, |world, thread| {
            world.record(thread, Call::Hit);
        });
        let totals = &team.world.caches.totals;
        println!(
            "| {active} | {} | {} | {} |",
            totals.writes, totals.seats_read, totals.transfers
        );
    }
}

fn main() {
    install_hooks(
        |address| note(address, Access::Read),
        |address| note(address, Access::Write),
        |address| SEAT.set(Some(address / LINE / SEAT_LINES)),
    );
    let mut subject = Subject::default();
    (0..ENTRIES).for_each(|_| subject.call(INSERT));
    let stats = subject.map.stats();
    println!(
        "{ENTRIES} entries in {} groups and {} segments.",
        stats.groups, stats.segments
    );
    println!("\nLines in a call:");
    print_calls();
    println!("\nLines in a call of 2 threads, long after a burst of {MOST_THREADS}:");
    print_bursts();
    println!("\nLines in all, to vacate the seats and take them again:");
    print_vacating();
}
