//! Telling the process that opened a file from those that got it through `fork`.
#![allow(unsafe_code)]

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

// The counters publish no other data, so they are read and written with Relaxed. A child's
// only thread sees its own increments, and each later thread is started after them. If a
// child has a file, the system ordered its opening before the fork, and so before that fork
// finished. A fork that races with `has_forked` races with the drop of the handle that asks,
// and its child cannot use a handle that is half dropped.

/// Rises in the child at each fork.
static DEPTH: AtomicUsize = AtomicUsize::new(0);

/// These rise before and after each fork, in a way that both the parent and the child see.
static FORKS_BEGUN: AtomicUsize = AtomicUsize::new(0);
static FORKS_FINISHED: AtomicUsize = AtomicUsize::new(0);

/// A process, at one moment.
#[derive(Clone, Copy)]
pub(in crate::disk) struct Process {
    id: u32,
    depth: usize,
    forks_finished: usize,
}

impl Process {
    pub(super) fn current() -> io::Result<Self> {
        #[cfg(unix)]
        count_forks()?;
        Ok(Self {
            id: std::process::id(),
            depth: DEPTH.load(Ordering::Relaxed),
            forks_finished: FORKS_FINISHED.load(Ordering::Relaxed),
        })
    }

    /// Makes no system call, and so overlooks a fork that bypassed the C library.
    #[inline]
    pub(in crate::disk) fn seems_current(&self) -> bool {
        self.depth == DEPTH.load(Ordering::Relaxed)
    }

    /// The id alone would not do: a descendant can get the same one.
    pub(in crate::disk) fn is_current(&self) -> bool {
        self.seems_current() && self.id == std::process::id()
    }

    /// Whether a child may have a file that was opened after this moment.
    pub(super) fn has_forked(&self) -> bool {
        self.forks_finished != FORKS_BEGUN.load(Ordering::Relaxed)
    }
}

#[cfg(unix)]
fn count_forks() -> io::Result<()> {
    use std::sync::atomic::AtomicBool;

    extern "C" fn before() {
        FORKS_BEGUN.fetch_add(1, Ordering::Relaxed);
    }
    extern "C" fn after() {
        FORKS_FINISHED.fetch_add(1, Ordering::Relaxed);
    }
    extern "C" fn in_child() {
        // The forks that other threads had begun never finish here.
        FORKS_FINISHED.store(FORKS_BEGUN.load(Ordering::Relaxed), Ordering::Relaxed);
        DEPTH.fetch_add(1, Ordering::Relaxed);
    }

    // A `Once` would hang a child that was forked while another thread ran it. Two threads
    // may both get past this flag, and then each fork counts twice, which does no harm.
    static IS_COUNTING: AtomicBool = AtomicBool::new(false);
    // Acquire and Release: whoever sees the flag also sees the registration.
    if !IS_COUNTING.load(Ordering::Acquire) {
        // SAFETY: the handlers only use atomics, which is async-signal-safe.
        match unsafe { libc::pthread_atfork(Some(before), Some(after), Some(in_child)) } {
            0 => IS_COUNTING.store(true, Ordering::Release),
            code => return Err(io::Error::from_raw_os_error(code)),
        }
    }
    Ok(())
}
