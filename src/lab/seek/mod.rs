//! What a cold lookup reads from a [`DiskMap`](crate::disk::DiskMap), and what that costs.
//!
//! A [`Sweep`] builds and measures a table for each of several settings. [`Existing`]
//! measures a table of your own. Every figure has one of three sources:
//!
//! - **Traced** from the table's own lookup and placement code.
//! - **Measured** by the clock or the kernel. Only these vary between runs with one seed.
//! - **Modelled**: the trace, priced by [`SpinningDisk`].
//!
//! ```
//! use twochoice::Placement;
//! use twochoice::disk::Choice;
//! use twochoice::lab::seek::{Sweep, UNCONSTRAINED};
//!
//! let findings = Sweep::default()
//!     .dir(std::env::temp_dir())
//!     .placements([Placement::Near { delta: 4 }, UNCONSTRAINED])
//!     .choices([Choice::FirstWithRoom])
//!     .records(10_000)
//!     .lookups(100)
//!     .run()?;
//! let [near, far] = &findings.rows[..] else { unreachable!() };
//! assert!(near.hits.distance.median <= 4.0);
//! assert!(far.hits.distance.median > 4.0);
//! # Ok::<(), twochoice::lab::Error>(())
//! ```

mod advice;
mod cold;
mod existing;
mod figures;
mod measure;
mod model;
mod sweep;
mod system;

use std::io;
use std::path::Path;

use super::Error;
use crate::Placement;

pub use advice::Recommendation;
pub use existing::Existing;
pub use figures::{Cache, Findings, Lookups, Measured, Row};
pub use model::SpinningDisk;
pub use sweep::Sweep;

/// A Δ that allows any pair of pages in a segment. No placement pairs pages of two segments.
pub const UNCONSTRAINED: Placement = Placement::Near { delta: usize::MAX };

const DEFAULT_LOOKUPS: usize = 1000;
const DEFAULT_SEED: u64 = 1;

fn io_error(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |source| Error::Io {
        path: path.to_owned(),
        source,
    }
}
