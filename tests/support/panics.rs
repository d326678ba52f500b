//! Catching the panics that a test expects.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The message of [`blow_up`].
pub const PLANNED: &str = "a planned panic";

/// Unwinds without running the panic hook, which is slow and noisy when done thousands of times.
pub fn blow_up() -> ! {
    resume_unwind(Box::new(PLANNED))
}

/// The result of `call`, or the message that it panicked with.
pub fn attempt<R>(call: impl FnOnce() -> R) -> Result<R, String> {
    catch_unwind(AssertUnwindSafe(call)).map_err(|payload| match payload.downcast::<String>() {
        Ok(message) => *message,
        Err(payload) => payload
            .downcast_ref::<&str>()
            .expect("a text payload")
            .to_string(),
    })
}

/// Checks that `call` panics with a message that contains `expected`.
#[track_caller]
pub fn assert_panics<R>(expected: &str, call: impl FnOnce() -> R) {
    match attempt(call) {
        Ok(_) => panic!("expected a panic that mentions {expected:?}"),
        Err(message) => assert!(message.contains(expected), "{message:?} lacks {expected:?}"),
    }
}
