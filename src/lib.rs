//! Two-choice hash tables.
