//! loom's atomics, with the bookkeeping that the futex model and waiting loops need.

use std::convert::identity;
use std::fmt;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed};
use std::sync::{Arc, Mutex};

use super::idle;
use super::mutation::{self, Omission, weaken, weaken_load};
use super::word::{Notes, Word};
use super::{Variant, faults, unwinding};

pub type AtomicBool = Atomic<bool>;
pub type AtomicU32 = Atomic<u32>;
pub type AtomicU64 = Atomic<u64>;
pub type AtomicI64 = Atomic<i64>;
pub type AtomicUsize = Atomic<usize>;
pub type AtomicPtr<T> = Atomic<*mut T>;

#[track_caller]
pub fn fence(order: Ordering) {
    if !unwinding::after_deadlock() && !mutation::omits(Omission::Fence) {
        loom::sync::atomic::fence(order);
    }
}

/// A value that fits a [`Word`]. Integers take the high bits, so that they wrap as they should.
pub trait Bits: Copy {
    fn to_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

macro_rules! integer_bits {
    ($($integer:ty),*) => {$(
        impl Bits for $integer {
            fn to_bits(self) -> u64 {
                (self as u64) << (u64::BITS - Self::BITS)
            }

            fn from_bits(bits: u64) -> Self {
                (bits >> (u64::BITS - Self::BITS)) as Self
            }
        }
    )*};
}

integer_bits!(u32, u64, i64, usize);

impl Bits for bool {
    fn to_bits(self) -> u64 {
        self.into()
    }

    fn from_bits(bits: u64) -> Self {
        bits != 0
    }
}

impl<T> Bits for *mut T {
    fn to_bits(self) -> u64 {
        self.expose_provenance().to_bits()
    }

    fn from_bits(bits: u64) -> Self {
        ptr::with_exposed_provenance_mut(usize::from_bits(bits))
    }
}

/// Exchanging this for itself reads the newest value and changes nothing. As the exchange all but
/// always fails, it leaves no copy for stale reads to pick.
const UNLIKELY: u64 = 0x5a5a_5a5a_5a5a_5a5b;

/// One memory location, and the threads that wait on it.
impl Word {
    /// Reads the last value of a futex word, in a step that loom orders against every other access.
    pub(super) fn touch(self: &Arc<Self>) -> u64 {
        let (Ok(bits) | Err(bits)) =
            self.cell.compare_exchange(UNLIKELY, UNLIKELY, Relaxed, Relaxed);
        self.record(bits, |old| old)
    }

    /// Books an operation that found `old`, and returns `old`.
    fn record(self: &Arc<Self>, old: u64, new: impl FnOnce(u64) -> u64) -> u64 {
        let new = new(old);
        self.notes().last_reader = None;
        if new == old {
            idle::note_read(self, old);
        } else {
            idle::note_change();
            let mut notes = self.notes();
            notes.newest = new;
            notes.last_writer = Some(idle::thread_id());
            notes.spinners.drain(..).for_each(|parker| parker.unpark());
        }
        old
    }
}

/// Has the methods of std's atomics that the algorithms use.
pub struct Atomic<T> {
    pub(super) word: Arc<Word>,
    value: PhantomData<fn(T) -> T>,
}

impl<T: Bits + fmt::Debug> fmt::Debug for Atomic<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::from_bits(self.word.newest()).fmt(formatter)
    }
}

pub fn load_own(atomic: &AtomicU32) -> u32 {
    if unwinding::after_deadlock() { 0 } else { u32::from_bits(atomic.word.newest()) }
}

/// Fails the model unless every write to `atomic` happened before this call.
#[track_caller]
pub fn assert_unshared<T>(atomic: &Atomic<T>) {
    // SAFETY: loom panics instead of letting the read race.
    unsafe { atomic.word.cell.unsync_load() };
}

macro_rules! read_modify_write {
    ($($name:ident: $combine:expr;)*) => {$(
        #[track_caller]
        pub fn $name(&self, value: T, order: Ordering) -> T {
            if unwinding::after_deadlock() {
                return T::from_bits(0);
            }
            let combine: fn(u64, u64) -> u64 = $combine;
            let old = self.word.cell.$name(value.to_bits(), weaken(order));
            T::from_bits(self.word.record(old, |old| combine(old, value.to_bits())))
        }
    )*};
}

