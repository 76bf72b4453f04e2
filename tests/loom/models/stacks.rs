//! Reuses the stacks of loom's threads.
//!
//! loom maps, guards and unmaps a stack for each thread of each execution. That is half the time of
//! a model, and loom cannot be given a stack to use. So this program defines its own `mmap`,
//! `mprotect` and `munmap` in place of libc's.

use std::cell::Cell;
use std::ptr;

use libc::{c_int, c_void, off_t, syscall};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Slot {
    Empty,
    /// Mapped, and about to get its guard page.
    New(*mut c_void, usize),
    InUse(*mut c_void, usize),
    Spare(*mut c_void, usize),
}

thread_local! {
    static SLOTS: [Cell<Slot>; loom::MAX_THREADS] =
        const { [const { Cell::new(Slot::Empty) }; loom::MAX_THREADS] };
}

/// Applies `change` to the first table entry for which it returns `Some`, and returns that entry's
/// new value.
fn update(change: impl Fn(Slot) -> Option<Slot>) -> Option<Slot> {
    SLOTS.with(|slots| {
        slots.iter().find_map(|slot| change(slot.get()).inspect(|&new| slot.set(new)))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mmap(
    hint: *mut c_void,
    length: usize,
    protection: c_int,
    flags: c_int,
    file: c_int,
    offset: off_t,
) -> *mut c_void {
    let is_stack = flags & libc::MAP_STACK != 0;
    let reuse = |slot| match slot {
        Slot::Spare(start, size) if is_stack && size == length => Some(Slot::InUse(start, size)),
        _ => None,
    };
    if let Some(Slot::InUse(start, _)) = update(reuse) {
        return start;
    }
    let [protection, flags, file] = [protection, flags, file].map(libc::c_long::from);
    // SAFETY: this is the call that the caller requested.
    let start = unsafe { syscall(libc::SYS_mmap, hint, length, protection, flags, file, offset) };
    let start = ptr::with_exposed_provenance_mut(start as usize);
    if is_stack && start != libc::MAP_FAILED {
        update(|slot| (slot == Slot::Empty).then_some(Slot::New(start, length)));
    }
    start
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mprotect(address: *mut c_void, length: usize, protection: c_int) -> c_int {
    let is_guarded = |slot| matches!(slot, Slot::InUse(start, _) if start == address);
    if SLOTS.with(|slots| slots.iter().map(Cell::get).any(is_guarded)) {
        return 0;
    }
    update(|slot| match slot {
        Slot::New(start, size) if start == address => Some(Slot::InUse(start, size)),
        _ => None,
    });
    // SAFETY: as in `mmap`.
    unsafe { syscall(libc::SYS_mprotect, address, length, libc::c_long::from(protection)) as c_int }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn munmap(address: *mut c_void, length: usize) -> c_int {
    let keep =
        |slot| (slot == Slot::InUse(address, length)).then_some(Slot::Spare(address, length));
    if update(keep).is_some() {
        return 0;
    }
    // SAFETY: as in `mmap`.
    unsafe { syscall(libc::SYS_munmap, address, length) as c_int }
}
