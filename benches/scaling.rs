//! Counts the cache lines that each call of `ConcurrentMap` shares with other threads.
//!
//! Run it with `scripts/scaling`; `docs/scaling.md` has the method. Threads take turns, so the
//! counts do not depend on the cores at hand.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::hint::black_box;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock};
use std::thread::{self, Thread};

use twochoice::ConcurrentMap;

const CORES: usize = 64;
const ENTRIES: u64 = 1_000_000;
const LINE: usize = 64;

/// Threads alive, and how many of them are active.
const THREADS: [(usize, usize); 5] = [(2, 2), (64, 64), (512, 512), (64, 2), (512, 2)];

// The events of `src/raw/count.rs`.
const ATOMIC_READ: u8 = 0;
const ATOMIC_WRITE: u8 = 1;
const PLAIN_WRITE: u8 = 2;
const LEASE: u8 = 3;
const BARRIER: u8 = 4;

thread_local! {
    /// The events of the call under way and their lines, if it is being recorded.
    static EVENTS: RefCell<Option<Vec<(u8, usize)>>> = const { RefCell::new(None) };
}

// SAFETY: nothing else defines this name.
#[unsafe(no_mangle)]
fn twochoice_count_event(event: u8, address: usize) {
    // The crate also reports from the destructors of thread-locals.
    let _ = EVENTS.try_with(|events| {
        if let Some(events) = &mut *events.borrow_mut() {
            events.push((event, address / LINE));
        }
    });
}

// SAFETY: nothing else defines this name.
#[unsafe(no_mangle)]
fn twochoice_count_cores() -> usize {
    CORES
}

/// The distinct events of `call`.
fn record(call: impl FnOnce()) -> Vec<(u8, usize)> {
    EVENTS.set(Some(Vec::new()));
    call();
    let mut events = EVENTS.take().expect("set above");
    events.sort_unstable();
    events.dedup();
    events
}

#[derive(Clone, Copy)]
enum Workload {
    Hits,
    Misses,
    /// The percentages of lookups, inserts and removals. The rest are updates.
    Mix(u64, u64, u64),
    Len,
}

/// Each with its name, the calls that bring it to a steady state, and the calls that count.
const WORKLOADS: [(&str, Workload, usize, usize); 6] = [
    ("hit", Workload::Hits, 0, 10_000),
    ("miss", Workload::Misses, 0, 10_000),
    ("98/1/1", Workload::Mix(98, 1, 1), 250_000, 50_000),
    ("10/40/40/10", Workload::Mix(10, 40, 40), 20_000, 20_000),
    ("insert", Workload::Mix(0, 100, 0), 20_000, 20_000),
    ("`len`", Workload::Len, 0, 512),
];

/// A map of the keys `oldest..next`, and the source of its calls.
struct Subject {
    map: ConcurrentMap<u64, u64>,
    oldest: u64,
    next: u64,
    random: u64,
}

impl Subject {
    fn new(entries: u64) -> Self {
        let map = ConcurrentMap::new();
        for key in 0..entries {
            map.insert(key, key);
        }
        Self {
            map,
            oldest: 0,
            next: entries,
            random: 1,
        }
    }

    fn below(&mut self, bound: u64) -> u64 {
        self.random = (self.random.wrapping_mul(6_364_136_223_846_793_005)).wrapping_add(1);
        ((self.random >> 32) * bound) >> 32
    }

    fn call(&mut self, workload: Workload) {
        let key = self.oldest + self.below(self.next - self.oldest);
        match (workload, self.below(100)) {
            (Workload::Hits, _) => assert!(self.map.get(&key).is_some()),
            (Workload::Misses, _) => assert!(self.map.get(&!key).is_none()),
            (Workload::Len, _) => _ = black_box(self.map.len()),
            (Workload::Mix(reads, ..), draw) if draw < reads => self.call(Workload::Hits),
            (Workload::Mix(reads, inserts, _), draw) if draw < reads + inserts => {
                assert!(self.map.insert(self.next, 0).is_none());
                self.next += 1;
            }
            (Workload::Mix(reads, inserts, removals), draw)
                if draw < reads + inserts + removals =>
            {
                assert!(self.map.remove(&self.oldest).is_some());
                self.oldest += 1;
            }
            (Workload::Mix(..), _) => {
                let mut value = self.map.get_mut(&key).expect("a present key");
                *value += 1;
                twochoice_count_event(PLAIN_WRITE, std::ptr::from_ref::<u64>(&value).addr());
            }
        }
    }
}