impl<T: Bits> Atomic<T> {
    #[track_caller]
    pub fn new(value: T) -> Self {
        let newest = value.to_bits();
        let notes = Mutex::new(Notes { newest, ..Notes::default() });
        let word = Word { cell: loom::sync::atomic::AtomicU64::new(newest), notes };
        Self { word: Arc::new(word), value: PhantomData }
    }

    /// A copy: enough for reading, as loom's atomics have no place to lend.
    pub fn get_mut(&mut self) -> Box<T> {
        Box::new(T::from_bits(self.word.newest()))
    }

    #[track_caller]
    pub fn load(&self, order: Ordering) -> T {
        if unwinding::after_deadlock() {
            return T::from_bits(0);
        }
        let thread = idle::thread_id();
        // With the fault budget spent, each stale value would cost an execution that is then thrown away.
        let must_be_fresh = !faults::is_one_left() && !Variant::PlainStores.is_chosen();
        let bits = if must_be_fresh || self.word.load_would_hide_a_race(thread) {
            let (Ok(bits) | Err(bits)) = self.word.cell.compare_exchange(
                UNLIKELY,
                UNLIKELY,
                weaken_load(order),
                weaken_load(order),
            );
            bits
        } else {
            self.word.cell.load(weaken_load(order))
        };
        if bits != self.word.newest() {
            faults::count_one();
        }
        self.word.record(bits, |old| old);
        self.word.notes().last_reader = thread;
        T::from_bits(bits)
    }

    /// loom leaves a plain store unordered against a concurrent swap, and then lets a later swap
    /// read either. No machine does that, so as a rule the store is modelled as a swap.
    #[track_caller]
    pub fn store(&self, value: T, order: Ordering) {
        if Variant::PlainStores.is_chosen() && !unwinding::after_deadlock() {
            self.word.cell.store(value.to_bits(), weaken(order));
            self.word.record(self.word.newest(), |_| value.to_bits());
        } else {
            self.swap(value, order);
        }
    }

    read_modify_write! {
        swap: |_, value| value;
        fetch_add: u64::wrapping_add;
        fetch_sub: u64::wrapping_sub;
        fetch_and: |old, value| old & value;
        fetch_max: u64::max;
    }

    /// One that changes and releases nothing, like a failed test-and-set, leaves no copy of the value
    /// for stale reads to pick.
    #[track_caller]
    pub fn fetch_or(&self, value: T, order: Ordering) -> T {
        if unwinding::after_deadlock() {
            return T::from_bits(0);
        }
        let (bits, order, cell) = (value.to_bits(), weaken(order), &self.word.cell);
        let seems_idle = matches!(order, Relaxed | Acquire) && self.word.newest() & bits == bits;
        let old = seems_idle
            .then(|| {
                cell.compare_exchange(UNLIKELY, UNLIKELY, order, order).unwrap_or_else(identity)
            })
            .filter(|old| old & bits == bits)
            .unwrap_or_else(|| cell.fetch_or(bits, order));
        T::from_bits(self.word.record(old, |old| old | bits))
    }

    #[track_caller]
    pub fn compare_exchange(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        if unwinding::after_deadlock() {
            return Ok(current);
        }
        match self.word.cell.compare_exchange(
            current.to_bits(),
            new.to_bits(),
            weaken(success),
            weaken_load(failure),
        ) {
            Ok(old) => Ok(T::from_bits(self.word.record(old, |_| new.to_bits()))),
            Err(old) => Err(T::from_bits(self.word.record(old, |old| old))),
        }
    }

    #[track_caller]
    pub fn try_update(
        &self,
        set: Ordering,
        fetch: Ordering,
        mut change: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        let mut seen = self.load(fetch);
        while let Some(new) = change(seen) {
            if seen.to_bits() != self.word.newest() && !unwinding::after_deadlock() {
                // The exchange will correct a stale value, so this execution repeats the one in
                // which the load was fresh.
                loom::skip_branch();
            }
            match self.compare_exchange(seen, new, set, fetch) {
                Ok(old) => return Ok(old),
                Err(newer) => seen = newer,
            }
        }
        Err(seen)
    }

    #[track_caller]
    pub fn update(&self, set: Ordering, fetch: Ordering, mut change: impl FnMut(T) -> T) -> T {
        let (Ok(old) | Err(old)) = self.try_update(set, fetch, |seen| Some(change(seen)));
        old
    }
}
