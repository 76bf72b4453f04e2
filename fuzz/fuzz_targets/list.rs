//! `CoupledList` against a `BTreeSet`.

#![no_main]

use std::collections::BTreeSet;

use sync_kit::collections::CoupledList;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (run_length, steps) = sync_kit_fuzz::script(bytes);
    let (list, mut model) = (CoupledList::with_run_length(run_length), BTreeSet::new());
    for (operation, key) in steps {
        match operation % 8 {
            0 => assert_eq!(list.remove(&key), model.remove(&key)),
            1 => assert_eq!(list.take(&key), model.take(&key)),
            2 => assert_eq!(list.contains(&key), model.contains(&key)),
            3 => {
                let keep = |item: &u8| item.abs_diff(key) > operation / 8;
                list.retain(keep);
                model.retain(keep);
            }
            4 => {
                let mut expected = model.iter();
                list.for_each(|item| assert_eq!(Some(item), expected.next()));
                assert_eq!(expected.next(), None);
            }
            _ => assert_eq!(list.insert(key), model.insert(key)),
        }
        assert_eq!((list.len(), list.is_empty()), (model.len(), model.is_empty()));
    }
    assert!(list.into_iter().eq(model));
});
