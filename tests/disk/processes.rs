//! Running parts of a test in other processes.
#![allow(unsafe_code)]

use std::io::{PipeReader, PipeWriter, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;
use std::{env, thread};

/// Runs the calling test again in a process that has no other, and there runs `test`.
///
/// A fork would keep the locks of other tests, and a limit or a directory would apply to them.
pub fn alone(test: impl FnOnce()) {
    const VARIABLE: &str = "TWOCHOICE_TEST_ALONE";
    const DONE: &str = "the test ran to its end";
    if env::var_os(VARIABLE).is_some() {
        test();
        return println!("{DONE}");
    }
    let name = thread::current().name().unwrap().to_owned();
    let output = Command::new(env::current_exe().unwrap())
        .args([&name, "--exact", "--nocapture"])
        .env(VARIABLE, "1")
        .output()
        .unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(
        output.status.success() && out.contains(DONE),
        "{out}{errors}"
    );
}

/// A forked process that waits for [`finish`](Self::finish) before it does its work.
#[must_use]
pub struct Child {
    id: libc::pid_t,
    gate: PipeWriter,
}

/// The child takes what it likes from its own copy of `value`. The parent's is left as it is.
pub fn fork<T>(value: &mut Option<T>, work: impl FnOnce(T)) -> Child {
    // SAFETY: the child leaves through `_exit`, and the C library's allocator survives a fork.
    fork_by(|| unsafe { libc::fork() }, value, work)
}

/// As [`fork`], but the C library is not told, so it runs no handlers.
#[cfg(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64")
))]
pub fn fork_directly<T>(value: &mut Option<T>, work: impl FnOnce(T)) -> Child {
    // SAFETY: with these arguments it is a plain fork. No other thread is running, so no
    // lock of the C library is held.
    let clone = || unsafe { libc::syscall(libc::SYS_clone, libc::SIGCHLD, 0, 0, 0, 0) };
    fork_by(|| clone() as libc::pid_t, value, work)
}

fn fork_by<T>(
    call: impl FnOnce() -> libc::pid_t,
    value: &mut Option<T>,
    work: impl FnOnce(T),
) -> Child {
    let (mut waiting, gate): (PipeReader, _) = std::io::pipe().unwrap();
    match call() {
        0 => {
            drop(gate);
            // SAFETY: it takes no pointer. It ends a child that hangs.
            unsafe { libc::alarm(120) };
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                waiting.read_exact(&mut [0]).unwrap();
                work(value.take().unwrap());
            }));
            // SAFETY: it takes no pointer.
            unsafe { libc::_exit(outcome.is_err().into()) }
        }
        id => {
            assert!(id > 0, "fork failed");
            Child { id, gate }
        }
    }
}

impl Child {
    /// Lets the child work, and checks that it succeeded.
    #[track_caller]
    pub fn finish(mut self) {
        self.gate.write_all(&[0]).unwrap();
        let mut status = 0;
        // SAFETY: the pointer is to a live integer.
        assert_eq!(unsafe { libc::waitpid(self.id, &mut status, 0) }, self.id);
        assert_eq!(status, 0, "the child failed");
    }
}
