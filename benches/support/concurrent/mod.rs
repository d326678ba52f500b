//! The workloads of the concurrent maps.
//!
//! A workload is a seeded stream of operations, cut into blocks and built, keys included, before
//! any timing. Threads take the next block from a shared counter, so those that are running always
//! work on the same map, and none idles at the end. The result of every operation is known in
//! advance, however the threads are scheduled, and is checked.
//!
//! All maps get the same stream. A sample lasts a set time, so a faster map gets further along it.

pub mod cells;
pub mod maps;
pub mod samplers;
pub mod streams;
