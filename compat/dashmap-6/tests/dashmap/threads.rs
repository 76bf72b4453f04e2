//! Guards, entries and iterators on other threads than their own.

use std::cell::Cell;
use std::hash::RandomState;
use std::rc::Rc;
use std::thread;

use dashmap::mapref::entry::{Entry, OccupiedEntry, VacantEntry};
use dashmap::mapref::multiple::{RefMulti, RefMutMulti};
use dashmap::mapref::one::{MappedRef, MappedRefMut, Ref, RefMut};
use dashmap::try_result::TryResult;
use dashmap::{DashMap, DashSet, ReadOnlyView, iter, iter_set, setref};
use static_assertions::{assert_impl_all, assert_not_impl_any};

type SetIter<K> = iter_set::Iter<'static, K, RandomState, DashMap<K, ()>>;

macro_rules! assert_shared {
    ($($name:ident)::+, $($rest:tt)*) => {
        assert_impl_all!($($name)::+<'static, u8, String>: Send, Sync, Unpin);
        assert_not_impl_any!($($name)::+<'static, u8, Rc<u8>>: Send, Sync);
        assert_not_impl_any!($($name)::+<'static, Rc<u8>, u8>: Send, Sync);
        assert_not_impl_any!($($name)::+<'static, u8, Cell<u8>>: Sync);
        assert_shared!($($rest)*);
    };
    () => {};
}

assert_shared!(
    Ref,
    RefMut,
    RefMulti,
    RefMutMulti,
    Entry,
    OccupiedEntry,
    VacantEntry,
    iter::Iter,
    iter::IterMut,
);
assert_not_impl_any!(Ref<'static, u8, Cell<u8>>: Send);
// These could be downgraded on the other thread, which would then share the cell with this one.
assert_not_impl_any!(RefMut<'static, u8, Cell<u8>>: Send);
assert_not_impl_any!(OccupiedEntry<'static, u8, Cell<u8>>: Send);
assert_not_impl_any!(VacantEntry<'static, u8, Cell<u8>>: Send);
assert_not_impl_any!(OccupiedEntry<'static, Cell<u8>, u8>: Send);
assert_not_impl_any!(VacantEntry<'static, Cell<u8>, u8>: Send);
assert_not_impl_any!(RefMulti<'static, u8, Cell<u8>>: Send);
assert_not_impl_any!(MappedRef<'static, u8, u8, u8>: Send);
assert_not_impl_any!(MappedRefMut<'static, u8, u8, u8>: Send);
assert_impl_all!((setref::one::Ref<'static, u8>, setref::multiple::RefMulti<'static, u8>, SetIter<u8>): Send, Sync, Unpin);
assert_not_impl_any!(setref::one::Ref<'static, Cell<u8>>: Send, Sync);
assert_not_impl_any!(SetIter<Rc<u8>>: Send, Sync);
assert_impl_all!((iter::OwningIter<u8, u8>, iter_set::OwningIter<u8, RandomState>): Send, Sync, Unpin);
assert_impl_all!(TryResult<Ref<'static, u8, u8>>: Send, Sync);
assert_impl_all!((DashMap<u8, u8>, DashSet<u8>, ReadOnlyView<u8, u8>): Send, Sync, Unpin, std::panic::UnwindSafe);

fn elsewhere<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| scope.spawn(work).join().unwrap())
}

#[test]
fn each_kind_of_guard_can_be_used_and_dropped_elsewhere() {
    let original: DashMap<_, _> = (0..100).map(|key| (key, key)).collect();
    for map in [original.clone(), original] {
        let reading = elsewhere(|| map.get(&1).unwrap());
        assert_eq!(elsewhere(move || *reading), 1);
        let entry = map.entry(100);
        let writing = elsewhere(move || entry.or_insert(7));
        assert_eq!(*elsewhere(move || writing.downgrade()), 7);
        let mut items = map.iter_mut();
        let mut first = items.next().unwrap();
        elsewhere(move || {
            *first = 0;
            items.for_each(|mut item| *item = 0);
        });
        let mut items = map.iter();
        items.next();
        assert_eq!(elsewhere(move || items.filter(|item| **item == 0).count()), 100);
        assert!((0..=100).all(|key| map.remove(&key).is_some()));
    }
    let set = DashSet::<_>::from_iter([1]);
    let both = (set.get(&1).unwrap(), set.iter().next().unwrap());
    assert_eq!((elsewhere(move || *both.0.key() + *both.1.key()), set.remove(&1)), (2, Some(1)));
}

#[test]
fn a_thread_that_has_sent_its_guard_away_can_write() {
    let map = DashMap::<_, _>::from_iter([(1, 1)]);
    thread::scope(|scope| {
        let mut writing = map.get_mut(&1).unwrap();
        scope.spawn(move || *writing = 2);
        assert_eq!(map.insert(1, 3), Some(2));
    });
}
