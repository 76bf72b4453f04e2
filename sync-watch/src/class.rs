//! Classes of locks, as in Linux's lockdep. A class is all locks that guard one type.

use std::sync::atomic::{AtomicPtr, Ordering::Acquire};

use crate::held::LockId;

#[derive(Debug)]
pub(crate) struct Class {
    /// It comes from the same counter as the ids of locks, so the graph of lock orders needs only
    /// one kind of node.
    pub(crate) id: LockId,
    pub(crate) name: &'static str,
}

/// A lock's class, which is set on first use. Without the feature `lock_classes` the array is
/// empty, and takes no space.
#[derive(Debug)]
pub(crate) struct LateClass([AtomicPtr<Class>; cfg!(feature = "lock_classes") as usize]);

impl LateClass {
    pub(crate) const fn new() -> Self {
        Self([const { AtomicPtr::new(std::ptr::null_mut()) }; _])
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&'static Class> {
        // SAFETY: the pointer is null, or points to a class that `set` has leaked. Acquire pairs
        // with the Release in `set`.
        unsafe { self.0.first()?.load(Acquire).as_ref() }
    }

    #[cfg(feature = "lock_classes")]
    #[cold]
    pub(crate) fn set(&self, name: &'static str) {
        use std::collections::BTreeMap;
        use std::sync::atomic::Ordering::Release;
        use std::sync::{Mutex, PoisonError};

        static BY_NAME: Mutex<BTreeMap<&str, &Class>> = Mutex::new(BTreeMap::new());
        let mut all = BY_NAME.lock().unwrap_or_else(PoisonError::into_inner);
        let class = all
            .entry(name)
            .or_insert_with(|| Box::leak(Box::new(Class { id: LockId::fresh(), name })));
        self.0[0].store(std::ptr::from_ref(*class).cast_mut(), Release);
    }
}
