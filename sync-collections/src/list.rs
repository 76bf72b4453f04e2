//! A sorted linked list with hand-over-hand locking (lock coupling): a thread locks the next node
//! before it unlocks the current one, so threads never overtake each other.
//!
//! Each node holds a sorted *run* of up to `run_length` items. An item belongs to the first node
//! whose last item is not less than it, or else to the final node. An insert splits a node that has
//! become too long, and a removal may merge a short node with the next.
//!
//! Nodes are in `Arc`s, and each guard owns a reference, because of this race:
//!
//! 1. Thread A begins to unlock a node, and its mutex becomes free.
//! 2. Thread B locks that node, merges it into the previous one, and unlinks it.
//! 3. A's unlock reads the mutex again. Without A's reference the node would have been freed.

use std::borrow::Borrow;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, mem};

use crossbeam_utils::CachePadded;
use lock_api::{ArcMutexGuard, Mutex};
use sync_futex::RawMutex;
use sync_raw::internal::sys::atomic::AtomicUsize;

/// A sorted set in which threads work on different parts at once.
///
/// Every call walks from the front, one lock for each run of items. That pays for up to some tens
/// of thousands of items, where comparisons or visits are slow. For larger sets, and for cheap keys
/// on few cores, a `BTreeSet` under one `Mutex` or `RwLock` is faster, and is the better pick.
///
/// ```
/// # mod sync_kit { pub use sync_collections as collections; }
/// let primes = sync_kit::collections::CoupledList::new();
/// for prime in [5, 2, 3] {
///     primes.insert(prime);
/// }
/// assert!(primes.contains(&3) && !primes.insert(3));
/// assert_eq!(Vec::from_iter(primes), [2, 3, 5]);
/// ```
///
/// Each node is as fair as a `Mutex`. Comparisons, and the closures of [`for_each`](Self::for_each)
/// and [`retain`](Self::retain), run under a node's lock, and deadlock if they use the list.
/// Destructors run under none.
pub struct CoupledList<T> {
    head: Link<T>,
    run_length: usize,
    /// Changed only under the lock of the node that gains or loses the item. So an item's insert is
    /// counted before its removal, and this never falls below zero.
    len: CachePadded<AtomicUsize>,
}

// The caller's code runs only between whole insertions and removals, so a panic leaves the list
// sorted and counted. That code borrows the items, hence the bounds.
impl<T: UnwindSafe> UnwindSafe for CoupledList<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for CoupledList<T> {}

type Link<T> = Arc<Mutex<RawMutex, Node<T>>>;
type Held<T> = ArcMutexGuard<RawMutex, Node<T>>;

struct Node<T> {
    items: Vec<T>,
    next: Option<Link<T>>,
}

impl<T> Node<T> {
    fn link(items: Vec<T>, next: Option<Link<T>>) -> Link<T> {
        Arc::new(Mutex::from_raw(RawMutex::default(), Self { items, next }))
    }

    fn lock_next(&self) -> Option<Held<T>> {
        self.next.as_ref().map(Mutex::lock_arc)
    }

    /// Moves the items of `next` into this node, and unlinks `next`. No thread can be waiting for
    /// the lock of `next`, since it would have to hold this node's lock, which the caller holds.
    fn absorb(&mut self, mut next: Held<T>) {
        self.items.append(&mut next.items);
        self.next = next.next.take();
    }

    fn search<Q: Ord + ?Sized>(&self, key: &Q) -> Result<usize, usize>
    where
        T: Borrow<Q>,
    {
        self.items.binary_search_by(|item| item.borrow().cmp(key))
    }
}

impl<T> CoupledList<T> {
    /// An empty set with up to 256 items under each lock.
    pub fn new() -> Self {
        Self::with_run_length(256)
    }

    /// An empty set with up to `run_length` items under each lock. With 1 it is the textbook list,
    /// which is slower than a list under one lock.
    ///
    /// # Panics
    ///
    /// If `run_length` is 0.
    #[track_caller]
    pub fn with_run_length(run_length: usize) -> Self {
        assert!(run_length > 0, "a CoupledList's run length must be at least 1");
        Self {
            head: Node::link(Vec::new(), None),
            run_length,
            len: CachePadded::new(AtomicUsize::new(0)),
        }
    }

