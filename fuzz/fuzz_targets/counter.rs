//! `SloppyCounter` against an integer.

#![no_main]

use sync_kit::collections::SloppyCounter;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (size, steps) = sync_kit_fuzz::script(bytes);
    let threshold = 1 << (2 * (size - 1));
    let (counter, mut model) = (SloppyCounter::with_threshold(threshold), 0);
    for (operation, argument) in steps {
        if operation % 8 == 0 {
            assert_eq!(counter.sum(), model);
        } else {
            let amount = i64::from(argument.cast_signed()) << (operation / 16);
            counter.add(amount);
            model += amount;
        }
        assert!((counter.get() - model).abs() < threshold);
    }
    assert_eq!(counter.sum(), model);
});
