//! Michael and Scott's two-lock queue (1996), over a linked list of blocks of cells. Each cell
//! holds one item. Producers take the `tail` lock, and consumers the `head` lock.
//!
//! | field    | written by           | meaning                                                   |
//! |----------|----------------------|-----------------------------------------------------------|
//! | `pushed` | the holder of `tail` | this many cells are filled, and their blocks are linked   |
//! | `popped` | the holder of `head` | this many cells have been emptied                         |
//!
//! When the queue is short, both ends are in the same block under different locks. They never use
//! the same cell at once, because a consumer touches only cells that `pushed` covers. A consumer
//! frees a block only when `pushed` covers a cell in the next one, by which time the producers have
//! left the old block.

use std::mem::MaybeUninit;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{fmt, iter};

use crossbeam_utils::CachePadded;
use sync_futex::Mutex;
use sync_raw::internal::sys::atomic::AtomicU64;
use sync_raw::internal::sys::{self, Cell};

/// An unbounded first-in, first-out queue in which a push never waits for a pop.
///
/// Memory is taken in blocks of about 4 KiB, and given back as they drain. To wait for items, use
/// [`BoundedQueue`](crate::BoundedQueue).
///
/// ```
/// # mod sync_kit { pub use sync_collections as collections; }
/// let queue = sync_kit::collections::TwoLockQueue::new();
/// queue.push('a');
/// queue.push('b');
/// assert_eq!((queue.pop(), queue.len()), (Some('a'), 1));
/// ```
///
/// Each end is as fair as a `Mutex`.
pub struct TwoLockQueue<T> {
    head: CachePadded<Head<T>>,
    tail: CachePadded<Mutex<Cursor<T>>>,
    /// In a cache line apart from `tail`, so that polling an empty queue does not take the line of
    /// the producers' lock.
    pushed: CachePadded<AtomicU64>,
}

// Items only move in and out whole, and none of the caller's code runs under a lock.
impl<T> UnwindSafe for TwoLockQueue<T> {}
impl<T> RefUnwindSafe for TwoLockQueue<T> {}

struct Head<T> {
    cursor: Mutex<(Cursor<T>, Known)>,
    popped: AtomicU64,
}

/// The value of `pushed` that a consumer last loaded. Consumers load it again only when they have
/// popped that many.
struct Known(u64);

/// The cell that one end uses next. `index` equals the block's length when the block is used up.
/// `count` is the number of items that have passed this end.
struct Cursor<T> {
    block: NonNull<Block<T>>,
    index: usize,
    count: u64,
}

// SAFETY: through a cursor a thread only moves items in or out.
unsafe impl<T: Send> Send for Cursor<T> {}

struct Block<T> {
    cells: Box<[Cell<MaybeUninit<T>>]>,
    next: Cell<Option<NonNull<Self>>>,
}

impl<T> Block<T> {
    #[inline]
    fn length() -> usize {
        sys::table_length((4_096 / size_of::<T>().max(1)).max(4))
    }

    #[cold]
    fn allocate() -> NonNull<Self> {
        let cells = (0..Self::length()).map(|_| Cell::new(MaybeUninit::uninit())).collect();
        NonNull::from(Box::leak(Box::new(Self { cells, next: Cell::new(None) })))
    }
}

impl<T> Cursor<T> {
    #[inline]
    fn block(&self) -> &Block<T> {
        // SAFETY: only a consumer frees a block, when the head cursor leaves it, and the tail
        // cursor has left it before that.
        unsafe { self.block.as_ref() }
    }

    /// Swaps `item` with the contents of the current cell, and advances to the next cell.
    #[inline]
    fn exchange(&mut self, item: MaybeUninit<T>) -> MaybeUninit<T> {
        let old = self.block().cells[self.index].replace(item);
        self.index += 1;
        self.count += 1;
        old
    }
}

impl<T> TwoLockQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        let block = Block::allocate();
        let cursor = || Cursor { block, index: 0, count: 0 };
        Self {
            head: CachePadded::new(Head {
                cursor: Mutex::new((cursor(), Known(0))),
                popped: AtomicU64::new(0),
            }),
            tail: CachePadded::new(Mutex::new(cursor())),
            pushed: CachePadded::new(AtomicU64::new(0)),
        }
    }

    /// Adds `item` at the back.
    #[inline]
    pub fn push(&self, item: T) {
        let mut tail = self.tail.lock();
        if tail.index == Block::<T>::length() {
            let block = Block::allocate();
            tail.block().next.set(Some(block));
            (tail.block, tail.index) = (block, 0);
        }
        tail.exchange(MaybeUninit::new(item));
        // Release pairs with the Acquire in `pop`.
        self.pushed.store(tail.count, Release);
    }

    /// Takes the item at the front, if there is one.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let (head, Known(known)) = &mut *self.head.cursor.lock();
        if head.count == *known {
            *known = self.pushed.load(Acquire);
            if head.count == *known {
                return None;
            }
        }
        if head.index == Block::<T>::length() {
            let drained = head.block;
            (head.block, head.index) = (head.block().next.get()?, 0);
            // SAFETY: the block came from `allocate`, and both cursors have left it.
            drop(unsafe { Box::from_raw(drained.as_ptr()) });
        }
        // SAFETY: `pushed` shows that the cell was filled, and the head cursor passes each cell
        // once.
        let item = unsafe { head.exchange(MaybeUninit::uninit()).assume_init() };
        // Release pairs with the Acquire in `len`.
        self.head.popped.store(head.count, Release);
        Some(item)
    }

    /// How many items there are. While other threads pop, it may count some that have just gone.
    pub fn len(&self) -> usize {
        // Load `popped` first. Acquire pairs with the Release in `pop`, whose thread had seen
        // `pushed` at least that high. So the subtraction cannot underflow.
        let popped = self.head.popped.load(Acquire);
        (self.pushed.load(Relaxed) - popped) as usize
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<T> Drop for TwoLockQueue<T> {
    fn drop(&mut self) {
        /// Drops the remaining items and frees the last block, even if an item's destructor panics.
        struct Rest<'a, T>(&'a mut TwoLockQueue<T>);

        impl<T> Drop for Rest<'_, T> {
            fn drop(&mut self) {
                while self.0.pop().is_some() {}
                // SAFETY: the ends of an empty queue are in one block, which came from `allocate`.
                drop(unsafe { Box::from_raw(self.0.tail.get_mut().block.as_ptr()) });
            }
        }

        let rest = Rest(self);
        while rest.0.pop().is_some() {}
    }
}

impl<T> Default for TwoLockQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for TwoLockQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("TwoLockQueue").field("len", &self.len()).finish_non_exhaustive()
    }
}

impl<T> Extend<T> for TwoLockQueue<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        items.into_iter().for_each(|item| self.push(item));
    }
}

impl<T> FromIterator<T> for TwoLockQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut queue = Self::new();
        queue.extend(items);
        queue
    }
}

impl<T> IntoIterator for TwoLockQueue<T> {
    type Item = T;
    type IntoIter = crate::IntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        crate::IntoIter::new(iter::from_fn(|| self.pop()).collect())
    }
}
