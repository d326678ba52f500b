//! From a call that can be busy to a future.

use std::pin::Pin;
use std::task::{Context, Poll};

use crate::shared::{Caller, Parked};

/// Makes a call at each poll, until it is not busy. A busy call gives its `input` back.
#[inline(always)]
pub(super) fn until_done<'a, I, T>(
    input: I,
    call: impl Fn(I, Caller<'_, 'a>) -> Result<T, I>,
) -> impl Future<Output = T> {
    UntilDone {
        input: Some(input),
        call,
        parked: Parked::default(),
    }
}

/// Neither `async fn` nor `poll_fn` will do, because their `poll` cannot be inlined by force.
struct UntilDone<'a, I, F> {
    input: Option<I>,
    call: F,
    parked: Parked<'a>,
}

impl<I, F> Unpin for UntilDone<'_, I, F> {}

impl<'a, I, T, F: Fn(I, Caller<'_, 'a>) -> Result<T, I>> Future for UntilDone<'a, I, F> {
    type Output = T;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        let this = self.get_mut();
        let input = this
            .input
            .take()
            .expect("a future was polled after its end");
        match (this.call)(input, Caller::Task(context.waker(), &mut this.parked)) {
            Ok(done) => Poll::Ready(done),
            Err(input) => {
                this.input = Some(input);
                Poll::Pending
            }
        }
    }
}