    /// How many items there are at this moment.
    pub fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    /// Whether there are none at this moment.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds `item`, and returns true, unless an equal one is there.
    pub fn insert(&self, item: T) -> bool
    where
        T: Ord,
    {
        let mut node = self.find(&item);
        let Err(index) = node.search(&item) else { return false };
        node.items.insert(index, item);
        self.len.fetch_add(1, Relaxed);
        if node.items.len() > self.run_length {
            let half = node.items.len() / 2;
            node.next = Some(Node::link(node.items.split_off(half), node.next.take()));
        }
        true
    }

    /// Whether an item equal to `key` is there.
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.find(key).search(key).is_ok()
    }

    /// Removes the item equal to `key`, and returns whether there was one.
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.take(key).is_some()
    }

    /// Removes and returns the item equal to `key`.
    pub fn take<Q: Ord + ?Sized>(&self, key: &Q) -> Option<T>
    where
        T: Borrow<Q>,
    {
        let mut node = self.find(key);
        let index = node.search(key).ok()?;
        let item = node.items.remove(index);
        self.len.fetch_sub(1, Relaxed);
        if node.items.len() <= self.run_length / 4
            && let Some(next) = node.lock_next()
            && node.items.len() + next.items.len() <= self.run_length
        {
            node.absorb(next);
        }
        Some(item)
    }

    /// Visits the items in order. It sees every item that is present for the whole call.
    pub fn for_each(&self, mut visit: impl FnMut(&T)) {
        let mut held = Some(self.head.lock_arc());
        while let Some(node) = held {
            node.items.iter().for_each(&mut visit);
            held = node.lock_next();
        }
    }

    /// Visits the items as [`for_each`](Self::for_each) does, and removes those for which `keep`
    /// returns false.
    pub fn retain(&self, mut keep: impl FnMut(&T) -> bool) {
        // Declared before the guards, so that it is dropped after them, also in a panic.
        let mut removed = Vec::new();
        let mut sift = |node: &mut Node<T>| {
            for item in node.items.extract_if(.., |item| !keep(item)) {
                self.len.fetch_sub(1, Relaxed);
                removed.push(item);
            }
        };
        let mut node = self.head.lock_arc();
        sift(&mut node);
        while let Some(mut next) = node.lock_next() {
            sift(&mut next);
            if node.items.len() + next.items.len() <= self.run_length {
                node.absorb(next);
            } else {
                node = next;
            }
        }
    }

    /// Locks the node that `key` belongs to.
    fn find<Q: Ord + ?Sized>(&self, key: &Q) -> Held<T>
    where
        T: Borrow<Q>,
    {
        let mut node = self.head.lock_arc();
        while node.items.last().is_none_or(|last| last.borrow() < key) {
            let Some(next) = node.lock_next() else { break };
            node = next;
        }
        node
    }

    /// Empties the list one node at a time, so that nothing recurses.
    fn take_all(&mut self) -> Vec<T> {
        let mut head = self.head.lock();
        while let Some(next) = head.lock_next() {
            head.absorb(next);
        }
        mem::take(&mut head.items)
    }
}

impl<T> Drop for CoupledList<T> {
    fn drop(&mut self) {
        // Dropping the nodes recursively could overflow the stack. Unlink them all before dropping
        // any item, so that unwinding from an item's destructor does not recurse either.
        let mut runs = Vec::new();
        let mut link = Arc::get_mut(&mut self.head).and_then(|head| head.get_mut().next.take());
        while let Some(node) = link.and_then(Arc::into_inner).map(Mutex::into_inner) {
            runs.push(node.items);
            link = node.next;
        }
    }
}

impl<T> Default for CoupledList<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: fmt::Debug> fmt::Debug for CoupledList<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut set = formatter.debug_set();
        self.for_each(|item| _ = set.entry(item));
        set.finish()
    }
}

impl<T: Ord> Extend<T> for CoupledList<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        items.into_iter().for_each(|item| _ = self.insert(item));
    }
}

impl<T: Ord> FromIterator<T> for CoupledList<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut items = Vec::from_iter(items);
        items.sort();
        items.dedup();
        // From the largest down, every insertion is at the front.
        let mut list = Self::new();
        list.extend(items.into_iter().rev());
        list
    }
}

impl<T> IntoIterator for CoupledList<T> {
    type Item = T;
    type IntoIter = crate::IntoIter<T>;

    fn into_iter(mut self) -> Self::IntoIter {
        crate::IntoIter::new(self.take_all())
    }
}
