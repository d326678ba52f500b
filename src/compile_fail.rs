//! Programs that would be unsound, and so must not compile.
//!
//! Stable rustdoc accepts any error in a `compile_fail` test, a typo included. So each case is a
//! pair of programs that differ in one fragment, and the twin must compile and run. Nightly
//! rustdoc checks the error code too.

/// Declares a program with a hole, a fragment that must be rejected there, and one that must not.
macro_rules! case {
    ($name:ident $(, $code:ident)?: $before:literal [$bad:literal, $good:literal] $after:literal) => {
        #[doc = concat!("```compile_fail", $(",", stringify!($code),)? "\n", prelude!(), $before, $bad, $after, "\n```")]
        #[doc = concat!("```\n", prelude!(), $before, $good, $after, "\n```")]
        mod $name {}
    };
}

macro_rules! prelude {
    () => {
        "use std::{cell::Cell, rc::Rc, sync::{Arc, Mutex, MutexGuard}};
use twochoice::{ConcurrentMap, ConcurrentSet, ReadOnlyView, concurrent_map::*};
fn send<T: Send>(_: &T) {}
fn sync<T: Sync>(_: &T) {}
use futures_executor::block_on;
let set = ConcurrentSet::<u8>::new();
let mut map = ConcurrentMap::<u8, String>::new();
map.insert(0, String::new());
map.insert(1, String::new());
"
    };
}

/// A reference taken through a guard ends with the guard.
macro_rules! borrows_from_guard {
    ($($name:ident: $guard:literal, $borrow:literal;)*) => {$(
        #[doc = concat!("```compile_fail,E0505\n", prelude!(), "let mut guard = ", $guard, ";\nlet part = ", $borrow, ";\ndrop(guard);\nprintln!(\"{part:?}\");\n```")]
        #[doc = concat!("```\n", prelude!(), "let mut guard = ", $guard, ";\nlet part = ", $borrow, ";\nprintln!(\"{part:?}\");\ndrop(guard);\n```")]
        mod $name {}
    )*};
}

/// A guard is released by the thread that took it.
macro_rules! not_send {
    ($($name:ident: $guard:literal;)*) => {$(
        #[doc = concat!("```compile_fail,E0277\n", prelude!(), "send(&", $guard, ");\n```")]
        #[doc = concat!("```\n", prelude!(), "let _ = &", $guard, ";\n```")]
        mod $name {}
    )*};
}

/// Whatever can store a `T` must not let `T`'s lifetime be shortened.
macro_rules! invariant {
    ($($name:ident: $holder:literal;)*) => {$(
        #[doc = concat!("```compile_fail\n", prelude!(), "type Holder<'a, T> = ", $holder, ";\nfn convert<'a, 'b>(holder: Holder<'a, &'static str>) -> Holder<'a, &'b str> { holder }\n```")]
        #[doc = concat!("```\n", prelude!(), "type Holder<'a, T> = ", $holder, ";\nfn convert<'a, 'b>(holder: Holder<'a, &'b str>) -> Holder<'a, &'b str> { holder }\n```")]
        mod $name {}
    )*};
}

borrows_from_guard! {
    value_of_ref: "map.get(&0).unwrap()", "guard.value()";
    key_of_ref: "map.get(&0).unwrap()", "guard.key()";
    pair_of_ref_mut: "map.get_mut(&0).unwrap()", "guard.pair_mut()";
    value_of_mapped_ref: "map.get(&0).unwrap().map(|value| value)", "guard.value()";
    value_of_mapped_ref_mut: "map.get_mut(&0).unwrap().map(|value| value)", "guard.value_mut()";
    pair_of_iter_item: "map.iter().next().unwrap()", "guard.pair()";
    value_of_iter_mut_item: "map.iter_mut().next().unwrap()", "guard.value_mut()";
    value_of_async_ref: "block_on(map.get_async(&0)).unwrap()", "guard.value()";
    key_of_entry: "map.entry(2)", "guard.key()";
    value_of_occupied_entry: "map.entry(0).insert_entry(String::new())", "guard.get()";
}

not_send! {
    ref_stays: "map.get(&0)";
    ref_mut_stays: "map.get_mut(&0)";
    mapped_ref_stays: "map.get(&0).unwrap().map(|value| value)";
    mapped_ref_mut_stays: "map.get_mut(&0).unwrap().map(|value| value)";
    iter_item_stays: "map.iter().next()";
    iter_mut_item_stays: "map.iter_mut().next()";
    occupied_entry_stays: "map.entry(0).insert_entry(String::new())";
    vacant_entry_stays: "match map.entry(2) { Entry::Vacant(entry) => entry, _ => panic!() }";
    set_ref_stays: "set.get(&0)";
}

