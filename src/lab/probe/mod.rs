//! Counts what lookups and inserts touch in the in-memory table.
//!
//! A [`Probe`] fills the segments that [`HashMap`](crate::HashMap) is made of, at a fixed size,
//! and watches the code that searches and changes them. The counts depend only on the
//! parameters. [`Costs`] says what they include.
//!
//! ```
//! use twochoice::Placement;
//! use twochoice::lab::probe::{Choice, Probe};
//!
//! let report = Probe::new()
//!     .placement(Placement::Near { delta: 16 })
//!     .choice(Choice::LesserLoaded)
//!     .max_moves(1)
//!     .slots(15_000)
//!     .loads([0.8])
//!     .run()?;
//! assert!(report.first_overflow.median > 0.9);
//! assert_eq!(report.loads[0].hits.groups.max, 2.0);
//! # Ok::<(), twochoice::lab::Error>(())
//! ```

mod keys;
mod lap;
mod measure;
mod parameters;
mod report;
mod trace;
mod workload;

pub use crate::placement::Choice;
pub use keys::Keys;
pub use parameters::Probe;
pub use report::{AtLoad, Costs, Report};
// For the command only: not part of the API.
#[doc(hidden)]
pub use {
    lap::Lap,
    workload::{Contender, Lookup, Workload},
};
