//! The sorted sets.

use std::collections::BTreeSet;

use parking_lot::Mutex;
use sync_kit::collections::CoupledList;

use super::linked::SortedList;
use crate::map::keyed::Keyed;

impl Keyed for CoupledList<u64> {
    #[inline]
    fn has(&self, key: u64) -> bool {
        self.contains(&key)
    }

    #[inline]
    fn put(&self, key: u64) -> bool {
        self.insert(key)
    }

    #[inline]
    fn discard(&self, key: u64) -> bool {
        self.remove(&key)
    }

    fn size(&self) -> usize {
        self.len()
    }
}

/// Puts a set with std's method names under one lock.
macro_rules! locked_set {
    ($type:ty) => {
        impl Keyed for Mutex<$type> {
            #[inline]
            fn has(&self, key: u64) -> bool {
                self.lock().contains(&key)
            }

            #[inline]
            fn put(&self, key: u64) -> bool {
                self.lock().insert(key)
            }

            #[inline]
            fn discard(&self, key: u64) -> bool {
                self.lock().remove(&key)
            }

            fn size(&self) -> usize {
                self.lock().len()
            }
        }
    };
}

locked_set!(SortedList);
locked_set!(BTreeSet<u64>);
