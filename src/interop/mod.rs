//! The collections' dealings with each other, with std's, and with other crates.

mod convert;
#[cfg(feature = "rayon")]
mod rayon;
#[cfg(feature = "serde")]
mod serde;
