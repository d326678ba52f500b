//! An asymmetric fence: free for readers, a system call for the writer.
//!
//! [`heavy`] makes every running thread of the process pass a full fence. A
//! [`light`] fence, which only restrains the compiler, is then as good as a real
//! one against it. Where the system has no such call, [`is_available`] is false
//! and readers always fence for themselves.
#![allow(unsafe_code)]

use std::sync::OnceLock;
use std::sync::atomic::{Ordering, compiler_fence, fence};

#[derive(Clone, Copy)]
enum Command {
    Register = 1 << 4,
    PrivateExpedited = 1 << 3,
}

#[cfg(all(target_os = "linux", not(miri), not(twochoice_loom)))]
fn membarrier(command: Command) -> bool {
    // SAFETY: membarrier takes three integers and touches no memory of ours.
    unsafe { libc::syscall(libc::SYS_membarrier, command as libc::c_int, 0, 0) == 0 }
}

#[cfg(not(all(target_os = "linux", not(miri), not(twochoice_loom))))]
fn membarrier(_: Command) -> bool {
    false
}

/// The first call in a process can take milliseconds if it already has threads.
pub(super) fn is_available() -> bool {
    static AVAILABLE: OnceLock<bool> = OnceLock::new();
    *AVAILABLE
        .get_or_init(|| membarrier(Command::Register) && membarrier(Command::PrivateExpedited))
}

#[inline(always)]
pub(super) fn light() {
    compiler_fence(Ordering::SeqCst);
}

/// Returns false if the system refused, as a sandbox entered later might.
#[must_use]
pub(super) fn heavy() -> bool {
    #[cfg(twochoice_count)]
    crate::raw::count::Event::Barrier.at(std::ptr::null::<()>());
    // The fences order this thread's own accesses around the call.
    fence(Ordering::SeqCst);
    let done = membarrier(Command::PrivateExpedited);
    fence(Ordering::SeqCst);
    done
}
