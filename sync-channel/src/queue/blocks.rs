//! The cells that hold a queue's items, in a linked list of blocks.
//!
//! A bounded queue has one block, which it uses as a ring. In an unbounded queue, a sender links a
//! new block when it finds the last one full, and a receiver frees a block when it moves on to the
//! next.
//!
//! Nothing here is atomic, because the counts in `ends.rs` order all accesses. A receiver follows a
//! link only to read an item that the senders' count has published, and the sender wrote the link
//! before that item.

use std::alloc::{self, Layout};
use std::mem::MaybeUninit;
use std::ptr::NonNull;

use sync_raw::internal::sys::{self, Cell};

/// The number of cells in a list's first block. It is small because many channels carry only one
/// item. Each further block is twice as long, up to `BLOCK_BYTES`.
const FIRST_LENGTH: usize = 4;
const BLOCK_BYTES: usize = 8 * 1024;

const CACHE_LINE: usize = 64;
/// How many bytes ahead of the current cell an end prefetches.
const PREFETCH_DISTANCE: usize = 2 * CACHE_LINE;

type ItemCell<T> = Cell<MaybeUninit<T>>;

/// What an end does after the last cell of a block: wrap around, or move to another block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Growth {
    Ring,
    List,
}

struct Block<T> {
    cells: Box<[ItemCell<T>]>,
    next: Cell<Option<NonNull<Self>>>,
}

/// The next cell that one end will use.
pub(super) struct Position<T> {
    block: NonNull<Block<T>>,
    /// A copy of `block.cells`, because the `Block` may share a cache line with unrelated data.
    cells: NonNull<[ItemCell<T>]>,
    index: usize,
    growth: Growth,
}

impl<T> Clone for Position<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Position<T> {}

impl<T> Position<T> {
    const SIZE: usize = if size_of::<T>() == 0 { 1 } else { size_of::<T>() };

    #[inline]
    pub(super) fn in_new_ring(capacity: usize) -> Option<Self> {
        Some(Self::in_new_block(sys::empty_cells(capacity)?, Growth::Ring))
    }

    #[inline]
    pub(super) fn in_new_list() -> Self {
        Self::in_new_list_block(FIRST_LENGTH)
    }

    #[inline]
    fn in_new_list_block(length: usize) -> Self {
        let length = sys::table_length(length.min(FIRST_LENGTH.max(BLOCK_BYTES / Self::SIZE)));
        let cells = sys::empty_cells(length)
            .unwrap_or_else(|| alloc::handle_alloc_error(Layout::new::<T>()));
        Self::in_new_block(cells, Growth::List)
    }

    #[inline]
    fn in_new_block(cells: Box<[ItemCell<T>]>, growth: Growth) -> Self {
        let block = Box::new(Block { cells, next: Cell::new(None) });
        // SAFETY: the block has just been made.
        unsafe { Self::at_start_of(NonNull::from(Box::leak(block)), growth) }
    }

    /// # Safety
    ///
    /// The block has not been freed.
    #[inline]
    unsafe fn at_start_of(block: NonNull<Block<T>>, growth: Growth) -> Self {
        // SAFETY: the caller promises it.
        Self { block, cells: NonNull::from(unsafe { &*block.as_ref().cells }), index: 0, growth }
    }

    pub(super) fn growth(&self) -> Growth {
        self.growth
    }

    /// # Safety
    ///
    /// This is the senders' position, and the receivers are done with the next cell.
    #[inline]
    pub(super) unsafe fn write(&mut self, item: T) {
        if self.index == self.cells.len() {
            self.index = 0;
            if self.growth == Growth::List {
                // SAFETY: the receivers free this block only once an item in the next is published.
                unsafe { self.link_next() };
            }
        }
        // SAFETY: the caller promises that no other thread is using the cell.
        unsafe { self.step().set(MaybeUninit::new(item)) };
    }

    /// # Safety
    ///
    /// This is the receivers' position, and the senders have published the next cell.
    #[inline]
    pub(super) unsafe fn read(&mut self) -> T {
        if self.index == self.cells.len() {
            self.index = 0;
            if self.growth == Growth::List {
                // SAFETY: the senders have published a cell in the next block, so they have left
                // this one.
                unsafe { *self = self.free_block().expect("an item is published") };
            }
        }
        // SAFETY: the caller promises that the cell is filled. `step` moves past the cell, so the
        // item is read only once.
        unsafe { self.step().replace(MaybeUninit::uninit()).assume_init() }
    }

    /// Returns the cell at `index`, and moves past it.
    ///
    /// # Safety
    ///
    /// The block has not been freed, and `index` is within it.
    #[inline]
    unsafe fn step(&mut self) -> &ItemCell<T> {
        self.index += 1;
        // SAFETY: the caller promises it.
        unsafe { self.cells.cast::<ItemCell<T>>().add(self.index - 1).as_ref() }
    }

    /// # Safety
    ///
    /// The block has not been freed.
    #[cold]
    unsafe fn link_next(&mut self) {
        let next = Self::in_new_list_block(2 * self.cells.len());
        // SAFETY: the caller promises it.
        unsafe { self.block.as_ref().next.set(Some(next.block)) };
        *self = next;
    }

    /// Frees this block, and returns the start of the next if there is one.
    ///
    /// # Safety
    ///
    /// No thread uses this block again.
    unsafe fn free_block(self) -> Option<Self> {
        // SAFETY: the caller promises it, and blocks are freed in order, so the next one is still
        // allocated.
        unsafe {
            Some(Self::at_start_of(Box::from_raw(self.block.as_ptr()).next.get()?, self.growth))
        }
    }

    /// # Safety
    ///
    /// No thread uses this block, or any later block, again.
    pub(super) unsafe fn free_blocks(self) {
        let mut position = Some(self);
        while let Some(current) = position {
            // SAFETY: the caller promises it.
            position = unsafe { current.free_block() };
        }
    }

    /// Prefetches the cell that is `PREFETCH_DISTANCE` bytes ahead.
    ///
    /// Taking the lock waits for the previous operation's cache misses, so without a prefetch the
    /// misses would not overlap. Only the next `cells_left` cells are known to belong to this end.
    /// If the cache line may reach beyond them, the prefetch is skipped, because it could take that
    /// line away from the other end.
    #[inline]
    pub(super) fn prefetch_ahead(&self, cells_left: u64, prefetch: impl Fn(usize)) {
        let ahead = PREFETCH_DISTANCE.div_ceil(Self::SIZE);
        if cells_left > (ahead + CACHE_LINE / Self::SIZE) as u64 {
            let index = match (self.index.wrapping_add(ahead), self.growth) {
                (index, _) if index < self.cells.len() => index,
                (index, Growth::Ring) => index - self.cells.len(),
                (_, Growth::List) => return,
            };
            let cell = self.cells.cast::<ItemCell<T>>().as_ptr().wrapping_add(index).addr();
            (0..size_of::<T>().min(2 * PREFETCH_DISTANCE))
                .step_by(CACHE_LINE)
                .for_each(|offset| prefetch(cell + offset));
        }
    }
}
