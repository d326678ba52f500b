//! The shared front ends, in safe code over the [shared table](crate::shared).

pub(crate) mod dashmap_paths;
pub(crate) mod map;
mod polling;
pub(crate) mod set;
