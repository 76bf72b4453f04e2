//! Computing a missing value once, with no bucket held.
//!
//! The thread that computes lists its key among the map's *computations*, with a mutex that it holds until it is done.
//! Others that want the key wait for that mutex, and then look again.
//!
//! A thread looks for a computation, and starts one, while it holds the key's bucket and sees no entry there. The computing
//! thread takes its key off the list and inserts it in one hold of that bucket. So no thread misses both.

use std::convert::Infallible;
use std::hash::{BuildHasher, Hash};
use std::ptr::NonNull;
use std::sync::Arc;

use hashbrown::HashTable;
use scopeguard::{ScopeGuard, guard};
use sync_futex::{Mutex, RawMutex, RawThreadId};

use super::hash::Mixed;
use super::held::Access;
use super::keyed::has_key;
use super::{BucketMap, Entry, Ref, TryReserveError};

pub(super) type Computations<K> = Mutex<HashTable<Computation<K>>>;

pub(super) struct Computation<K> {
    key: K,
    hash: u64,
    /// It is reentrant only so that a thread can tell that it holds it.
    running: Arc<Running>,
}

/// As lock_api's own type it is in no class of `lock_classes`, which would join the computations of all maps.
type Running = lock_api::ReentrantMutex<RawMutex, RawThreadId, ()>;

impl<K: Eq + Hash, V, S: BuildHasher> BucketMap<K, V, S> {
    /// A read guard for the entry of `key`, whose value is first made by `compute` if there is none.
    ///
    /// Unlike [`Entry::or_insert_with`], it holds no bucket while it computes. So other keys are not kept waiting, and `compute` may
    /// use the map. Calls of this method for the same key wait for that one value. If `compute` panics, one of them
    /// computes in its place.
    ///
    /// Other methods do not wait, and find no entry until it is done. If one of them inserts the key meanwhile, that value
    /// stays and the computed one is dropped.
    ///
    /// ```
    /// # mod sync_kit { pub use sync_collections as collections; }
    /// use sync_kit::collections::BucketMap;
    ///
    /// fn fibonacci(known: &BucketMap<u64, u64>, n: u64) -> u64 {
    ///     *known.get_or_compute(n, || if n < 2 { n } else { fibonacci(known, n - 1) + fibonacci(known, n - 2) })
    /// }
    ///
    /// assert_eq!(fibonacci(&BucketMap::new(), 80), 23_416_728_348_467_685);
    /// ```
    ///
    /// # Panics
    ///
    /// If `compute` calls it for its own key, directly or through other keys.
    ///
    /// # Deadlocks
    ///
    /// Under [the rule for guards](Self#the-rule-for-guards) it is a write. Computations on two threads that ask for each other's
    /// keys wait for ever, as two mutexes would, and the diagnostics report them as such.
    #[inline]
    #[track_caller]
    pub fn get_or_compute(&self, key: K, compute: impl FnOnce() -> V) -> Ref<'_, K, V> {
        let Ok(entry) = self.get_or_try_compute(key, || Ok::<V, Infallible>(compute()));
        entry
    }

    /// Like [`get_or_compute`](Self::get_or_compute), but `compute` may fail. Then nothing is inserted, only this call gets the
    /// error, and one of those that were waiting computes in its place.
    #[inline]
    #[track_caller]
    pub fn get_or_try_compute<E>(
        &self,
        key: K,
        compute: impl FnOnce() -> Result<V, E>,
    ) -> Result<Ref<'_, K, V>, E> {
        self.buckets.holders.check_may_wait(Access::Write);
        let hash = self.hash(&key);
        let Some(entry) =
            self.buckets.read(hash).and_then(|own| Ref::find(own, hash, has_key(&key)))
        else {
            return self.wait_or_compute(key, hash, compute);
        };
        // If a destructor panicked after the return, Rust would leak the guard.
        drop((key, compute));
        Ok(entry)
    }

    #[track_caller]
    fn wait_or_compute<E>(
        &self,
        key: K,
        hash: Mixed,
        compute: impl FnOnce() -> Result<V, E>,
    ) -> Result<Ref<'_, K, V>, E> {
        let all =
            &self.buckets.make_directory().unwrap_or_else(TryReserveError::raise).computations;
        let running = Arc::new(Running::from_raw(RawMutex::default(), RawThreadId, ()));
        // A try sets no order after the locks that the caller holds.
        let _until_done = running.try_lock().expect("no other thread knows of it");
        loop {
            let bucket = self.buckets.read(hash).expect("a map with a directory has buckets");
            if let Some(entry) = bucket.table.find(hash.in_table, has_key(&key)).map(NonNull::from)
            {
                drop((key, compute));
                // SAFETY: the entry was found in that table.
                return Ok(unsafe { Ref::new(entry, bucket) });
            }
            let mut list = all.lock();
            let Some(other) = list.find(hash.in_table, |other| other.key == key) else {
                let own = Computation { key, hash: hash.in_table, running: Arc::clone(&running) };
                list.insert_unique(hash.in_table, own, |other| other.hash);
                break;
            };
            let other = Arc::clone(&other.running);
            drop((list, bucket));
            assert!(
                !other.is_owned_by_current_thread(),
                "a computation in a BucketMap has asked for its own key"
            );
            drop(other.lock());
        }
        let take_key = || {
            let mut list = all.lock();
            let own = list.find_entry(hash.in_table, |other| Arc::ptr_eq(&other.running, &running));
            own.ok().expect("it is listed").remove().0.key
        };
        let listed = guard(take_key, |take_key| drop(take_key()));
        let value = compute()?;
        let bucket = self.write_with_room(hash);
        Ok(Entry::new(ScopeGuard::into_inner(listed)(), hash, bucket).or_insert(value).downgrade())
    }
}
