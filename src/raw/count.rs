//! Reports accesses to shared memory, under `--cfg twochoice_count`.
//!
//! The program that counts them, `benches/scaling.rs`, defines the two functions
//! below. No other program links with such a build.
#![allow(unsafe_code)]

/// `benches/scaling.rs` has the same list.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Event {
    AtomicRead,
    AtomicWrite,
    /// To a tag, a filter or an entry.
    PlainWrite,
    /// The address is that of the calling thread's record.
    Lease,
    Barrier,
}

// SAFETY: `benches/scaling.rs` defines both as safe functions with these signatures.
unsafe extern "Rust" {
    safe fn twochoice_count_event(event: u8, address: usize);
    /// The cores of the machine that is being modelled.
    pub(crate) safe fn twochoice_count_cores() -> usize;
}

impl Event {
    pub(crate) fn at<T>(self, address: *const T) {
        twochoice_count_event(self as u8, address.addr());
    }
}
