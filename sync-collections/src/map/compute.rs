//! Computing a missing value only once, with no bucket locked during the computation.
//!
//! The computing thread lists its key in the map's `computations` table, with a mutex that it holds
//! until it has finished. Other threads that want the key wait for that mutex, and then repeat the
//! lookup.
//!
//! The race to avoid is this:
//!
//! 1. Thread B finds no entry for the key, while thread A is computing it.
//! 2. A inserts the entry, and removes its computation from the table.
//! 3. B finds no computation either, and computes the value a second time.
//!
//! The bucket's lock prevents it. B holds a read lock from step 1 until it has found or listed a
//! computation, and A does all of step 2 under one write lock. So B sees either the entry or the
//! computation.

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
    /// Locked by the computing thread until it has finished. It is reentrant only so that a thread
    /// can detect that it would be waiting for itself.
    running: Arc<Running>,
}

/// The `lock_classes` feature checks lock order between *classes*: all locks that guard the same
/// type count as one lock. That would merge the computations of all maps. So this uses lock_api's
/// type directly, which is in no class.
type Running = lock_api::ReentrantMutex<RawMutex, RawThreadId, ()>;

impl<K: Eq + Hash, V, S: BuildHasher> BucketMap<K, V, S> {
    /// A read guard for the entry of `key`, whose value is first made by `compute` if there is
    /// none.
    ///
    /// Unlike [`Entry::or_insert_with`], it holds no bucket while it computes. So other keys are
    /// not blocked, and `compute` may use the map. Concurrent calls of this method for the same key
    /// wait for that one value. If `compute` panics, one of the waiting calls runs its own
    /// `compute` instead.
    ///
    /// Other methods do not wait for the computation, and find no entry until it has finished. If
    /// one of them inserts the key meanwhile, that value stays and the computed one is dropped.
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
    /// If `compute` calls this method for its own key, directly or through other keys.
    ///
    /// # Deadlocks
    ///
    /// Under [the rule for guards](Self#the-rule-for-guards) this method counts as a write. If
    /// computations on two threads request each other's keys, they deadlock as two mutexes would,
    /// and the deadlock diagnostics report them in the same way.
    #[inline]
    #[track_caller]
    pub fn get_or_compute(&self, key: K, compute: impl FnOnce() -> V) -> Ref<'_, K, V> {
        let Ok(entry) = self.get_or_try_compute(key, || Ok::<V, Infallible>(compute()));
        entry
    }

    /// Like [`get_or_compute`](Self::get_or_compute), but `compute` may fail. Then nothing is
    /// inserted, only this call gets the error, and one of the waiting calls runs its own `compute`
    /// instead.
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
            self.buckets.read(hash).and_then(|locked| Ref::find(locked, hash, has_key(&key)))
        else {
            return self.wait_or_compute(key, hash, compute);
        };
        // Drop these explicitly. If one of their destructors panicked during the return, Rust would
        // leak the guard.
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
        // With `try_lock`, the lock-order diagnostics record no order between the locks that the
        // caller holds and this one.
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
                let ours = Computation { key, hash: hash.in_table, running: Arc::clone(&running) };
                list.insert_unique(hash.in_table, ours, |other| other.hash);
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
            let ours =
                list.find_entry(hash.in_table, |other| Arc::ptr_eq(&other.running, &running));
            ours.ok().expect("it is listed").remove().0.key
        };
        // Unlists the computation if `compute` fails or panics.
        let listed = guard(take_key, |take_key| drop(take_key()));
        let value = compute()?;
        let bucket = self.write_with_room(hash);
        Ok(Entry::new(ScopeGuard::into_inner(listed)(), hash, bucket).or_insert(value).downgrade())
    }
}
