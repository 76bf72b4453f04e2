//! Both kinds of `Semaphore` against a count.

#![no_main]

use sync_kit::Semaphore;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for new in [Semaphore::new, Semaphore::new_fair] {
        let (mut free, steps) = sync_kit_fuzz::script(bytes);
        let semaphore = new(free);
        let mut held = Vec::new();
        for (operation, argument) in steps {
            let count = usize::from(argument % 16);
            match operation % 5 {
                0 => {
                    semaphore.add_permits(count);
                    free += count;
                }
                way @ (1 | 2) => {
                    let permit = if way == 1 && count <= free {
                        Some(semaphore.acquire_many(count))
                    } else {
                        semaphore.try_acquire_many(count)
                    };
                    assert_eq!(permit.is_some(), count <= free);
                    free = free.checked_sub(count).unwrap_or(free);
                    held.extend(permit.map(|permit| (permit, count)));
                }
                way => {
                    if let Some((permit, count)) = sync_kit_fuzz::pick(&mut held, argument) {
                        assert_eq!(permit.count(), count);
                        if way == 3 { permit.forget() } else { free += count }
                    }
                }
            }
            assert_eq!(semaphore.available_permits(), free);
        }
    }
});
