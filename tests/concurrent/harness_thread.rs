//! Hides the main thread's memory accesses from ThreadSanitizer.
//!
//! That thread runs only the test harness. The harness is prebuilt, so the sanitizer sees it
//! allocate, copy and free, but not synchronise, and would report races that are not there. Each
//! test has a thread of its own, which is watched in full.

#![allow(unsafe_code, reason = "the sanitizer's interface is in C")]

use std::ffi::{c_char, c_int};

// SAFETY: these are the signatures in the sanitizer's runtime and in the C library.
unsafe extern "C" {
    fn AnnotateIgnoreWritesBegin(file: *const c_char, line: c_int);
    fn AnnotateIgnoreWritesEnd(file: *const c_char, line: c_int);
    safe fn atexit(callback: extern "C" fn()) -> c_int;
}

// SAFETY: the loader calls each function in this section once, on the main thread, before `main`.
#[cfg_attr(
    target_vendor = "apple",
    unsafe(link_section = "__DATA,__mod_init_func")
)]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
#[used]
static BEFORE_MAIN: extern "C" fn() = hide;

/// The sanitizer keeps one switch for writes and reads alike.
extern "C" fn hide() {
    // SAFETY: the file name is a C string.
    unsafe { AnnotateIgnoreWritesBegin(c"harness".as_ptr(), 0) };
    assert_eq!(atexit(show), 0);
}

/// A thread may not end while it is hidden.
extern "C" fn show() {
    // SAFETY: as in `hide`.
    unsafe { AnnotateIgnoreWritesEnd(c"harness".as_ptr(), 0) };
}
