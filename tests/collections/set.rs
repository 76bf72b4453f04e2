use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sync_kit::collections::BucketSet;

use crate::support::{on_threads, watched};

#[test]
fn each_key_is_new_to_exactly_one_thread() {
    watched(|| {
        let (set, firsts) = (BucketSet::new(), AtomicUsize::new(0));
        on_threads(4, |_| {
            _ = firsts.fetch_add((0..5_000).filter(|&key| set.insert(key)).count(), Relaxed);
        });
        assert_eq!((firsts.into_inner(), set.len()), (5_000, 5_000));
        set.retain(|key| key % 1_000 == 0);
        assert_eq!((set.remove(&0), set.remove_if(&1_000, |_| false)), (Some(0), None));
        assert_eq!(set.iter().map(|key| *key).sum::<u32>(), 10_000);
        assert!(BTreeSet::from_iter(set).into_iter().eq([1_000, 2_000, 3_000, 4_000]));
    });
}

#[test]
fn the_first_of_equal_keys_stays() {
    let [first, second] = [(); 2].map(|()| Rc::<str>::from("key"));
    let set = BucketSet::<_>::from_iter([first.clone(), second]);
    assert!(Rc::ptr_eq(&set.get("key").unwrap(), &first));
    assert_eq!(format!("{set:?}"), r#"{"key"}"#);
}