invariant! {
    map_in_keys: "&'a ConcurrentMap<T, u8>";
    map_in_values: "&'a ConcurrentMap<u8, T>";
    set_in_keys: "&'a ConcurrentSet<T>";
    ref_mut_in_values: "RefMut<'a, u8, T>";
    mapped_ref_mut_in_target: "MappedRefMut<'a, u8, u8, T>";
    iter_mut_in_values: "IterMut<'a, u8, T>";
    iter_mut_item_in_values: "RefMutMulti<'a, u8, T>";
    occupied_entry_in_values: "OccupiedEntry<'a, u8, T>";
    async_entry_in_values: "AsyncEntry<'a, u8, T>";
    vacant_entry_in_values: "VacantEntry<'a, u8, T>";
}

// References end with the closure that was given them.
case!(view_closure: "map.view(&0, |_, value| " ["value", "value.len()"] ");");
case!(update_many_closure: "map.update_many([&0, &1], |[value, _]| " ["value", "value.len()"] ");");
case!(get_batch_closure, E0521:
    "let mut kept = Vec::new(); map.get_batch(&[0], |_, value| kept.push(" ["value", "value.cloned()"] "));");
case!(map_closure, E0521:
    "let mut kept = Vec::new(); map.get(&0).unwrap().map(|value| { kept.push(" ["value", "value.len()"] "); value });");

// Guards, iterators and borrowed entries end before what they borrow.
case!(guard_after_map, E0505: "let guard = map.get(&0); " ["drop(map); drop(guard);", "drop(guard); drop(map);"] "");
case!(ref_dropped_at_scope_end, E0505: "let _guard = map.get(&0)" ["", ".is_some()"] "; drop(map);");
case!(ref_mut_dropped_at_scope_end, E0505: "let _guard = map.get_mut(&0)" ["", ".is_some()"] "; drop(map);");
case!(mapped_dropped_at_scope_end, E0505:
    "let _guard = map.get_mut(&0).map(|guard| guard.map(|value| value))" ["", ".is_some()"] "; drop(map);");
case!(entry_dropped_at_scope_end, E0505: "let _guard = " ["", "drop"] "(map.entry(0)); drop(map);");
case!(item_dropped_at_scope_end, E0505: "let _guard = map.iter().next()" ["", ".is_some()"] "; drop(map);");
case!(iter_after_map, E0505: "let iter = map.iter(); " ["drop(map); iter.count();", "iter.count(); drop(map);"] "");
case!(value_after_referent, E0597:
    "struct Reads<'a>(&'a String); impl Drop for Reads<'_> { fn drop(&mut self) {} } "
    ["let (map, text);", "let (text, map);"]
    " map = ConcurrentMap::new(); text = String::new(); map.insert(0, Reads(&text));");
case!(guard_across_await:
    "send(&async { let guard = map.get(&0)" ["", ".is_some()"] "; async {}.await; drop(guard); });");

// Sending a map sends its contents. Sharing it shares them, and sends them too: any thread can
// remove an entry.
case!(send_needs_send_keys, E0277: "send(&ConcurrentMap::<" ["Rc<u8>", "Arc<u8>"] ", u8>::new());");
case!(send_needs_send_values, E0277: "send(&ConcurrentMap::<u8, " ["Rc<u8>", "Cell<u8>"] ">::new());");
case!(sync_needs_sync_keys, E0277: "sync(&None::<ConcurrentMap<" ["Cell<u8>", "u8"] ", u8>>);");
case!(sync_needs_sync_values, E0277: "sync(&ConcurrentMap::<u8, " ["Cell<u8>", "Mutex<u8>"] ">::new());");
case!(sync_needs_send_keys, E0277: "sync(&None::<ConcurrentMap<" ["MutexGuard<u8>", "u8"] ", u8>>);");
case!(sync_needs_send_values, E0277: "sync(&ConcurrentMap::<u8, " ["MutexGuard<u8>", "Mutex<u8>"] ">::new());");
case!(sync_needs_sync_hasher, E0277: "sync(&None::<ConcurrentMap<u8, u8, " ["Cell<u8>", "u8"] ">>);");
case!(sync_set_needs_send_keys, E0277: "sync(&None::<ConcurrentSet<" ["MutexGuard<u8>", "u8"] ">>);");
case!(sync_view_needs_sync_values, E0277: "sync(&None::<ReadOnlyView<u8, " ["Cell<u8>", "u8"] ">>);");
case!(sync_ref_needs_sync_values, E0277: "" ["sync", "drop"] "(&ConcurrentMap::<u8, Cell<u8>>::new().get(&0));");
case!(send_async_ref_needs_sync_values, E0277: "send(&None::<AsyncRef<u8, " ["Cell<u8>", "u8"] ">>);");
case!(send_async_ref_mut_needs_send_values, E0277:
    "send(&None::<AsyncRefMut<u8, " ["MutexGuard<u8>", "u8"] ">>);");
case!(send_async_entry_needs_sync_keys, E0277: "send(&None::<AsyncEntry<" ["Cell<u8>", "u8"] ", u8>>);");
case!(send_owning_iter_needs_send_values, E0277:
    "send(&ConcurrentMap::<u8, " ["Rc<u8>", "Arc<u8>"] ">::new().into_iter());");
