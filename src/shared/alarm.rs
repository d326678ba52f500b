//! How a thread or a task sleeps until it is woken.

use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::Duration;

use crate::shared::sync::{Condvar, Mutex};

#[derive(Default)]
enum Sleeper {
    #[default]
    Nobody,
    Thread,
    Task(Waker),
    Woken,
}

#[derive(Default)]
struct Clock {
    sleeper: Mutex<Sleeper>,
    rung: Condvar,
}

impl Clock {
    /// A waker is user code, so it is handed back, and is not dropped under the lock.
    fn replace(&self, new: Sleeper) -> Result<Sleeper, Sleeper> {
        let mut sleeper = self.sleeper.lock();
        match *sleeper {
            Sleeper::Woken => Err(new),
            _ => Ok(std::mem::replace(&mut sleeper, new)),
        }
    }
}

struct Ringer(Arc<Clock>);

impl Drop for Ringer {
    fn drop(&mut self) {
        match self.0.replace(Sleeper::Woken) {
            Ok(Sleeper::Thread) => self.0.rung.notify_all(),
            Ok(Sleeper::Task(waker)) => waker.wake(),
            _ => {}
        }
    }
}

/// Its alarm goes off when the last of its clones is dropped. That may run a task's waker, so it
/// must not happen under a lock or during a search.
///
/// The table keeps bells and nothing else of a waiting call, so such a call can be leaked.
#[derive(Clone)]
pub(super) struct Bell(Arc<Ringer>);

impl Bell {
    /// Whether its alarm has been dropped.
    pub(super) fn is_unheard(&self) -> bool {
        Arc::strong_count(&self.0.0) == 1
    }
}

pub(super) struct Alarm(Arc<Clock>);

impl Alarm {
    pub(super) fn new() -> (Self, Bell) {
        let clock = Arc::<Clock>::default();
        (Self(Arc::clone(&clock)), Bell(Arc::new(Ringer(clock))))
    }

    pub(super) fn poll(&self, waker: &Waker) -> Poll<()> {
        match self.0.replace(Sleeper::Task(waker.clone())) {
            Ok(_) => Poll::Pending,
            Err(_) => Poll::Ready(()),
        }
    }

    /// Sleeps until the alarm goes off, or for about `limit`. Returns whether it has gone off.
    pub(super) fn wait(&self, limit: Option<Duration>) -> bool {
        let Clock { sleeper, rung } = &*self.0;
        let mut guard = sleeper.lock();
        while !matches!(*guard, Sleeper::Woken) {
            *guard = Sleeper::Thread;
            guard = rung.wait(sleeper, guard, limit);
            if limit.is_some() {
                break;
            }
        }
        matches!(*guard, Sleeper::Woken)
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        drop(self.0.replace(Sleeper::Woken));
    }
}
