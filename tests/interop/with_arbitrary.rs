//! The feature `arbitrary`.

use std::collections::{BTreeSet, HashMap as StdMap, HashSet as StdSet};

use arbitrary::{Arbitrary, Unstructured};
use twochoice::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

type SizeHint = (usize, Option<usize>);

/// All that a fuzzer sees of `C`: its items by both calls, the bytes it leaves, and its hint.
fn outcome<'a, C>(bytes: &'a [u8]) -> ([BTreeSet<C::Item>; 2], usize, SizeHint)
where
    C: Arbitrary<'a> + IntoIterator<Item: Ord>,
{
    let mut input = Unstructured::new(bytes);
    let from_some = C::arbitrary(&mut input).unwrap();
    let from_all = C::arbitrary_take_rest(Unstructured::new(bytes)).unwrap();
    let items = [from_some, from_all].map(BTreeSet::from_iter);
    (items, input.len(), C::size_hint(0))
}

#[test]
fn all_four_make_of_any_bytes_what_std_does() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut longest = 0;
    for len in 0..500 {
        // An odd byte asks for another item, so most are odd.
        let bytes = Vec::from_iter((0..len).map(|_| rng.u8(..) | u8::from(rng.u8(..) > 8)));
        let map = outcome::<StdMap<u8, u16>>(&bytes);
        assert_eq!(outcome::<HashMap<u8, u16>>(&bytes), map);
        assert_eq!(outcome::<ConcurrentMap<u8, u16>>(&bytes), map);
        let set = outcome::<StdSet<u16>>(&bytes);
        assert_eq!(outcome::<HashSet<u16>>(&bytes), set);
        assert_eq!(outcome::<ConcurrentSet<u16>>(&bytes), set);
        longest = longest.max(map.0[0].len());
    }
    assert!(longest > 30);
}
