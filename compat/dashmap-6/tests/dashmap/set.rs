use std::hash::RandomState;

use dashmap::iter_set::{Iter, OwningIter};
use dashmap::setref::{multiple::RefMulti, one::Ref};
use dashmap::{DashMap, DashSet};

#[test]
fn keys_come_and_go() {
    let mut set = DashSet::with_capacity(10);
    assert!(set.insert(1) && !set.insert(1));
    assert_eq!(format!("{set:?}"), "{1: ()}");
    set.extend(2..10);
    set.retain(|key| *key < 5);
    assert_eq!((set.remove(&1), set.remove_if(&2, |_| false)), (Some(1), None));
    let key: Ref<'_, u32> = set.get(&2).unwrap();
    let iter: Iter<'_, u32, RandomState, DashMap<u32, ()>> = set.iter();
    assert_eq!(iter.map(|key: RefMulti<'_, u32>| *key).sum::<u32>() + key.key(), 11);
    let owned: OwningIter<u32, RandomState> = set.clone().into_iter();
    drop(key);
    set.clear();
    assert_eq!((owned.count(), set.len(), set.contains(&2)), (3, 0, false));
}
