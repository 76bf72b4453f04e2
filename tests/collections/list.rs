use std::rc::Rc;

use sync_kit::collections::CoupledList;

use crate::probes::{OnDrop, Touchy, burn, with_fuse};
use crate::support::{on_threads, panic_message, watched};

#[test]
fn threads_that_split_and_merge_nodes_keep_each_others_items() {
    watched(|| {
        for run_length in [1, 4] {
            let list = CoupledList::with_run_length(run_length);
            on_threads(6, |index| {
                let own = || (0..40).map(|step| step * 6 + index);
                for _ in 0..10 {
                    assert!(
                        own().all(|key| list.insert(key)) && own().all(|key| list.contains(&key))
                    );
                    list.retain(|key| key % 12 != index);
                    assert!(own().all(|key| list.remove(&key) == (key % 12 != index)));
                }
                list.insert(index);
            });
            assert!(list.into_iter().eq(0..6));
        }
    });
}

#[test]
fn a_panic_in_a_comparison_or_a_closure_loses_no_other_item() {
    watched(|| {
        for calls in 0.. {
            let mut list = CoupledList::with_run_length(2);
            list.extend((0..10).map(Touchy));
            let panicked = with_fuse(calls, || {
                list.insert(Touchy(20));
                list.remove(&Touchy(20));
                list.retain(|item| {
                    burn();
                    item.0 != 9
                });
            });
            assert!((0..9).all(|key| list.contains(&Touchy(key))));
            assert_eq!(list.len(), list.into_iter().count());
            if !panicked {
                break;
            }
        }
    });
}

#[test]
fn a_destructor_may_use_the_list() {
    watched(|| {
        struct Item(u32, #[expect(dead_code, reason = "kept for its drop")] OnDrop);
        impl Ord for Item {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.0.cmp(&other.0)
            }
        }
        impl PartialOrd for Item {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }
        impl PartialEq for Item {
            fn eq(&self, other: &Self) -> bool {
                self.0 == other.0
            }
        }
        impl Eq for Item {}

        let list = Rc::new(CoupledList::<Item>::new());
        let item = |key| {
            let list = Rc::downgrade(&list);
            Item(
                key,
                OnDrop(Box::new(move || {
                    list.upgrade().iter().for_each(|list| list.for_each(|_| ()));
                })),
            )
        };
        assert_eq!([1, 1, 2, 3].map(|key| list.insert(item(key))), [true, false, true, true]);
        assert!(list.remove(&item(1)));
        list.retain(|item| item.0 == 3);
        assert_eq!(list.len(), 1);
    });
}

#[test]
fn dropping_a_million_nodes_does_not_recurse() {
    watched(|| {
        let mut list = CoupledList::with_run_length(1);
        list.extend((0..1_000_000).rev());
        assert_eq!(list.len(), 1_000_000);
        assert!(panic_message(|| CoupledList::<u8>::with_run_length(0)).contains("at least 1"));
    });
}
