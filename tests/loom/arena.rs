//! An allocator that gives a table's blocks the same addresses in each execution.
//!
//! The table sorts and compares slots by address, and loom needs a replay to take the same path.
//! A freed block is overwritten and not used again, so a late access to it fails the model.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::null_mut;

/// Blocks have this alignment, and nothing that loom keeps between executions does.
const ALIGN: usize = 16;
const BYTES: usize = 1 << 20;

thread_local! {
    static START: Cell<*mut u8> = const { Cell::new(null_mut()) };
    /// The bytes that this execution has used, if one is running.
    static USED: Cell<Option<usize>> = const { Cell::new(None) };
}

struct Arena;

#[global_allocator]
static ARENA: Arena = Arena;

// SAFETY: an execution gets each part of its thread's arena once, and frees it on that thread before
// the next execution starts. Everything else is the system's.
unsafe impl GlobalAlloc for Arena {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(used) = USED.get().filter(|_| layout.align() == ALIGN) else {
            // SAFETY: by the caller's promise.
            return unsafe { System.alloc(layout) };
        };
        if layout.size() > BYTES - used {
            return null_mut();
        }
        USED.set(Some(used + layout.size().next_multiple_of(ALIGN)));
        START.get().wrapping_add(used)
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let start = START.get();
        // SAFETY: the memory is the caller's, and came from the system unless it is in the arena.
        unsafe {
            match !start.is_null() && (start..start.add(BYTES)).contains(&pointer) {
                true => pointer.write_bytes(0xFF, layout.size()),
                false => System.dealloc(pointer, layout),
            }
        }
    }
}

/// Runs one execution of a model.
pub fn with_arena(execution: impl FnOnce()) {
    if START.get().is_null() {
        // SAFETY: the size is not zero.
        START.set(unsafe { System.alloc(Layout::from_size_align(BYTES, ALIGN).unwrap()) });
        assert!(!START.get().is_null());
    }
    USED.set(Some(0));
    execution();
    USED.set(None);
}
