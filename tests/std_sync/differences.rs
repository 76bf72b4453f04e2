//! What `docs/std.md` says of ours alone.

#![cfg(not(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile")))]

use sync_kit::sync;

#[test]
fn poison_adds_at_most_a_word() {
    fn check<T>() {
        let word = size_of::<u64>();
        assert!(size_of::<sync::Mutex<T>>() <= size_of::<sync_kit::Mutex<T>>() + word);
        assert!(size_of::<sync::RwLock<T>>() <= size_of::<sync_kit::RwLock<T>>() + word);
    }
    check::<()>();
    check::<u8>();
    check::<u64>();
}

#[test]
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
fn the_sizes_are_the_documented_ones() {
    assert_eq!([size_of::<sync::Mutex<()>>(), size_of::<sync::Mutex<u64>>()], [12, 24]);
    assert_eq!([size_of::<sync::RwLock<()>>(), size_of::<sync::RwLock<u64>>()], [24, 32]);
    assert_eq!([size_of::<sync::Condvar>(), size_of::<sync::Barrier>()], [16, 24]);
}
