//! Counted atomics.
