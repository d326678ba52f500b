//! `DiskMap` through its public API, on real files.
#![cfg(feature = "disk")]

mod api;
mod builder;
mod common;
mod damage;
mod files;
mod kill;
mod layout;
mod limits;
mod logs;
mod reentry;
mod samples;
mod version_1;
