//! `DiskMap` through its public API, on real files.
#![cfg(feature = "disk")]

#[cfg(target_os = "linux")]
mod access;
mod api;
mod builder;
mod common;
mod damage;
mod files;
#[cfg(unix)]
mod forks;
mod kill;
mod layout;
mod limits;
mod logs;
#[cfg(unix)]
mod names;
#[cfg(unix)]
mod processes;
mod reentry;
#[cfg(target_os = "linux")]
mod room;
mod samples;
mod side_logs;
mod version_1;
