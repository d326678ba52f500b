//! `Arbitrary`. The same bytes give the same entries as they give std's collections.

use std::hash::{BuildHasher, Hash};

use arbitrary::{Arbitrary, Result, Unstructured};

use crate::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

/// `Arbitrary` for a collection of `$item`s.
macro_rules! arbitrary_collection {
    ($($collection:ident<K $(, $value:ident)?> of $item:ty;)*) => {$(
        impl<'a, K, $($value,)? S> Arbitrary<'a> for $collection<K, $($value,)? S>
        where
            K: Arbitrary<'a> + Eq + Hash,
            $($value: Arbitrary<'a>,)?
            S: BuildHasher + Default,
        {
            fn arbitrary(input: &mut Unstructured<'a>) -> Result<Self> {
                input.arbitrary_iter::<$item>()?.collect()
            }

            fn arbitrary_take_rest(input: Unstructured<'a>) -> Result<Self> {
                input.arbitrary_take_rest_iter::<$item>()?.collect()
            }
        }
    )*};
}

arbitrary_collection! {
    HashMap<K, V> of (K, V);
    ConcurrentMap<K, V> of (K, V);
    HashSet<K> of K;
    ConcurrentSet<K> of K;
}
