//! The `twochoice` command, end to end.
#![cfg(feature = "cli")]

mod backup;
mod compressed;
mod dump;
mod edge_lists;
mod layouts;
#[cfg(target_os = "linux")]
mod limits;
mod load;
mod manual;
mod peers;
mod probe;
mod report;
mod sandbox;
mod seek;
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
mod service;
mod sim;
mod single_key;
mod upkeep;
