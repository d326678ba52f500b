//! Futures that a test polls by hand. Unlike a real executor, all of this is visible to
//! ThreadSanitizer.

#![cfg_attr(
    any(twochoice_stress_only, twochoice_thread_sanitizer),
    allow(dead_code, reason = "some of its users are left out")
)]

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Wake, Waker};

use crate::support::threads::wait_until;

/// More than the times that a waiting call can be overtaken before it puts up a bar.
pub const OVERTAKINGS: usize = 6;

/// Counts wake-ups. It orders nothing, so it cannot make up for an ordering that the map lacks.
#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Relaxed);
    }
}

pub struct Task<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + Send + 'a>>,
    /// The wake-ups since the last poll. A new task has one.
    wakes: Arc<Wakes>,
}

impl<'a, T> Task<'a, T> {
    pub fn new(future: impl Future<Output = T> + Send + 'a) -> Self {
        Self {
            future: Box::pin(future),
            wakes: Arc::new(Wakes(AtomicUsize::new(1))),
        }
    }

    pub fn wakes(&self) -> usize {
        self.wakes.0.load(Relaxed)
    }

    pub fn is_woken(&self) -> bool {
        self.wakes() != 0
    }

    pub fn poll(&mut self) -> Poll<T> {
        self.poll_with(&Waker::from(Arc::clone(&self.wakes)))
    }

    pub fn poll_with(&mut self, waker: &Waker) -> Poll<T> {
        self.wakes.0.swap(0, Relaxed);
        self.future.as_mut().poll(&mut Context::from_waker(waker))
    }

    /// Polls the task if it has been woken, and checks that it cannot finish.
    #[track_caller]
    pub fn stall(&mut self) {
        assert!(!self.is_woken() || self.poll().is_pending(), "it finished");
    }

    #[track_caller]
    pub fn stalled(mut self) -> Self {
        self.stall();
        self
    }

    /// Checks that the task has been woken, and that one poll finishes it.
    #[track_caller]
    pub fn ready(mut self) -> T {
        assert!(self.is_woken(), "it has not been woken");
        match self.poll() {
            Poll::Ready(output) => output,
            Poll::Pending => panic!("it has to wait"),
        }
    }

    /// Blocks until the task has finished, and polls it only when it has been woken.
    pub fn finish(mut self) -> T {
        loop {
            wait_until(|| self.is_woken());
            if let Poll::Ready(output) = self.poll() {
                return output;
            }
        }
    }

    /// Drops the future, and checks that nothing has kept its waker.
    #[track_caller]
    pub fn cancel(self) {
        drop(self.future);
        assert_eq!(Arc::strong_count(&self.wakes), 1, "its waker was kept");
    }
}

/// The output of a future that must not wait.
#[track_caller]
pub fn now<T>(future: impl Future<Output = T> + Send) -> T {
    Task::new(future).ready()
}

/// Polls woken tasks until all have finished. Returns their outputs in the order in which they
/// came, and the number of polls. It panics if all the tasks that are left are asleep.
#[track_caller]
pub fn run_all<T>(mut tasks: Vec<Task<'_, T>>) -> (Vec<T>, usize) {
    let (mut outputs, mut polls) = (Vec::new(), 0);
    while !tasks.is_empty() {
        assert!(tasks.iter().any(Task::is_woken), "a wake-up was lost");
        tasks.retain_mut(|task| {
            polls += usize::from(task.is_woken());
            match task.is_woken().then(|| task.poll()) {
                Some(Poll::Ready(output)) => outputs.push(output),
                _ => return true,
            }
            false
        });
    }
    (outputs, polls)
}

/// Lets the executor run other tasks once.
pub fn yield_now() -> impl Future<Output = ()> {
    let mut yielded = false;
    poll_fn(move |context| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
}

/// Wakes the `tasks` in vain so many `times`, by ending `guard` and at once taking another.
///
/// After once they are in a queue, and after [`OVERTAKINGS`] times its head has a bar. `retake` must
/// be a call that never waits, because only those ignore a bar.
#[track_caller]
pub fn overtake<G, T>(
    mut guard: G,
    retake: impl Fn() -> G,
    tasks: &mut [Task<'_, T>],
    times: usize,
) -> G {
    tasks.iter_mut().for_each(Task::stall);
    for _ in 0..times {
        drop(guard);
        guard = retake();
        tasks.iter_mut().for_each(Task::stall);
    }
    guard
}
