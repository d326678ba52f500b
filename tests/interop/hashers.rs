//! Programs rely on which types the default hashers are.

use std::any::TypeId;
use std::hash::BuildHasher;

use twochoice::hash_map::{DefaultHasher, RandomState};

#[test]
fn the_default_hashers_are_those_of_ahash() {
    assert_eq!(
        TypeId::of::<RandomState>(),
        TypeId::of::<ahash::RandomState>()
    );
    assert_eq!(
        TypeId::of::<DefaultHasher>(),
        TypeId::of::<<RandomState as BuildHasher>::Hasher>()
    );
}
