//! What the compiler knows about the types. One macro makes each claim of std's and of ours, so a
//! claim that is false of std fails too.

/// Whether a type has a trait. An inherent constant takes precedence where its bound holds.
macro_rules! has {
    ($type:ty: $bound:path) => {{
        struct Probe<T>(std::marker::PhantomData<T>);
        #[allow(dead_code, reason = "one of the two constants goes unused")]
        trait Otherwise {
            const HAS: bool = false;
        }
        impl<T> Otherwise for Probe<T> {}
        #[allow(dead_code, reason = "one of the two constants goes unused")]
        impl<T: $bound> Probe<T> {
            const HAS: bool = true;
        }
        <Probe<$type>>::HAS
    }};
}

/// Each type with each trait, and whether it has it.
macro_rules! traits {
    ($($type:ty),* $(,)?) => {
        &[$(traits!(@of $type: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe, Clone, Debug, Default,
            Eq, Iterator, ExactSizeIterator, FusedIterator)),*]
    };
    (@of $type:ty: $($bound:ident),*) => {
        (stringify!($type), [$((stringify!($bound), has!($type: $bound))),*])
    };
}

type Traits = &'static [(&'static str, [(&'static str, bool); 12])];

macro_rules! traits_with {
    ($element:ty) => {{
        type T = $element;
        let traits: Traits = traits![
            HashMap<T, u8, S>, HashMap<u8, T, S>, HashMap<u8, u8, T>, HashSet<T, S>,
            map::Iter<'static, T, T>, map::Keys<'static, T, u8>, map::Values<'static, u8, T>,
            map::IterMut<'static, T, u8>, map::IterMut<'static, u8, T>,
            map::ValuesMut<'static, u8, T>, map::IntoIter<T, T>, map::IntoKeys<T, u8>,
            map::IntoValues<u8, T>, map::Drain<'static, T, T>,
            map::ExtractIf<'static, T, T, fn(&T, &mut T) -> bool>, map::Entry<'static, T, T>,
            map::OccupiedEntry<'static, T, T>, map::VacantEntry<'static, T, T>,
            set::Iter<'static, T>, set::IntoIter<T>, set::Drain<'static, T>,
            set::ExtractIf<'static, T, fn(&T) -> bool>, set::Union<'static, T, S>,
            set::Intersection<'static, T, S>, set::Difference<'static, T, S>,
            set::SymmetricDifference<'static, T, S>,
        ];
        (stringify!($element), traits)
    }};
}

/// Compiles only if each type is covariant in `T`.
macro_rules! covariant {
    ($($type:ty),* $(,)?) => {$(
        const _: () = {
            #[allow(dead_code, reason = "it only has to compile")]
            type Of<'a, T> = (&'a (), $type);
            fn _shorten<'a>(long: Of<'a, &'static u8>) -> Of<'a, &'a u8> {
                long
            }
        };
    )*};
}

macro_rules! claims {
    ($name:ident, $($lib:ident)::+) => {
        mod $name {
            use std::fmt::Debug;
            use std::iter::FusedIterator;
            use std::panic::{RefUnwindSafe, UnwindSafe};

            use $($lib)::+::{HashMap, HashSet, hash_map as map, hash_set as set};

            use crate::support::hashers::Hashing as S;
            use super::{Opaque, Traits};

            covariant![
                HashMap<T, T, T>, map::Iter<'a, T, T>, map::Keys<'a, T, T>, map::Values<'a, T, T>,
                map::IterMut<'a, T, u8>, map::ValuesMut<'a, T, u8>, map::IntoIter<T, T>,
                map::IntoKeys<T, T>, map::IntoValues<T, T>, map::Drain<'a, T, T>, HashSet<T, T>,
                set::Iter<'a, T>, set::IntoIter<T>, set::Drain<'a, T>, set::Union<'a, T, T>,
                set::Intersection<'a, T, T>, set::Difference<'a, T, T>,
                set::SymmetricDifference<'a, T, T>,
            ];

            const _: HashMap<Opaque, Opaque, Opaque> = HashMap::with_hasher(Opaque);
            const _: HashSet<Opaque, Opaque> = HashSet::with_hasher(Opaque);

            fn _needs_no_bounds<T>(mut map: HashMap<T, T, T>, mut set: HashSet<T, T>) {
                let _ = (HashMap::<T, T>::new(), HashSet::<T>::with_capacity(1));
                let _ = (map.len(), map.capacity(), map.hasher(), map.keys(), set.iter());
                map.retain(|_, _| true);
                set.retain(|_| true);
                let _ = (map.extract_if(|_, _| true), set.extract_if(|_| true));
                let _ = (map.drain(), set.drain());
                let _ = (map.into_values(), set.into_iter());
            }

            pub const TRAITS: [(&str, Traits); 6] = [
                traits_with!(u8),
                traits_with!(Opaque),
                traits_with!(std::cell::Cell<u8>),
                traits_with!(std::sync::MutexGuard<'static, u8>),
                traits_with!(std::rc::Rc<u8>),
                traits_with!(&'static mut u8),
            ];

            /// With one entry, so that order does not matter.
            pub fn printed() -> [String; 9] {
                let (mut map, mut set) = (HashMap::from([(1u64, 2u64)]), HashSet::from([1u64]));
                map.extend([(&1, &3)]);
                set.extend([&1]);
                [
                    format!("{:?}", (&map, map.iter(), map.keys(), map.values())),
                    format!("{:?}", map.iter_mut()),
                    format!("{:?}", map.values_mut()),
                    format!("{:?}", map.entry(1)),
                    format!("{:?}", map.entry(2)),
                    format!("{:?}", (map.clone().into_keys(), map.clone().into_values())),
                    format!("{:?}", (map.clone().into_iter(), map.drain())),
                    format!("{:?}", (&set, set.iter(), set.union(&set), set.difference(&set))),
                    format!("{:?}", (set.clone().into_iter(), set.drain())),
                ]
            }
        }
    };
}

/// Has only the auto traits.
struct Opaque;

claims!(theirs, std::collections);
claims!(ours, twochoice);

#[test]
fn every_type_has_the_traits_of_its_namesake() {
    let mut differences = Vec::new();
    for ((element, ours), (_, theirs)) in ours::TRAITS.into_iter().zip(theirs::TRAITS) {
        for ((name, ours), (_, theirs)) in ours.iter().zip(theirs) {
            for (&(bound, ours), &(_, theirs)) in ours.iter().zip(theirs) {
                // A trait too many breaks no program, but these two could be unsound.
                if ours != theirs && (theirs || matches!(bound, "Send" | "Sync")) {
                    differences.push(format!("{name}: {bound} is {ours} for T = {element}"));
                }
            }
        }
    }
    assert!(differences.is_empty(), "{differences:#?}");
}

#[test]
fn debug_output_is_the_same() {
    assert_eq!(ours::printed(), theirs::printed());
}
