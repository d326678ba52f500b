//! The `twochoice` command, end to end.
#![cfg(feature = "cli")]

mod dump;
mod load;
mod peers;
mod probe;
mod report;
mod sandbox;
mod seek;
mod sim;
mod single_key;
mod upkeep;
