//! Starting, ordering and watching threads.
//!
//! ThreadSanitizer cannot see inside the prebuilt standard library, so it misses the ordering
//! that `Barrier`, `Mutex`, channels and the end of a `thread::scope` give. Everything here
//! synchronises through atomics and explicit joins, which it does see.

use std::io::{Write, stderr};
use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::{self, JoinHandle, ScopedJoinHandle};
use std::time::{Duration, Instant};

/// Far longer than any test takes, even under a sanitizer on a busy machine.
const PATIENCE: Duration = Duration::from_secs(240);

/// Aborts the process, naming the test, unless it is dropped in time. See [`watchdog`].
pub struct Watchdog {
    done: Arc<Flag>,
    thread: Option<JoinHandle<()>>,
}

/// Turns a hang of the calling test into a failure.
#[must_use]
#[track_caller]
pub fn watchdog() -> Watchdog {
    let place = std::panic::Location::caller();
    let done = Arc::new(Flag::default());
    let watched = Arc::clone(&done);
    let thread = thread::spawn(move || {
        let start = Instant::now();
        while !watched.is_raised() {
            if start.elapsed() > PATIENCE {
                // Not `eprintln!`: the harness captures that, and the abort would lose it.
                let _ = writeln!(stderr(), "\nthe test at {place} hangs");
                std::process::abort();
            }
            thread::park_timeout(Duration::from_secs(1));
        }
    });
    Watchdog {
        done,
        thread: Some(thread),
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.done.raise();
        if let Some(handle) = self.thread.take() {
            handle.thread().unpark();
            let _ = handle.join();
        }
    }
}

/// Polls `condition` until it holds. Gives up before the watchdog does, so that the panic of a
/// thread that should have made it hold is still reported.
#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE / 2, "gave up waiting");
        if start.elapsed() < Duration::from_micros(200) {
            thread::yield_now();
        } else {
            thread::sleep(Duration::from_micros(100));
        }
    }
}

/// Gives another thread time to reach a call that must block. If it is too slow the test proves
/// less, but still passes.
pub fn let_others_run() {
    thread::sleep(Duration::from_millis(10));
}

/// A one-way signal between threads.
#[derive(Default)]
pub struct Flag(AtomicBool);

impl Flag {
    pub fn raise(&self) {
        self.0.store(true, Release);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(Acquire)
    }

    #[track_caller]
    pub fn wait(&self) {
        wait_until(|| self.is_raised());
    }
}

/// A reusable meeting point for a fixed number of threads.
pub struct Barrier {
    threads: usize,
    arrivals: AtomicUsize,
}

impl Barrier {
    pub fn new(threads: usize) -> Self {
        Self {
            threads,
            arrivals: AtomicUsize::new(0),
        }
    }

    #[track_caller]
    pub fn wait(&self) {
        let round = self.arrivals.fetch_add(1, AcqRel) / self.threads;
        wait_until(|| self.arrivals.load(Acquire) >= (round + 1) * self.threads);
    }
}

/// Joins a thread and passes its panic on.
pub fn join<R>(handle: ScopedJoinHandle<'_, R>) -> R {
    handle.join().unwrap_or_else(|panic| resume_unwind(panic))
}

/// Runs `work` on a new thread and waits for it.
pub fn on_another_thread<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| join(scope.spawn(work)))
}

/// Runs `work(0)` to `work(threads - 1)`, starting together on a thread each.
pub fn in_parallel<R: Send>(threads: usize, work: impl Fn(u64) -> R + Sync) -> Vec<R> {
    let start = Barrier::new(threads);
    let run = |index| {
        start.wait();
        work(index)
    };
    thread::scope(|scope| {
        let handles: Vec<_> = (0..threads as u64)
            .map(|index| scope.spawn(move || run(index)))
            .collect();
        handles.into_iter().map(join).collect()
    })
}

/// Runs `foreground` while each of `threads` others calls `background(thread, round)` over and
/// over. Each of them has finished a round before `foreground` starts.
pub fn with_background<R>(
    threads: usize,
    background: impl Fn(u64, u64) + Sync,
    foreground: impl FnOnce() -> R,
) -> R {
    struct RaiseOnDrop<'a>(&'a Flag);

    impl Drop for RaiseOnDrop<'_> {
        fn drop(&mut self) {
            self.0.raise();
        }
    }

    let (start, stop) = (Barrier::new(threads + 1), Flag::default());
    let run = |index| {
        background(index, 0);
        start.wait();
        (1..)
            .take_while(|_| !stop.is_raised())
            .for_each(|round| background(index, round));
    };
    thread::scope(|scope| {
        let handles: Vec<_> = (0..threads as u64)
            .map(|index| scope.spawn(move || run(index)))
            .collect();
        let result = {
            let _stop = RaiseOnDrop(&stop);
            start.wait();
            foreground()
        };
        handles.into_iter().for_each(join);
        result
    })
}

/// Checks that `call`, made on another thread, does not return until `held` is dropped.
pub fn assert_waits_for<G, R: Send>(held: G, call: impl FnOnce() -> R + Send) -> R {
    let (started, returned) = (Flag::default(), Flag::default());
    thread::scope(|scope| {
        let waiter = scope.spawn(|| {
            started.raise();
            let result = call();
            returned.raise();
            result
        });
        started.wait();
        let_others_run();
        let early = returned.is_raised();
        drop(held);
        let result = join(waiter);
        assert!(!early, "the call did not wait for the guard");
        result
    })
}
