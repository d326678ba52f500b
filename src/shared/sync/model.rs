//! The primitives under loom.
