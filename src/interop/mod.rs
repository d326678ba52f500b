//! The collections' dealings with each other, with std's, and with other crates.

#[cfg(any(feature = "borsh", feature = "serde"))]
mod all_held;
#[cfg(feature = "arbitrary")]
mod arbitrary;
#[cfg(feature = "borsh")]
mod borsh;
mod convert;
#[cfg(feature = "rayon")]
pub(crate) mod rayon;
#[cfg(feature = "schemars")]
mod schemars;
#[cfg(feature = "serde")]
mod serde;
