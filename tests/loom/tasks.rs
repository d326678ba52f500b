//! Tasks that sleep where loom can see them, and short ways to make the async calls.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use loom::sync::{Condvar, Mutex};
use twochoice::concurrent_map::{AsyncRef, AsyncRefMut};

use crate::entries::{Map, Number, Watched, key};

#[derive(Default)]
struct Signal {
    woken: Mutex<bool>,
    changed: Condvar,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        *self.woken.lock().unwrap() = true;
        self.changed.notify_one();
    }
}

/// Once it has been pending it is polled only when woken, so a lost wake-up is a deadlock.
pub struct Task<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + Send + 'a>>,
    signal: Arc<Signal>,
    pending: bool,
}

impl<'a, T> Task<'a, T> {
    pub fn new(future: impl Future<Output = T> + Send + 'a) -> Self {
        Self {
            future: Box::pin(future),
            signal: Arc::default(),
            pending: false,
        }
    }

    fn step(&mut self) -> Poll<T> {
        if std::mem::replace(&mut self.pending, true) {
            let mut woken = self.signal.woken.lock().unwrap();
            while !std::mem::take(&mut *woken) {
                woken = self.signal.changed.wait(woken).unwrap();
            }
        }
        let waker = Waker::from(Arc::clone(&self.signal));
        self.future.as_mut().poll(&mut Context::from_waker(&waker))
    }

    /// Polls a task that cannot finish yet.
    pub fn stalled(mut self) -> Self {
        assert!(self.step().is_pending());
        self
    }

    pub fn finish(mut self) -> T {
        loop {
            if let Poll::Ready(output) = self.step() {
                return output;
            }
        }
    }
}

pub fn read_guard(map: &Map, number: u64) -> AsyncRef<'_, Watched, Watched> {
    Task::new(map.get_async(&key(number))).finish().unwrap()
}

pub fn write_guard(map: &Map, number: u64) -> AsyncRefMut<'_, Watched, Watched> {
    Task::new(map.get_mut_async(&key(number))).finish().unwrap()
}

pub fn getting(map: &Map, number: u64) -> Task<'_, Option<u64>> {
    Task::new(async move { map.get_async(&key(number)).await.map(|value| value.get()) })
}

/// It adds 10 to a value through a guard, and returns what it was.
pub fn raising(map: &Map, number: u64) -> Task<'_, Option<u64>> {
    Task::new(async move { (map.get_mut_async(&key(number)).await).map(|mut value| value.add(10)) })
}

pub fn removing(map: &Map, number: u64) -> Task<'_, Option<u64>> {
    Task::new(async move { (map.remove_async(&key(number)).await).map(|(_, value)| value.get()) })
}
