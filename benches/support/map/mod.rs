//! The workloads for maps with one owner.

pub mod maps;
pub mod samplers;
