//! The `twochoice` command, end to end.
#![cfg(feature = "cli")]

mod dump;
mod load;
mod peers;
mod sandbox;
mod single_key;
mod upkeep;