#[derive(Default)]
struct Totals {
    atomic_writes: usize,
    plain_writes: usize,
    records_read: usize,
    lines_read: usize,
    transfers: usize,
    meetings: usize,
}

/// The last write to a line, and the threads that have had a copy since.
struct Written {
    call: usize,
    writer: usize,
    holders: HashSet<usize>,
}

/// An unbounded cache for each thread. At first every cache has every line.
#[derive(Default)]
struct Caches {
    /// The line of each thread's record, and that thread.
    records: HashMap<usize, usize>,
    written: HashMap<usize, Written>,
    calls: usize,
    totals: Totals,
}

impl Caches {
    fn add(&mut self, thread: usize, active: usize, events: &[(u8, usize)]) {
        self.calls += 1;
        let (totals, mut met) = (&mut self.totals, false);
        for &(event, line) in events {
            let wrote = events.binary_search(&(ATOMIC_WRITE, line)).is_ok();
            totals.plain_writes += usize::from(event == PLAIN_WRITE);
            if event != ATOMIC_WRITE && (event != ATOMIC_READ || wrote) {
                continue;
            }
            let owner = self.records.get(&line);
            let last = self.written.get_mut(&line);
            met |= owner.is_none()
                && (last.as_ref())
                    .is_some_and(|last| last.writer != thread && self.calls - last.call < active);
            if wrote {
                let alone =
                    last.is_some_and(|last| last.writer == thread && last.holders.len() == 1);
                let untouched = owner == Some(&thread) && !self.written.contains_key(&line);
                totals.atomic_writes += usize::from(owner != Some(&thread));
                totals.transfers += usize::from(!alone && !untouched);
                let written = Written {
                    call: self.calls,
                    writer: thread,
                    holders: HashSet::from([thread]),
                };
                self.written.insert(line, written);
            } else {
                totals.lines_read += 1;
                totals.records_read += usize::from(owner.is_some_and(|&owner| owner != thread));
                totals.transfers +=
                    usize::from(last.is_some_and(|last| last.holders.insert(thread)));
            }
        }
        totals.meetings += usize::from(met);
    }
}

type Step = Box<dyn FnMut(usize) -> Option<usize> + Send>;

/// Threads that stay alive and run one at a time.
struct Team {
    /// The thread whose turn it is. Release and Acquire pass the turn on.
    turn: AtomicUsize,
    /// What a thread does in its turn. It names the next thread, or none to end the round.
    step: Mutex<Option<Step>>,
    /// The last is the main thread.
    threads: OnceLock<Vec<Thread>>,
}

impl Team {
    fn start(alive: usize) -> &'static Self {
        let team: &Self = Box::leak(Box::new(Self {
            turn: AtomicUsize::new(alive),
            step: Mutex::new(None),
            threads: OnceLock::new(),
        }));
        let work = move |index| {
            loop {
                team.wait(index);
                let next = team.step.lock().unwrap().as_mut().expect("a round")(index);
                team.pass(next.unwrap_or(alive));
            }
        };
        let workers = (0..alive).map(|index| thread::spawn(move || work(index)).thread().clone());
        let threads = workers.chain([thread::current()]).collect();
        team.threads.set(threads).expect("set once");
        team
    }

    fn wait(&self, index: usize) {
        while self.turn.load(Ordering::Acquire) != index {
            thread::park();
        }
    }

    fn pass(&self, index: usize) {
        self.turn.store(index, Ordering::Release);
        self.threads.wait()[index].unpark();
    }

    /// Gives `turns` turns to the first `active` threads, in rotation.
    fn run(&self, active: usize, mut turns: usize, mut f: impl FnMut(usize) + Send + 'static) {
        if turns == 0 {
            return;
        }
        *self.step.lock().unwrap() = Some(Box::new(move |index| {
            f(index);
            turns -= 1;
            (turns != 0).then_some((index + 1) % active)
        }));
        self.pass(0);
        self.wait(self.threads.wait().len() - 1);
    }
}

fn shared<T>(value: T) -> &'static Mutex<T> {
    Box::leak(Box::new(Mutex::new(value)))
}

