//! One map, shared with a plugin that has its own copy of the crate.

#![cfg(target_os = "linux")]
#![allow(unsafe_code, reason = "a plugin is loaded through the C library")]

mod support;

use std::env;
use std::ffi::{CStr, CString, c_void};
use std::io::{Write, stderr};
use std::mem::transmute;

use support::threads::{assert_waits_for, in_parallel, watchdog};

type Map = twochoice::ConcurrentMap<u64, u64>;

/// The functions of `examples/plugin.rs`.
#[derive(Clone, Copy)]
struct Plugin {
    try_bump: fn(&Map, u64) -> bool,
    bump: fn(&Map, u64),
}

/// Gives nothing if the plugin has not been built, which under CI is a failure. A plain
/// `cargo test` builds it.
fn load() -> Option<Plugin> {
    let test = env::current_exe().unwrap();
    let path = test.parent()?.with_file_name("examples/libplugin.so");
    if !path.exists() {
        assert!(env::var_os("CI").is_none(), "{path:?} is missing");
        // Written directly, because the harness hides what a passing test prints.
        let note = b"skipped a test: the example `plugin` is not built\n";
        stderr().write_all(note).unwrap();
        return None;
    }
    let path = CString::new(path.into_os_string().into_encoded_bytes()).unwrap();
    // SAFETY: the library was built with this test, and has these functions. It is never unloaded.
    unsafe {
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
        assert!(!library.is_null());
        let find = |name: &CStr| {
            let address = libc::dlsym(library, name.as_ptr());
            assert!(!address.is_null());
            address
        };
        Some(Plugin {
            try_bump: transmute::<*mut c_void, fn(&Map, u64) -> bool>(find(
                c"twochoice_plugin_try_bump",
            )),
            bump: transmute::<*mut c_void, fn(&Map, u64)>(find(c"twochoice_plugin_bump")),
        })
    }
}

#[test]
fn the_plugin_respects_the_hosts_guards() {
    let _watchdog = watchdog();
    let Some(plugin) = load() else { return };
    let map = Map::from_iter([(0, 7)]);
    let guard = map.get(&0).unwrap();
    assert!(!(plugin.try_bump)(&map, 0));
    assert!((1..20_000).all(|key| (plugin.try_bump)(&map, key)));
    assert_eq!(*guard, 7);
    assert_waits_for(guard, || (plugin.bump)(&map, 0));
    assert_waits_for(map.get_mut(&0), || (plugin.bump)(&map, 0));
    assert_eq!((*map.get(&0).unwrap(), map.len()), (9, 20_000));
}

#[test]
fn no_update_from_either_side_is_lost() {
    let _watchdog = watchdog();
    let Some(plugin) = load() else { return };
    let map = Map::new();
    in_parallel(4, |thread| {
        for round in 0..20_000 {
            match (thread + round / 100) % 2 {
                0 => (plugin.bump)(&map, round % 5),
                _ => *map.entry(round % 5).or_insert(0) += 1,
            }
        }
    });
    assert!((0..5).all(|key| *map.get(&key).unwrap() == 16_000));
}
