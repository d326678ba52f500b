//! The concurrent types again, under the module paths that `dashmap` gives
//! them, so that an import changes only in its crate's name.

/// The map's guards and entries, under `dashmap`'s paths.
pub mod mapref {
    /// The guards that lookups return.
    pub mod one {
        pub use crate::concurrent_map::{MappedRef, MappedRefMut, Ref, RefMut};
    }

    /// The guards that iterators yield.
    pub mod multiple {
        pub use crate::concurrent_map::{RefMulti, RefMutMulti};
    }

    /// A key held for writing, whether or not it is in the map.
    pub mod entry {
        pub use crate::concurrent_map::{Entry, OccupiedEntry, VacantEntry};
    }
}

/// The set's guards, under `dashmap`'s paths.
pub mod setref {
    /// The guard that lookups return.
    pub mod one {
        pub use crate::concurrent_set::Ref;
    }

    /// The guard that the iterator yields.
    pub mod multiple {
        pub use crate::concurrent_set::RefMulti;
    }
}

/// The map's iterators, under `dashmap`'s path.
pub mod iter {
    pub use crate::concurrent_map::{Iter, IterMut, OwningIter};
}

/// The set's iterators, under `dashmap`'s path.
pub mod iter_set {
    pub use crate::concurrent_set::{Iter, OwningIter};
}

/// The outcome of a lookup that does not wait, under `dashmap`'s path.
pub mod try_result {
    pub use crate::concurrent_map::TryResult;
}