/// Prints the rows for one number of threads.
fn count(alive: usize, active: usize) {
    let team = Team::start(alive);
    let (subject, caches) = (shared(Subject::new(1)), shared(Caches::default()));
    team.run(alive, alive, move |thread| {
        let events = record(|| subject.lock().unwrap().call(Workload::Hits));
        let lease = events.iter().find(|(event, _)| *event == LEASE);
        let line = lease.expect("a first lookup takes a record").1;
        caches.lock().unwrap().records.insert(line, thread);
    });

    for (name, workload, warm_up, calls) in WORKLOADS {
        *subject.lock().unwrap() = Subject::new(ENTRIES);
        let read = move |times| {
            move |_| {
                let mut subject = subject.lock().unwrap();
                (0..times).for_each(|_| subject.call(Workload::Hits));
            }
        };
        team.run(alive, alive, read(1));
        // Enough to leave each class's mark on nearly every segment.
        team.run(active.min(64), active.min(64), read(10_000));
        caches.lock().unwrap().written.clear();
        let call = move |thread| {
            let events = record(|| subject.lock().unwrap().call(workload));
            caches.lock().unwrap().add(thread, active, &events);
        };
        team.run(active, warm_up, call);
        caches.lock().unwrap().totals = Totals::default();
        team.run(active, calls, call);

        let totals = std::mem::take(&mut caches.lock().unwrap().totals);
        let each = |total| total as f64 / calls as f64;
        println!(
            "| {name} | {alive} | {active} | {:.2} | {:.2} | {:.2} | {:.1} | {:.2} | {:.1}% |",
            each(totals.atomic_writes),
            each(totals.plain_writes),
            each(totals.records_read),
            each(totals.lines_read),
            each(totals.transfers),
            100.0 * each(totals.meetings),
        );
    }
}

/// Prints the barriers in a million lookups of one segment, at several distances between writes.
fn count_barriers(alive: usize) {
    const LOOKUPS: usize = 6_000_000;
    const TURN: usize = 500;
    let team = Team::start(alive);
    print!("| {alive} |");
    for period in [1_000, 5_000, 30_000, 150_000] {
        let (subject, barriers) = (shared(Subject::new(100)), shared(0));
        let mut lookups = 0;
        team.run(alive, LOOKUPS / TURN, move |_| {
            let mut subject = subject.lock().unwrap();
            (0..TURN).for_each(|_| subject.call(Workload::Hits));
            lookups += TURN;
            if lookups % period == 0 {
                let events = record(|| subject.call(Workload::Mix(0, 0, 0)));
                *barriers.lock().unwrap() += usize::from(events.contains(&(BARRIER, 0)));
            }
        });
        let barriers = *barriers.lock().unwrap();
        print!(" {:.1} |", barriers as f64 * 1e6 / LOOKUPS as f64);
    }
    println!();
}

/// Records are never freed, so each number of threads needs a process of its own.
fn in_child(arguments: &[usize]) -> String {
    let mut command = Command::new(std::env::current_exe().expect("this program's path"));
    let output = command
        .args(arguments.iter().map(usize::to_string))
        .output();
    let output = output.expect("this program runs");
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{errors}");
    String::from_utf8_lossy(&output.stdout).into_owned()
}

fn main() {
    if !cfg!(twochoice_count) {
        return println!("The scaling counts need a build of their own: run scripts/scaling.");
    }
    // A thread that panicked would never pass its turn on.
    std::panic::set_hook(Box::new(|panic| {
        eprintln!("{panic}");
        std::process::exit(1);
    }));
    let arguments = std::env::args().skip(1).map(|text| text.parse());
    match arguments.collect::<Result<Vec<usize>, _>>().as_deref() {
        Ok(&[alive, active]) => return count(alive, active),
        Ok(&[alive]) => return count_barriers(alive),
        _ => {}
    }

    let segments = Subject::new(ENTRIES).map.stats().segments;
    println!("{ENTRIES} entries in {segments} segments, as on {CORES} cores. Lines per call:\n");
    println!(
        "| Call | Alive | Active | Atomic writes | Plain writes | Records read | All reads \
         | Transfers | Meets |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|"
    );
    let tables = THREADS.map(|(alive, active)| in_child(&[alive, active]));
    for row in 0..WORKLOADS.len() {
        for table in &tables {
            println!(
                "{}",
                table.lines().nth(row).expect("a row for each workload")
            );
        }
    }
    println!("\nBarriers in a million lookups, by the lookups between writes:\n");
    println!("| Threads | 1,000 | 5,000 | 30,000 | 150,000 |\n|--:|--:|--:|--:|--:|");
    for alive in [2, 64, 512] {
        print!("{}", in_child(&[alive]));
    }
}
